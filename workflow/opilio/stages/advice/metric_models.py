"""Additive models of catch rates and discards, and their projections a year ahead (Baker et al. 2021).

`series` has a row for each fishing year and division, with the metrics and their predictors.
"""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.polynomial.hermite_e import hermegauss
from scipy.special import stdtrit

from opilio.base.errors import NotEstimable
from opilio.numerics.smooth.gam import Gam, fit_gam
from opilio.numerics.smooth.terms import RandomIntercept, ThinPlate

_QUADRATURE_POINTS = 7
_PREDICTED = ["estimate", "se", "df", "extrapolation"]


@dataclass(frozen=True)
class Formula:
    """metric = α + a smooth of each predictor + a random intercept for the division + a normal error."""

    metric: str
    predictors: Sequence[str]
    basis_size: int
    min_years: int
    min_rows: int

    def usable(self, series: pd.DataFrame) -> pd.DataFrame:
        complete = series.dropna(subset=[self.metric, *self.predictors])
        return complete[complete.groupby("division").year.transform("size") >= self.min_years]


@dataclass(frozen=True)
class MetricModel:
    formula: Formula
    rows: pd.DataFrame
    gam: Gam

    def predict(self, cases: pd.DataFrame) -> pd.DataFrame:
        """With the standard error of a new year's value. Blank for a case that the model cannot speak of."""
        known = cases[cases.division.isin(self.rows.division)].dropna(subset=list(self.formula.predictors))
        predicted = pd.DataFrame(np.nan, index=cases.index, columns=_PREDICTED)
        if len(known):
            fitted = self.gam.predict(known)
            predicted = predicted.assign(
                estimate=fitted["mean"],
                se=np.sqrt(fitted.se**2 + self.gam.scale),
                df=self.gam.rows - self.gam.edf,
                extrapolation=self._extrapolation(known),
            )
        return predicted

    def _extrapolation(self, cases: pd.DataFrame) -> pd.Series:
        """The furthest that a predictor lies outside its fitted range, as a share of that range."""
        fitted, wanted = (rows[list(self.formula.predictors)] for rows in (self.rows, cases))
        outside = (wanted - wanted.clip(fitted.min(), fitted.max(), axis=1)).abs()
        # A predictor that never varied has no term.
        return (outside / (fitted.max() - fitted.min()).replace(0, np.inf)).max(axis=1)


class TooFewRows(NotEstimable):
    pass


def fit_metric(series: pd.DataFrame, formula: Formula) -> MetricModel:
    rows = formula.usable(series)
    if len(rows) < formula.min_rows:
        raise TooFewRows(f"{len(rows)} complete years are fewer than {formula.min_rows}")
    if rows[formula.metric].nunique() == 1:
        raise NotEstimable(f"{formula.metric} never varies")
    smooths = [ThinPlate(predictor, k=formula.basis_size) for predictor in formula.predictors]
    gam = fit_gam(rows, formula.metric, [*smooths, RandomIntercept("division")])
    if gam.rows - gam.edf < 1:
        raise NotEstimable("the fit passes through every row")
    return MetricModel(formula, rows, gam)


def outlook(series: pd.DataFrame, year: int) -> pd.DataFrame:
    """What is known of each division before the year's fishery. Its timing is taken to be the last season's."""
    divisions = pd.Index(series.division.unique(), name="division")
    ahead, last = (series[series.year == when].set_index("division").reindex(divisions) for when in (year, year - 1))
    both = series[series.year < year].dropna(subset=["cpue", "weighted_cpue"])
    sums = both.groupby("division")[["cpue", "weighted_cpue"]].sum()
    surveyed = ahead[["combined_biomass_index", "nao_lagged", "exploitable_to_pre_recruit", "biomass_t"]]
    return surveyed.assign(
        median_fishing_day=last.median_fishing_day,
        weighted_over_standardised=sums.weighted_cpue / sums.cpue.where(sums.cpue > 0),
        status_quo_rate=last.exploitation_index,
        status_quo_landings=last.landings_t / ahead.biomass_t.where(ahead.biomass_t > 0),
    ).reset_index()


