"""The survey series that the two models read, and the names of their parameters."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd
from xarray import DataTree

STAGES = ("r1", "r2", "r3", "r4")
HORIZON_YEARS = 4
FEWEST_YEARS = 8
T_PER_KT = 1000.0
RESIDUAL_PARAMETERS = ("survival_mean", "survival_sd", "process_sd_kt")


@dataclass(frozen=True)
class StageSeries:
    """One row for every year, empty where there was no survey.

    The columns of `estimate` and `se` are r1, residual and commercial in kt, and r2, r3 and r4 in millions.
    """

    estimate: pd.DataFrame
    se: pd.DataFrame
    landings_kt: pd.Series
    stage_scale: float = 1.0
    """The chain's states are the logarithms of this times the stages."""

    @classmethod
    def from_table(cls, table: pd.DataFrame, stage_scale: float = 1.0) -> Self:
        """From columns year, landings_kt, and NAME and NAME_se for each quantity."""
        table = table.set_index("year")
        names = [*STAGES, "residual", "commercial"]
        se = table[[f"{name}_se" for name in names]].set_axis(names, axis=1)
        return cls(table[names], se, table.landings_kt, stage_scale)

    @property
    def years(self) -> np.ndarray:
        return self.estimate.index.to_numpy()

    @property
    def future_years(self) -> np.ndarray:
        return self.years[-1] + np.arange(1, HORIZON_YEARS + 1)

    def until(self, year: int) -> Self:
        return replace(
            self, estimate=self.estimate.loc[:year], se=self.se.loc[:year], landings_kt=self.landings_kt.loc[:year]
        )

    def without_bias(self, since_year: int, share: float) -> Self:
        """As it would be had the surveys since that year not read this share too high."""
        factor = np.where(self.years >= since_year, 1 + share, 1)
        return replace(self, estimate=self.estimate.div(factor, axis=0), se=self.se.div(factor, axis=0))

    def log_stages(self) -> tuple[np.ndarray, np.ndarray]:
        """Log means and their precisions by year and stage. Both are zero where nothing was seen."""
        mean, variance = log_moments(self.estimate[list(STAGES)].to_numpy(), self.se[list(STAGES)].to_numpy())
        return np.nan_to_num(mean + np.log(self.stage_scale)), np.nan_to_num(1 / variance)

    def state(self, abundance: np.ndarray) -> np.ndarray:
        return np.log(abundance * self.stage_scale)

    def abundance(self, state: np.ndarray) -> np.ndarray:
        return np.exp(state) / self.stage_scale


def log_moments(mean: np.ndarray, se: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Mean and variance of the logarithm of a lognormal amount."""
    variance = np.log1p((se / mean) ** 2)
    return np.log(mean) - variance / 2, variance


def parameter_draws(chain: DataTree, residual: DataTree) -> dict[str, np.ndarray]:
    """Each is shaped (chain, draw)."""
    stages = chain["posterior"]
    draws = {f"{name}_{stage}": stages[name].sel(stage=stage) for name in ("slope", "sigma") for stage in STAGES}
    draws["intercept_r4"] = stages["intercept"]
    draws |= {name: residual["posterior"][name] for name in (*RESIDUAL_PARAMETERS, "future_survival")}
    return {name: values.to_numpy() for name, values in draws.items()}
