"""Fishing seasons, by cell or by whole division, as skippers and observers write them down."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely
from scipy.optimize import brentq
from scipy.special import boxcox, expit, inv_boxcox, logit

from opilio.simulate.dataset import Part, dates, known_constants, known_series
from opilio.simulate.population import GROUPS
from opilio.simulate.seascape import SOUTH_KM, cell_of, positions, random_field

_VESSELS = 60
_ROAMING = 0.15  # how far a vessel strays from its port, as a share of the coast
_NO_POSITION, _NO_EFFORT, _OFF_THE_GRID, _NO_CATCH = 0.006, 0.005, 0.002, 0.004

# Of a season by cell.
NATURAL_MORTALITY = 0.4
DENSITY_EXPONENT = 0.5
SOAK_EXPONENT = 0.2
F_POWER_OF_DENSITY = 0.15
_WEEKLY_ERROR_SD, _WEEKLY_ERROR_CORRELATION = 0.3, 0.3
_CATCHABILITY_KM2, _AT_DENSITY_KG_KM2, _AT_SOAK_H = 0.055, 867, 48
_YEAR_WALK_SD, _GROUND_SD, _LOG_F_SD, _TRIP_SD = 0.06, 0.25, 0.7, 0.15
_WEEKS, _SURVEY_WEEK = np.arange(16, 28), 34
_GROUND_KM, _SPOTS_PER_SIDE = 13.36, 16
_TRIP_KG = 4000
_WEEKLY_M = NATURAL_MORTALITY / 52

# Of a season by division.
CATCHABILITY_PER_TRAP, _AT_BIOMASS_T = 1e-6, 10_000
SOAK_EFFECT = 0.08  # on the square root of CPUE, for each day
AREAS = 3
_TRIPS = 750
_SEASON_DAYS = 80
_SOAK_DAYS = np.arange(1, 6)
_AREA_SD, _RESIDUAL_SD = 0.12, 0.25

# Of the at-sea samples.
_DISCARD_DAY_EFFECT, _DISCARD_SOAK_EFFECT = 0.012, -0.08  # on the logit, for each day
_AT_DAY, _AT_SOAK_DAYS = 140, 2.5
_DISCARD_INTERCEPT_SD, _DISCARD_DAY_SLOPE_SD = 0.2, 0.003
_OBSERVED_SHARE = 0.06
_SAMPLE_KG = 150
_MEASURED_EVERY = 15
_CRAB_KG = 1000 * GROUPS["recruitment"].mean_weight_t
# For each species, its kg per kg of crab kept and the kg of one animal.
_BYCATCH = {"toad_crab": (0.002, 0.2), "cod": (0.0012, 1.5), "wolffish": (0.0006, 2.0), "sculpin": (0.0003, 0.3)}


def with_vessels(trips: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    along_the_coast = np.abs(rng.normal(trips.x_km.rank(pct=True), _ROAMING))
    port = (_VESSELS * np.minimum(along_the_coast, 2 - along_the_coast)).astype(int).clip(0, _VESSELS - 1)
    return trips.assign(vessel=[f"V{number + 1:02}" for number in port])


def _whole_kg(catch_kg: np.ndarray) -> np.ndarray:
    """Rounded so that the sum stays."""
    return np.diff(np.rint(np.cumsum(catch_kg)), prepend=0)


def write_down(trips: pd.DataFrame) -> pd.DataFrame:
    records = trips.assign(date=dates(trips.year, trips.day), **positions(trips))
    return records[["date", "longitude", "latitude", "catch_kg", "traps", "soak_h", "vessel", "area", "division"]]


def write_down_carelessly(trips: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """Some records lack a position or effort, or lie far offshore. Some are added without a catch."""
    shares = [_NO_POSITION, _NO_EFFORT, _OFF_THE_GRID, _NO_CATCH]
    fault = rng.choice(len(shares) + 1, len(trips), p=[*shares, 1 - sum(shares)])
    no_position, no_effort, off_the_grid, no_catch = (fault == kind for kind in range(len(shares)))
    records = write_down(trips.assign(y_km=trips.y_km.mask(off_the_grid, SOUTH_KM), traps=trips.traps.mask(no_effort)))
    records.loc[no_position, ["longitude", "latitude"]] = np.nan
    without_catch = records[no_catch].assign(catch_kg=rng.choice([0, np.nan], no_catch.sum()))
    return pd.concat([records, without_catch]).sort_index(kind="stable").reset_index(drop=True)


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
    """The model of Cadigan et al. 2017, worked back from the residual biomass that the survey finds."""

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


def trips_by_cell(season: Season, grounds: FishingGrounds, log_q: np.ndarray, rng: np.random.Generator) -> pd.DataFrame:
    """Each week's catch on each ground, shared among trips that haul as many traps as it takes."""
    density_kg_km2 = season.biomass_kg / grounds.area_km2[:, None]
    log_q = log_q[:, None] + (DENSITY_EXPONENT - 1) * np.log(density_kg_km2 / _AT_DENSITY_KG_KM2)
    kg_per_trap = density_kg_km2 * np.exp(log_q - _weekly_errors(len(log_q), rng))

    catch_kg = season.catch_kg.ravel()
    visit = np.repeat(np.arange(catch_kg.size), np.ceil(catch_kg / _TRIP_KG).astype(int))
    share = rng.gamma(6, size=len(visit))
    trip_kg = _whole_kg(catch_kg[visit] * share / np.bincount(visit, share)[visit])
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
    errors = rng.normal(0, _WEEKLY_ERROR_SD, (ground_count, len(_WEEKS)))
    for week in range(1, len(_WEEKS)):
        errors[:, week] += _WEEKLY_ERROR_CORRELATION * errors[:, week - 1]
    return errors


