"""Catch rates and discards standardised by the mixed models of Baker et al. 2021."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from opilio.numerics.mixed import Design, MixedFit, fit_binomial, fit_linear
from opilio.numerics.ratios import Z_95, lognormal_interval, ratio_of_totals
from opilio.stages.fishery.ledger import Ledger
from opilio.stages.fishery.outputs import DISPERSION
from opilio.stages.fishery.records import AREA_YEAR, DIVISION_YEAR, Grid, with_catch_and_effort


@dataclass(frozen=True)
class Standardised:
    yearly: pd.DataFrame
    parameters: pd.DataFrame
    predicted: pd.Series
    """For each record used."""
    fit: MixedFit


@dataclass(frozen=True)
class SeasonModel:
    """Day and soak time are fixed. The intercept and the slope on day vary by year, division and area together."""

    design: Design
    means: dict[str, float]
    scales: dict[str, float]
    """Each term's covariate was centred on its mean and divided by this."""
    years: pd.DataFrame
    """The years and divisions, and how many records each has."""
    year_of_record: np.ndarray

    @classmethod
    def of(cls, records: pd.DataFrame, use_soak: bool) -> Self:
        """A covariate that never varies is no term."""
        covariates = {"day": records.period} | ({"soak_days": records.soak_h / 24} if use_soak else {})
        varying = {name: values for name, values in covariates.items() if values.nunique() > 1}
        scaled = [(values - values.mean()) / values.std() for values in varying.values()]
        group, years = records.groupby(AREA_YEAR).ngroup().to_numpy(), records.groupby(DIVISION_YEAR)
        return cls(
            Design(np.column_stack([np.ones(len(records)), *scaled]), group, random_terms=1 + ("day" in varying)),
            {name: values.mean() for name, values in varying.items()},
            {"intercept": 1.0} | {name: values.std() for name, values in varying.items()},
            years.size().reset_index(name="records"),
            years.ngroup().to_numpy(),
        )

    def linear_predictor(self, fit: MixedFit, at_reference: bool) -> np.ndarray:
        return self.design.predict(fit.coefficients[:, :1] if at_reference else fit.coefficients)

    def yearly_means(self, values: np.ndarray, weights: np.ndarray) -> pd.Series:
        return pd.Series(np.bincount(self.year_of_record, values * self._shares(weights)))

    def yearly_errors(self, fit: MixedFit, slopes: np.ndarray, weights: np.ndarray, at_reference: bool) -> pd.Series:
        """Of `yearly_means`, given each value's derivative in its linear predictor."""
        gradients = self.design.sums(slopes * self._shares(weights))
        if at_reference:
            gradients[:, 1:] = 0
        year_of_group = np.zeros(self.design.groups, dtype=int)
        year_of_group[self.design.group] = self.year_of_record
        return pd.Series(fit.standard_errors(gradients, year_of_group))

    def _shares(self, weights: np.ndarray) -> np.ndarray:
        return weights / np.bincount(self.year_of_record, weights)[self.year_of_record]


def standardise_cpue(
    records: pd.DataFrame,
    grid: Grid,
    ledger: Ledger,
    *,
    min_years: int,
    omit_months: Collection[int],
    use_soak: bool,
    max_soak_days: float,
    at_reference: bool,
    add_residual_variance: bool,
) -> Standardised:
    """The square root of each record's catch rate is weighted by the number of years in which its cell was fished."""
    use_soak = use_soak and records.soak_h.notna().any()
    faults = {
        "no_catch_or_traps": ~with_catch_and_effort(records),
        "zero_catch": records.catch_kg == 0,
        "omitted_month": records.date.dt.month.isin(omit_months),
    } | (_faults_of_soak(records, max_soak_days) if use_soak else {})
    used = ledger.keep_divisions(ledger.keep(records, faults), min_years)
    weights = grid.years_fished(records)[used.index].to_numpy()
    model = SeasonModel.of(used, use_soak)
    fit = fit_linear(model.design, np.sqrt(used.catch_kg / used.traps).to_numpy(), weights)
    ledger.count("used", len(used))

    root, equal = model.linear_predictor(fit, at_reference).clip(min=0), np.ones(len(used))
    predicted = root**2 + add_residual_variance * fit.residual_variance / weights
    estimate, se = model.yearly_means(predicted, equal), model.yearly_errors(fit, 2 * root, equal, at_reference)
    others = {"sd_residual": np.sqrt(fit.residual_variance)} | {f"mean_{name}": x for name, x in model.means.items()}
    return Standardised(
        model.years.assign(**lognormal_interval(estimate, se), unit="kg/trap"),
        parameter_table(fit, model.scales, others),
        pd.Series(predicted, used.index),
        fit,
    )


