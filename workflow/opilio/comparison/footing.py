"""One date and one definition: the crabs that a year's fishery opens on.

A view is one method's `estimate`, `lower` and `upper`, indexed by year.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
import shapely

from opilio.weeks import WEEKS_A_YEAR

BOUNDED = ["estimate", "lower", "upper"]
# Grids and divisions never follow a polygon's edge exactly.
AREA_TOLERANCE = 0.05
_DAYS_A_YEAR = 365
_NONE_OF_THE_CATCH, _ALL_OF_THE_CATCH = 0.1, 0.9

type Timing = Literal["after_fishery", "before_fishery", "unrelated"]


@dataclass(frozen=True)
class Footing:
    """With a natural mortality, the date is 1 January; without one, that of the last survey before the fishery."""

    survey_timing: Timing
    natural_mortality: float = 0.0
    survey_week: int = 1
    conversion_factor: float = 1.0
    """The survey's biomass over the stock's."""

    @property
    def survival(self) -> float:
        """From the survey to 1 January. Over 1 where 1 January comes first."""
        weeks = WEEKS_A_YEAR - self.survey_week if self.survey_timing == "after_fishery" else 1 - self.survey_week
        return float(np.exp(-self.natural_mortality * weeks / WEEKS_A_YEAR))

    def from_survey(self, view: pd.DataFrame) -> pd.DataFrame:
        carried = view[BOUNDED] * self.survival / self.conversion_factor
        return carried.set_axis(view.index + (self.survey_timing == "after_fishery"))

    def from_opening(self, seasons: pd.DataFrame, opening_day: pd.Series) -> pd.DataFrame:
        """Back from the first day of fishing, by the deaths since 1 January."""
        return seasons[BOUNDED].mul(np.exp(self.natural_mortality * opening_day / _DAYS_A_YEAR), axis=0)


def timing_in_depletion(years: pd.DataFrame, natural_mortality: float, survey_week: int) -> Timing:
    """From the share of the catch that the depletion model has removed by the week of the survey."""
    fished = years[years.harvest_rate > 0]
    unfished_t = fished.initial_t * np.exp(-natural_mortality * (survey_week - 1) / WEEKS_A_YEAR)
    share_taken = ((1 - fished.post_season_t / unfished_t) / fished.harvest_rate).median()
    if share_taken < _NONE_OF_THE_CATCH:
        return "before_fishery"
    return "after_fishery" if share_taken > _ALL_OF_THE_CATCH else "unrelated"


def make_up(parts: Sequence[shapely.Geometry], whole: shapely.Geometry) -> bool:
    """Whether the parts cover the whole once, and nothing else."""
    covered = shapely.union_all(parts)
    amiss_km2 = covered.symmetric_difference(whole).area + sum(part.area for part in parts) - covered.area
    return bool(amiss_km2 <= AREA_TOLERANCE * whole.area)


def summed_over_divisions(rows: pd.DataFrame, divisions: Sequence[str]) -> pd.DataFrame:
    """For the years that have them all. Bounds are summed too, since divisions share one slope and so its error."""
    years = rows[rows.division.isin(divisions)].dropna(subset="estimate").groupby("year")
    return years[BOUNDED].sum(min_count=len(divisions)).dropna(subset="estimate")


def harvest_rate(view: pd.DataFrame, landings_t: pd.Series) -> pd.DataFrame:
    """A biomass bound of zero leaves the rate without an upper bound."""
    rates = view[BOUNDED].where(view[BOUNDED] > 0).rdiv(landings_t.reindex(view.index), axis=0)
    return rates.rename(columns={"lower": "upper", "upper": "lower"})[BOUNDED].dropna(subset="estimate")