def trips_by_division(
    opening_t: float, landings_t: float, spots: pd.DataFrame, rng: np.random.Generator, exponent: float = 1
) -> tuple[pd.DataFrame, dict[str, float]]:
    """The trips of a division that is depleted as one, and the truth behind them.

    CPUE is proportional to a power of the biomass left. With a power of 1, ln CPUE falls in a line with the traps
    hauled. Spots have x_km, y_km, area_number and an attraction.
    """
    catchability = CATCHABILITY_PER_TRAP * (opening_t / _AT_BIOMASS_T) ** (exponent - 1)
    # Each trap lowers the Box-Cox transform of the share left by the opening catchability.
    total_traps = -boxcox(1 - landings_t / opening_t, 1 - exponent) / catchability
    traps = np.rint(total_traps * rng.dirichlet(np.full(_TRIPS, 12)))
    day = rng.integers(92, 110) + np.sort(rng.integers(_SEASON_DAYS, size=_TRIPS))
    share_left = inv_boxcox(-catchability * (traps.cumsum() - traps / 2), 1 - exponent)
    cpue = catchability * 1000 * opening_t * share_left**exponent

    trips = spots.iloc[rng.choice(len(spots), _TRIPS, p=spots.attraction / spots.attraction.sum())]
    soak_days = rng.choice(_SOAK_DAYS, _TRIPS)
    area_effect = rng.normal(0, _AREA_SD, AREAS)[trips.area_number]
    departure = SOAK_EFFECT * soak_days + area_effect + rng.normal(0, _RESIDUAL_SD, _TRIPS)
    centre = np.average(departure, weights=traps)
    departure -= centre
    # Squaring adds the variance back, which leaves the mean CPUE where the stock puts it.
    root_cpue = np.sqrt(cpue - np.average(departure**2, weights=traps))
    catch_kg = traps * (root_cpue + departure) ** 2
    catch_kg = _whole_kg(catch_kg * 1000 * landings_t / catch_kg.sum())

    truth = {"cpue_kg_per_trap": 1000 * landings_t / traps.sum(), "cpue_day_effect": np.polyfit(day, root_cpue, 1)[0]}
    trips = trips.assign(root_of_stock=root_cpue, root_of_area=area_effect - centre)
    return trips.assign(day=day, catch_kg=catch_kg, traps=traps, soak_h=24 * soak_days), truth


def cpue_at_reference(season: pd.DataFrame, day: float, soak_days: float) -> float:
    """What a season's trips would expect of a trap, had they all hauled on this day and after this soak."""
    daily = season.groupby("day").root_of_stock.mean()
    root = np.interp(day, daily.index, daily) + season.root_of_area + SOAK_EFFECT * soak_days
    return (root**2).mean() + _RESIDUAL_SD**2


def observe(trips: pd.DataFrame, usual_discard_share: pd.Series | float, rng: np.random.Generator) -> Part:
    """At-sea samples of a few trips: discards, soft shell and bycatch (Baker et al. 2021).

    The usual share is that of the whole catch, on an ordinary day after an ordinary soak.
    """
    trips = trips.assign(
        discard_odds=np.exp(logit(usual_discard_share) + _discard_effects(trips, rng)),
        soft_share_of_discards=_soft_share_of_discards(trips, rng),
    )
    samples = _sample(trips[rng.random(len(trips)) < _OBSERVED_SHARE].reset_index(drop=True), rng)
    effects = {
        "discard_day_effect": _DISCARD_DAY_EFFECT,
        "discard_soak_effect": _DISCARD_SOAK_EFFECT,
        "discard_day_slope_sd": _DISCARD_DAY_SLOPE_SD,
        **{f"bycatch_rate_{species}": rate for species, (rate, _) in _BYCATCH.items()},
    }
    tables = {"at_sea": samples, "bycatch": _bycatch(samples, rng), "at_sea_crabs": _measured_crabs(samples, rng)}
    return Part(tables, [known_constants(effects), known_series(_true_discards(trips))])