def standardise_discards(
    samples: pd.DataFrame,
    ledger: Ledger,
    *,
    min_years: int,
    use_soak: bool,
    max_soak_days: float,
    at_reference: bool,
    allow_overdispersion: bool,
    max_dispersion: float,
) -> Standardised:
    """Each kilogram caught is a trial. With overdispersion, a trial is as many kilograms as the dispersion."""
    use_soak = use_soak and samples.soak_h.notna().any()
    samples = samples.assign(caught_kg=samples.kept_kg + samples.discarded_kg)
    faults = {"no_weights": samples.caught_kg.isna(), "zero_catch": samples.caught_kg == 0}
    faults |= _faults_of_soak(samples, max_soak_days) if use_soak else {}
    used = ledger.keep_divisions(ledger.keep(samples, faults), min_years)
    discarded_kg, caught_kg = used.discarded_kg.to_numpy(), used.caught_kg.to_numpy()
    model = SeasonModel.of(used, use_soak)
    fit = fit_binomial(model.design, discarded_kg, caught_kg)
    dispersion = _dispersion(model.design, fit, discarded_kg, caught_kg)
    if not allow_overdispersion:
        ledger.judge(DISPERSION, dispersion, limit=max_dispersion)
    elif dispersion > 1:
        fit = fit_binomial(model.design, discarded_kg / dispersion, caught_kg / dispersion)
    ledger.count("used", len(used))

    predicted = expit(model.linear_predictor(fit, at_reference))
    weights = caught_kg * used.weight.to_numpy()
    means = ratio_of_totals(used.assign(part=predicted * weights, whole=weights), DIVISION_YEAR, "part", "whole")
    estimate = means.ratio.reset_index(drop=True)
    # Other sets could have been sampled, on other days and in other areas: that error adds to the model's.
    model_se = model.yearly_errors(fit, predicted * (1 - predicted), weights, at_reference)
    se = np.hypot(model_se, means.se.fillna(0).to_numpy())
    margin = Z_95 * se / (estimate * (1 - estimate))
    yearly = model.years.assign(
        estimate=estimate,
        se=se,
        lower=expit(logit(estimate) - margin),
        upper=expit(logit(estimate) + margin),
        observed=model.yearly_means(discarded_kg / caught_kg, caught_kg),
    )
    others = {"dispersion": dispersion} | {f"mean_{name}": mean for name, mean in model.means.items()}
    return Standardised(yearly, parameter_table(fit, model.scales, others), pd.Series(predicted, used.index), fit)


def _dispersion(design: Design, fit: MixedFit, successes: np.ndarray, trials: np.ndarray) -> float:
    """Pearson's χ² over the degrees of freedom that the fixed and the shrunken random effects leave."""
    fitted = expit(design.predict(fit.coefficients))
    variance = (trials * fitted * (1 - fitted)).clip(min=1e-12)
    spent = len(fit.fixed) + np.trace(fit.elimination.absorption, axis1=1, axis2=2).sum()
    return ((successes - trials * fitted) ** 2 / variance).sum() / (len(trials) - spent)


def parameter_table(fit: MixedFit, scales: Mapping[str, float], others: Mapping[str, float]) -> pd.DataFrame:
    """`scales` names the terms, with what each covariate was divided by. Only fixed effects have a standard error."""
    names, scale = list(scales), np.array(list(scales.values()))
    sd = np.sqrt(np.diag(fit.random_covariance))
    spread = {f"sd_{names[term]}": value / scale[term] for term, value in enumerate(sd)}
    if len(sd) == 2 and sd.all():
        spread["correlation"] = fit.random_covariance[0, 1] / sd.prod()
    fixed = pd.DataFrame({"parameter": names, "estimate": fit.fixed / scale, "se": fit.fixed_se / scale})
    return pd.concat([fixed, pd.DataFrame((spread | dict(others)).items(), columns=["parameter", "estimate"])])


def _faults_of_soak(records: pd.DataFrame, max_soak_days: float) -> dict[str, pd.Series]:
    return {"no_soak_time": records.soak_h.isna(), "soak_too_long": records.soak_h > 24 * max_soak_days}
