"""A season in which a whole division is depleted as one, so that ln CPUE falls in a line with the traps hauled."""

import numpy as np
import pandas as pd

from opilio.simulate.logbooks import whole_kg

CATCHABILITY_PER_TRAP = 1e-6
SOAK_EFFECT = 0.08  # on the square root of CPUE, for each day
AREAS = 3
_TRIPS = 750
_SEASON_DAYS = 80
_SOAK_DAYS = np.arange(1, 6)
_AREA_SD, _RESIDUAL_SD = 0.12, 0.25


def season_trips(
    opening_t: float, landings_t: float, spots: pd.DataFrame, rng: np.random.Generator
) -> tuple[pd.DataFrame, dict[str, float]]:
    """The trips, and the truth behind them. Spots have x_km, y_km, area_number and an attraction."""
    total_traps = -np.log(1 - landings_t / opening_t) / CATCHABILITY_PER_TRAP
    traps = np.rint(total_traps * rng.dirichlet(np.full(_TRIPS, 12)))
    day = rng.integers(92, 110) + np.sort(rng.integers(_SEASON_DAYS, size=_TRIPS))
    cpue = CATCHABILITY_PER_TRAP * 1000 * opening_t * np.exp(-CATCHABILITY_PER_TRAP * (traps.cumsum() - traps / 2))

    trips = spots.iloc[rng.choice(len(spots), _TRIPS, p=spots.attraction / spots.attraction.sum())]
    soak_days = rng.choice(_SOAK_DAYS, _TRIPS)
    area_effect = rng.normal(0, _AREA_SD, AREAS)[trips.area_number]
    departure = SOAK_EFFECT * soak_days + area_effect + rng.normal(0, _RESIDUAL_SD, _TRIPS)
    departure -= np.average(departure, weights=traps)
    # Squaring adds the variance back, which leaves the mean CPUE where the stock puts it.
    root_cpue = np.sqrt(cpue - np.average(departure**2, weights=traps))
    catch_kg = traps * (root_cpue + departure) ** 2
    catch_kg = whole_kg(catch_kg * 1000 * landings_t / catch_kg.sum())

    truth = {"cpue_kg_per_trap": 1000 * landings_t / traps.sum(), "cpue_day_effect": np.polyfit(day, root_cpue, 1)[0]}
    return trips.assign(day=day, catch_kg=catch_kg, traps=traps, soak_h=24 * soak_days), truth