def scenarios(known: pd.DataFrame, rates: Sequence[float]) -> pd.DataFrame:
    """A row for each division and scenario."""
    cases = [known.assign(scenario="rate", exploitation_index=float(rate)) for rate in sorted(set(rates))]
    for name in ("status_quo_rate", "status_quo_landings"):
        cases.append(known.assign(scenario=name, exploitation_index=known[name]))
    joined = pd.concat(cases).sort_values("division", kind="stable", ignore_index=True)
    return joined.assign(landings_t=joined.exploitation_index * joined.biomass_t)


def project(models: Mapping[str, MetricModel], cases: pd.DataFrame) -> pd.DataFrame:
    """A row for each case and metric. The scenario reaches the discards through the catch rate that it gives."""
    unknown = pd.DataFrame(np.nan, index=cases.index, columns=_PREDICTED)
    cpue = models["cpue"].predict(cases) if "cpue" in models else unknown
    cases = _at_cpue(cases, cpue.estimate)
    discards = _project_discards(models["discards"], cases, cpue) if "discards" in models else unknown
    both = {"cpue": cpue, "discards": discards}
    return pd.concat([cases.join(rows).assign(metric=metric) for metric, rows in both.items()], ignore_index=True)


def _at_cpue(cases: pd.DataFrame, cpue: pd.Series) -> pd.DataFrame:
    return cases.assign(weighted_cpue=cases.weighted_over_standardised * cpue.clip(lower=0))


def _project_discards(model: MetricModel, cases: pd.DataFrame, cpue: pd.DataFrame) -> pd.DataFrame:
    """The error of the projected catch rate is carried through by Gauss-Hermite quadrature."""
    central = model.predict(cases)
    nodes, weights = hermegauss(_QUADRATURE_POINTS)
    shifted = [model.predict(_at_cpue(cases, cpue.estimate + node * cpue.se)) for node in nodes]
    squared_errors = [(other.estimate - central.estimate) ** 2 + other.se**2 for other in shifted]
    return central.assign(se=np.sqrt(np.average(squared_errors, axis=0, weights=weights)))


def with_intervals(rows: pd.DataFrame) -> pd.DataFrame:
    """95%, by Student's t. Normal errors can leave the possible range, so values are held within it."""
    half_width = stdtrit(rows.df, 0.975) * rows.se
    highest = np.where(rows.metric == "cpue", np.inf, 1)
    values = {"estimate": rows.estimate, "lower": rows.estimate - half_width, "upper": rows.estimate + half_width}
    return rows.assign(**{name: np.clip(value, 0, highest) for name, value in values.items()})


def hindcast(series: pd.DataFrame, formulas: Sequence[Formula], year: int) -> pd.DataFrame:
    """Project a past year from the years before it, at the exploitation rate that it turned out to have."""
    models = {}
    for formula in formulas:
        with suppress(NotEstimable):
            models[formula.metric] = fit_metric(series[series.year < year], formula)
    realised = series.loc[series.year == year, ["division", "exploitation_index"]]
    projected = project(models, outlook(series, year).merge(realised)).assign(year=year)
    observed = series.melt(["year", "division"], ["cpue", "discards"], "metric", "observed")
    before = observed.assign(year=observed.year + 1).rename(columns={"observed": "no_change"})
    return projected.merge(observed).merge(before).dropna(subset=["estimate", "observed", "no_change"])


def hindcast_skill(hindcasts: pd.DataFrame) -> float:
    """The mean absolute error over that of repeating last year's value. Above 1, the model does worse."""
    error, unchanged = ((hindcasts[name] - hindcasts.observed).abs().mean() for name in ("estimate", "no_change"))
    if unchanged == 0:
        return np.inf if error else 1.0
    return error / unchanged