def _discard_effects(trips: pd.DataFrame, rng: np.random.Generator) -> pd.Series:
    group = trips.groupby(["year", "area"]).ngroup().to_numpy()
    means, sds = (0, _DISCARD_DAY_EFFECT), (_DISCARD_INTERCEPT_SD, _DISCARD_DAY_SLOPE_SD)
    intercept, slope = rng.normal(means, sds, (group.max() + 1, 2))[group].T
    return intercept + slope * (trips.day - _AT_DAY) + _DISCARD_SOAK_EFFECT * (trips.soak_h / 24 - _AT_SOAK_DAYS)


def _soft_share_of_discards(trips: pd.DataFrame, rng: np.random.Generator) -> pd.Series:
    """It rises through the season, first in patches that differ from year to year."""
    patches = [pd.Series(random_field(40, rng)[cell_of(year)], year.index) for _, year in trips.groupby("year")]
    return expit(-0.8 + 0.035 * (trips.day - _AT_DAY) + pd.concat(patches))


def _sample(trips: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    kg_per_trap = trips.catch_kg / trips.traps
    traps = np.minimum(np.ceil(_SAMPLE_KG / kg_per_trap.clip(lower=1)), trips.traps)
    # Two Poisson weights make the discards binomial, given their sum.
    kept_kg, discarded_kg = rng.poisson(traps * kg_per_trap), rng.poisson(traps * kg_per_trap * trips.discard_odds)
    soft_crabs = rng.binomial(np.rint(discarded_kg / _CRAB_KG).astype(int), trips.soft_share_of_discards)
    samples = write_down(trips).assign(sample=trips.index + 1, traps=traps)
    return samples[["sample", "date", "longitude", "latitude", "vessel", "area", "division", "traps", "soak_h"]].assign(
        kept_kg=kept_kg,
        discarded_kg=discarded_kg,
        crabs=np.rint(kept_kg / _CRAB_KG) + soft_crabs,
        soft_crabs=soft_crabs,
    )


def _bycatch(samples: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    catches = []
    for species, (rate, animal_kg) in _BYCATCH.items():
        animals = rng.poisson(rate * samples.kept_kg / animal_kg)
        weight_kg = rng.gamma(8 * animals, animal_kg / 8).round(3)
        catches.append(samples[["sample"]].assign(species=species, weight_kg=weight_kg)[animals > 0])
    return pd.concat(catches).sort_values("sample", kind="stable", ignore_index=True)


def _measured_crabs(samples: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """Every male of a few samples. The discards that are not soft are under legal size."""
    measured = samples[::_MEASURED_EVERY]
    legal, undersized = GROUPS["recruitment"], GROUPS["small_mature_male"]
    undersized_kg = (measured.discarded_kg - _CRAB_KG * measured.soft_crabs).clip(lower=0)
    kinds = [
        (legal, (1,), measured.soft_crabs),
        (legal, (2, *GROUPS["residual"].shell_conditions), measured.crabs - measured.soft_crabs),
        (undersized, undersized.shell_conditions, undersized_kg / (1000 * undersized.mean_weight_t)),
    ]
    crabs = []
    for group, shell_conditions, count in kinds:
        rows = measured.loc[measured.index.repeat(count.round().astype(int)), ["sample"]]
        width_mm = group.width_quantile_mm(rng.random(len(rows)))
        crabs.append(rows.assign(carapace_width_mm=width_mm, shell_condition=rng.choice(shell_conditions, len(rows))))
    return pd.concat(crabs).sort_values("sample", kind="stable", ignore_index=True)


def _true_discards(trips: pd.DataFrame) -> pd.DataFrame:
    discards_t = trips.catch_kg * trips.discard_odds / 1000
    amounts = trips.assign(discards_t=discards_t, soft_discards_t=discards_t * trips.soft_share_of_discards)
    totals = amounts.groupby(["division", "year"])[["catch_kg", "discards_t", "soft_discards_t"]].sum()
    totals["discard_share"] = totals.discards_t / (totals.discards_t + totals.pop("catch_kg") / 1000)
    return totals.reset_index()
