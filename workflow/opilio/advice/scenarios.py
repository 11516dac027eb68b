"""The coming season under other assumptions than the fitted models'."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from opilio.recruitment.outlook import Outlook, Season, project
from opilio.recruitment.series import log_moments

# What a scenario replaces is drawn this many times for each of the model's draws, which costs little.
_REPEATS = 20


@dataclass(frozen=True)
class Assumptions:
    """None leaves the models' own. The tables are indexed by survey year."""

    survival_series: pd.DataFrame | None = None
    """The years to average: landings_t, residual_t, previous_commercial_t and previous_commercial_se_t."""
    survival_sd: float | None = None
    recruitment_forecasts: pd.DataFrame | None = None
    """recruitment_t and recruitment_se_t."""

    def without_bias(self, since_year: int, share: float) -> Self:
        """Survey quantities in the user's tables read as high as the survey itself."""

        def rescaled(table: pd.DataFrame | None, lags: dict[str, int]) -> pd.DataFrame | None:
            if table is None:
                return None
            factors = {name: np.where(table.index - lag >= since_year, 1 + share, 1) for name, lag in lags.items()}
            return table.assign(**{name: table[name] / factor for name, factor in factors.items()})

        of_survival = {"residual_t": 0, "previous_commercial_t": 1, "previous_commercial_se_t": 1}
        return replace(
            self,
            survival_series=rescaled(self.survival_series, of_survival),
            recruitment_forecasts=rescaled(self.recruitment_forecasts, {"recruitment_t": 0, "recruitment_se_t": 0}),
        )

    def forecasts(self, year: int) -> bool:
        return self.recruitment_forecasts is not None and year in self.recruitment_forecasts.index


def mean_survival(series: pd.DataFrame) -> float:
    """The expectation of (landings + residual) ÷ the previous commercial biomass, all independent and lognormal.

    For a lognormal B, the mean of 1 ÷ B is (1 + CV²) ÷ the mean of B.
    """
    cv = series.previous_commercial_se_t / series.previous_commercial_t
    return float(((series.landings_t + series.residual_t) / series.previous_commercial_t * (1 + cv**2)).mean())


def coming_season(outlook: Outlook, assumed: Assumptions, rng: np.random.Generator) -> Season:
    season, year = project(outlook, lambda _: 0.0)[0][0], outlook.first_fishing_year
    opening_t, unfished_t, recruitment_t, survival = (
        np.repeat(draws, _REPEATS)
        for draws in (season.opening_t, season.unfished_t, season.recruitment_t, outlook.survival)
    )
    if assumed.survival_series is not None:
        survival = np.full_like(survival, mean_survival(assumed.survival_series))
    if assumed.survival_series is not None or assumed.survival_sd is not None:
        unfished_t = rng.normal(survival, assumed.survival_sd or 0) * opening_t
    if assumed.recruitment_forecasts is not None and assumed.forecasts(year):
        mean, variance = log_moments(*assumed.recruitment_forecasts.loc[year, ["recruitment_t", "recruitment_se_t"]])
        recruitment_t = rng.lognormal(mean, np.sqrt(variance), len(opening_t))
    return Season(year, opening_t, unfished_t, recruitment_t)


def describe(season: Season, assumed: Assumptions) -> dict[str, object]:
    """What a scenario comes to. Survival is what would be left without a fishery, over the biomass before it."""
    survival = season.unfished_t / season.opening_t
    years = [] if assumed.survival_series is None else assumed.survival_series.index
    return {
        "fishing_year": season.fishing_year,
        "biomass_t": season.opening_t.mean(),
        "survival": survival.mean(),
        "survival_sd": survival.std().round(12),
        "survival_first_year": min(years, default=None),
        "survival_last_year": max(years, default=None),
        "recruitment_t": season.recruitment_t.mean(),
        "recruitment_sd_t": season.recruitment_t.std(),
        "recruitment_source": "table" if assumed.forecasts(season.fishing_year) else "model",
    }
