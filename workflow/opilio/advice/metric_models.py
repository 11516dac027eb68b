"""The additive mixed models of catch rates and discards (Baker et al. 2021).

`series` has a row for each fishing year and division, with the metrics and their predictors.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from opilio.smooth.gam import Gam, fit_gam
from opilio.smooth.problem import NotEstimable
from opilio.smooth.terms import RandomIntercept, ThinPlate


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
        predicted = pd.DataFrame(np.nan, index=cases.index, columns=["estimate", "se", "df", "extrapolation"])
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
