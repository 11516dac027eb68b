"""What the standardisations of catch rates and discards share (Baker et al. 2021).

Day and soak time are fixed effects. The intercept and the slope on day vary by year, division and area together.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from opilio.fishery.records import AREA_YEAR, DIVISION_YEAR
from opilio.mixed.design import Design
from opilio.mixed.effects import MixedFit


@dataclass(frozen=True)
class Standardised:
    yearly: pd.DataFrame
    parameters: pd.DataFrame
    predicted: pd.Series
    """For each record used."""
    fit: MixedFit


@dataclass(frozen=True)
class SeasonModel:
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


def faults_of_soak(records: pd.DataFrame, max_soak_days: float) -> dict[str, pd.Series]:
    return {"no_soak_time": records.soak_h.isna(), "soak_too_long": records.soak_h > 24 * max_soak_days}
