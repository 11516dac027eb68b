"""What the model is fitted to: the stages, biomass and landings of each year, and the user's assumptions."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from opilio.stages.population.dynamics import STAGES

FEWEST_SURVEYS = 8
T_PER_MILLION_KG = 1000
"""The weight of a million crab of 1 kg."""
QUANTITIES = ("commercial_t", "recruitment_t", "residual_t")
_LOG_SD_OF_ZERO = 1.0


@dataclass(frozen=True)
class Assumptions:
    catchability: tuple[float, float]
    """Its lognormal prior: the median, and the SD of the log."""
    mortality: tuple[float, float]
    """The mean and SD of its normal prior, which `natural_mortality` bends away from zero."""
    vessel_log_sd: float
    fishery_timing: float


@dataclass(frozen=True)
class Surveys:
    """Each table has a row for every year, empty where nothing is known. Only `until` may hide a year from a fit."""

    million: pd.DataFrame
    """A column for each of STAGES."""
    se_million: pd.DataFrame
    totals: pd.DataFrame
    """QUANTITIES, and the landings_t of the fishery before the survey."""
    vessel_changes: tuple[int, ...] = ()
    """The first survey of each vessel after the first."""

    @classmethod
    def from_tables(cls, stages: pd.DataFrame, totals: pd.DataFrame, vessel_changes: tuple[int, ...] = ()) -> Self:
        """`stages` has year, stage, abundance_million and se_million; `totals` has a row for every year."""
        totals = totals.set_index("year")
        wide = (
            stages.pivot(index="year", columns="stage", values=name) for name in ("abundance_million", "se_million")
        )
        million, se_million = (table.reindex(index=totals.index, columns=STAGES).astype(float) for table in wide)
        changes = tuple(year for year in vessel_changes if totals.index[0] < year <= totals.index[-1])
        return cls(million, se_million, totals, changes)

    @property
    def years(self) -> np.ndarray:
        return self.totals.index.to_numpy()

    @property
    def whole_years(self) -> np.ndarray:
        """Those with every stage and the commercial biomass."""
        return self.years[self.million.notna().all(axis=1) & self.totals.commercial_t.notna()]

    def until(self, year: int) -> Self:
        tables = {name: getattr(self, name).loc[:year] for name in ("million", "se_million", "totals")}
        return replace(self, **tables, vessel_changes=tuple(change for change in self.vessel_changes if change <= year))

    def logs(self) -> tuple[np.ndarray, np.ndarray]:
        """The log of each estimate, and its variance.

        A zero says only that the stage was scarce. It counts as half of the least estimate or standard error of its
        survey, give or take a factor of e.
        """
        least = pd.concat([self.million, self.se_million], axis=1).where(lambda values: values > 0).min(axis=1)
        zero = self.million == 0
        million = self.million.mask(zero, least / 2, axis=0)
        variance = np.log1p((self.se_million / million) ** 2).mask(zero, _LOG_SD_OF_ZERO**2)
        return np.log(million.to_numpy()), variance.to_numpy()

    def weights_kg(self) -> pd.DataFrame:
        """The mean weight of a commercial crab, a recruit (N1) and a residual crab (O1), by the name of their total.

        A year without one keeps the last commercial weight, and the last ratio of each part's weight to it.
        """
        million = self.million.N1 + self.million.O1, self.million.N1, self.million.O1
        known = self.totals[list(QUANTITIES)] / np.column_stack(million) / T_PER_MILLION_KG
        known = known.where(np.isfinite(known) & (known > 0))
        relative = known.div(known.commercial_t, axis=0).ffill().fillna(1)
        return relative.mul(known.commercial_t.ffill().bfill(), axis=0)

    def landed_million(self) -> np.ndarray:
        """In each year after the first, by the mean weight of the commercial crab in the survey before."""
        weight_kg = self.weights_kg().commercial_t.to_numpy()[:-1]
        return self.totals.landings_t.to_numpy()[1:] / weight_kg / T_PER_MILLION_KG

    def biomass_t(self) -> pd.DataFrame:
        """QUANTITIES as surveyed. A part that was not given is its share of the commercial biomass by number."""
        parts_t = self.million[["N1", "O1"]].mul(self.weights_kg().commercial_t * T_PER_MILLION_KG, axis=0)
        return self.totals[list(QUANTITIES)].fillna(parts_t.set_axis(list(QUANTITIES[1:]), axis=1))
