"""A season of the model of Cadigan et al. 2017, worked back from the residual biomass that the survey finds."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely
from scipy.optimize import brentq
from scipy.special import expit

from opilio.simulate.logbooks import whole_kg
from opilio.simulate.seascape import cell_of, random_field

NATURAL_MORTALITY = 0.4
DENSITY_EXPONENT = 0.5
SOAK_EXPONENT = 0.2
F_POWER_OF_DENSITY = 0.15
WEEKLY_ERROR_SD, WEEKLY_ERROR_CORRELATION = 0.3, 0.3
_CATCHABILITY_KM2, _AT_DENSITY_KG_KM2, _AT_SOAK_H = 0.055, 867, 48
_YEAR_WALK_SD, _GROUND_SD, _LOG_F_SD, _TRIP_SD = 0.06, 0.25, 0.7, 0.15
_WEEKS, _SURVEY_WEEK = np.arange(16, 28), 34
_GROUND_KM, _SPOTS_PER_SIDE = 13.36, 16
_TRIP_KG = 4000
_WEEKLY_M = NATURAL_MORTALITY / 52


@dataclass(frozen=True)
class FishingGrounds:
    """Squares clipped to the shelf, each depleted as a whole."""

    spots: pd.DataFrame  # x_km, y_km and ground of a fine lattice, sorted by ground
    area_km2: np.ndarray

    def mean(self, field: np.ndarray) -> np.ndarray:
        return np.bincount(self.spots.ground, field[cell_of(self.spots)]) / np.bincount(self.spots.ground)

    def random_spots(self, ground: np.ndarray, rng: np.random.Generator) -> pd.DataFrame:
        first, beyond = (np.searchsorted(self.spots.ground, wanted) for wanted in (ground, ground + 1))
        return self.spots.iloc[rng.integers(first, beyond)].reset_index(drop=True)


def fishing_grounds(shelf: shapely.Polygon) -> FishingGrounds:
    spacing_km = _GROUND_KM / _SPOTS_PER_SIDE
    west, south, east, north = np.array(shelf.bounds) // spacing_km + 0.5
    x_km, y_km = np.mgrid[west : east + 1, south : north + 1].reshape(2, -1) * spacing_km
    shapely.prepare(shelf)
    spots = pd.DataFrame({"x_km": x_km, "y_km": y_km})[shapely.contains_xy(shelf, x_km, y_km)]
    spots["ground"] = spots.groupby([spots.x_km // _GROUND_KM, spots.y_km // _GROUND_KM]).ngroup()
    return FishingGrounds(
        spots.sort_values("ground", kind="stable"), np.bincount(spots.ground) / len(spots) * shelf.area
    )


@dataclass(frozen=True)
class Season:
    residual_kg: np.ndarray  # on each ground, at the survey
    fishing_mortality: np.ndarray  # ground × week

    @property
    def initial_kg(self) -> np.ndarray:
        return self.residual_kg * np.exp(_WEEKLY_M * (_SURVEY_WEEK - 1) + self.fishing_mortality.sum(axis=1))

    @property
    def biomass_kg(self) -> np.ndarray:
        """At the start of each week."""
        fished_so_far = self.fishing_mortality.cumsum(axis=1) - self.fishing_mortality
        return self.initial_kg[:, None] * np.exp(-_WEEKLY_M * (_WEEKS - 1) - fished_so_far)

    @property
    def catch_kg(self) -> np.ndarray:
        total_mortality = self.fishing_mortality + _WEEKLY_M
        return self.biomass_kg * -np.expm1(-total_mortality) * self.fishing_mortality / total_mortality

    def truth(self) -> dict[str, float]:
        return {
            "initial_biomass_t": self.initial_kg.sum() / 1000,
            "preseason_biomass_t": self.biomass_kg[:, 0].sum() / 1000,
            "harvest_rate": self.catch_kg.sum() / self.initial_kg.sum(),
        }


def log_catchabilities(grounds: FishingGrounds, rng: np.random.Generator) -> Iterator[np.ndarray]:
    """Year after year on each ground: a lasting pattern, on a random walk."""
    log_q = np.log(_CATCHABILITY_KM2) + _GROUND_SD * grounds.mean(random_field(70, rng))
    while True:
        yield log_q
        log_q = log_q + rng.normal(0, _YEAR_WALK_SD)


def fishing_pattern(
    residual_kg: np.ndarray,
    area_km2: np.ndarray,
    rng: np.random.Generator,
    power_of_density: float = F_POWER_OF_DENSITY,
) -> np.ndarray:
    """F by ground and week, up to a factor. Dense grounds are fished in more weeks, and harder."""
    richness = np.log(residual_kg / area_km2 / (residual_kg.sum() / area_km2.sum()))[:, None]
    visits = expit(1.5 + 2 * richness - 0.2 * (_WEEKS - _WEEKS[0])) * (area_km2 / area_km2.max())[:, None]
    return (rng.random(visits.shape) < visits) * rng.lognormal(power_of_density * richness, _LOG_F_SD, visits.shape)


def fish_season(residual_kg: np.ndarray, pattern: np.ndarray, landings_t: float) -> Season:
    """Just hard enough to yield the landings."""
    scale = brentq(lambda scale: Season(residual_kg, scale * pattern).catch_kg.sum() - 1000 * landings_t, 0, 1)
    return Season(residual_kg, scale * pattern)


def season_trips(season: Season, grounds: FishingGrounds, log_q: np.ndarray, rng: np.random.Generator) -> pd.DataFrame:
    """Each week's catch on each ground, shared among trips that haul as many traps as it takes."""
    density_kg_km2 = season.biomass_kg / grounds.area_km2[:, None]
    log_q = log_q[:, None] + (DENSITY_EXPONENT - 1) * np.log(density_kg_km2 / _AT_DENSITY_KG_KM2)
    kg_per_trap = density_kg_km2 * np.exp(log_q - _weekly_errors(len(log_q), rng))

    catch_kg = season.catch_kg.ravel()
    visit = np.repeat(np.arange(catch_kg.size), np.ceil(catch_kg / _TRIP_KG).astype(int))
    share = rng.gamma(6, size=len(visit))
    trip_kg = whole_kg(catch_kg[visit] * share / np.bincount(visit, share)[visit])
    soak_h = rng.lognormal(np.log(_AT_SOAK_H) + rng.normal(0, 0.15), 0.4, len(visit)).round()
    skill = (soak_h / _AT_SOAK_H) ** SOAK_EXPONENT * rng.lognormal(0, _TRIP_SD, len(visit))
    ground, week = np.divmod(visit, len(_WEEKS))
    trips = grounds.random_spots(ground, rng).assign(
        day=7 * (_WEEKS[week] - 1) + rng.integers(1, 8, len(visit)),
        catch_kg=trip_kg,
        traps=np.maximum(np.rint(trip_kg / (kg_per_trap.ravel()[visit] * skill)), 1),
        soak_h=soak_h,
    )
    return trips.sort_values("day", kind="stable")


def _weekly_errors(ground_count: int, rng: np.random.Generator) -> np.ndarray:
    errors = rng.normal(0, WEEKLY_ERROR_SD, (ground_count, len(_WEEKS)))
    for week in range(1, len(_WEEKS)):
        errors[:, week] += WEEKLY_ERROR_CORRELATION * errors[:, week - 1]
    return errors
