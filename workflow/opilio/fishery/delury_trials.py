"""Seasons and surveys like the fitted ones, simulated with a known exponent."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import boxcox

from opilio.fishery.delury import expected_cpue
from opilio.fishery.ratios import Z_95
from opilio.fishery.records import DIVISION_YEAR

# A fit can put the biomass under the landings, which no true stock could have given.
_HARDEST_FISHING = 0.9


@dataclass(frozen=True)
class FittedFishery:
    seasons: pd.DataFrame
    """The fitted `estimate`, `catchability_per_trap`, `exponent` and `landings_t`, by year and division."""
    periods: pd.DataFrame
    surveyed: pd.DataFrame
    """The seasons that follow a trawl survey, with its `survey_year`, `survey_t` and `survey_cv`."""
    residual_sd: float
    random_slope: bool

    @property
    def truth(self) -> pd.DataFrame:
        biomass_t = self.seasons.estimate
        rate = (self.seasons.landings_t / biomass_t).clip(upper=_HARDEST_FISHING)
        return self.seasons[DIVISION_YEAR].assign(biomass_t=biomass_t, rate=rate, landings_t=rate * biomass_t)

    def simulate_periods(self, exponent: float, rng: np.random.Generator) -> pd.DataFrame:
        """The same biomass gives the same landings, for as many traps as that takes."""
        seasons = self.truth.assign(catchability=self._catchabilities(exponent, rng))
        periods = self.periods.merge(seasons, on=DIVISION_YEAR)
        share = periods.cumulative_traps / periods.groupby(DIVISION_YEAR).traps.transform("sum")
        traps = share * -boxcox(1 - periods.rate, 1 - exponent) / periods.catchability
        cpue = expected_cpue(1000 * periods.catchability * periods.biomass_t, periods.catchability, traps, exponent)
        return periods[[*DIVISION_YEAR, "period", "used"]].assign(
            cumulative_traps=traps, cpue_kg_per_trap=cpue * rng.lognormal(0, self.residual_sd, len(periods))
        )

    def simulate_surveys(self, rng: np.random.Generator) -> pd.DataFrame:
        """With their stated errors, or else with their scatter about the fitted biomass."""
        rows = self.surveyed.merge(self.truth)
        log_ratio = np.log(rows.survey_t / rows.biomass_t)
        level = log_ratio.groupby(rows.division).transform("mean")
        cv = rows.survey_cv.fillna(rows.survey_cv.median()).fillna((log_ratio - level).std()).fillna(0)
        estimate = rows.biomass_t * rng.lognormal(level, cv)
        surveys = rows[["division"]].assign(year=rows.survey_year, fishing_year=rows.year, survey="trawl")
        return surveys.assign(
            estimate=estimate, lower=estimate * np.exp(-Z_95 * cv), upper=estimate * np.exp(Z_95 * cv)
        )

    def _catchabilities(self, exponent: float, rng: np.random.Generator) -> pd.Series:
        """With a slope for each season, divisions keep their own level, and seasons their scatter about it."""
        seasons = self.seasons
        group = seasons.division if self.random_slope else np.zeros(len(seasons))
        logs = np.log(seasons[["estimate", "catchability_per_trap"]])
        level = logs.groupby(group).transform("mean")
        richer, keener = (logs - level).to_numpy().T
        scatter = np.std(keener - (seasons.exponent - 1) * richer)
        return np.exp(level.catchability_per_trap + (exponent - 1) * richer + rng.normal(0, scatter, len(seasons)))
