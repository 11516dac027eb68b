"""A season in which a whole division is depleted as one, and CPUE is proportional to a power of the biomass left.

With a power of 1, ln CPUE falls in a line with the traps hauled.
"""

import numpy as np
import pandas as pd
from scipy.special import boxcox, inv_boxcox

from opilio.simulate.logbooks import whole_kg

CATCHABILITY_PER_TRAP, _AT_BIOMASS_T = 1e-6, 10_000
SOAK_EFFECT = 0.08  # on the square root of CPUE, for each day
AREAS = 3
_TRIPS = 750
_SEASON_DAYS = 80
_SOAK_DAYS = np.arange(1, 6)
_AREA_SD, _RESIDUAL_SD = 0.12, 0.25


def season_trips(
    opening_t: float, landings_t: float, spots: pd.DataFrame, rng: np.random.Generator, exponent: float = 1
) -> tuple[pd.DataFrame, dict[str, float]]:
    """The trips, and the truth behind them. Spots have x_km, y_km, area_number and an attraction."""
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
    catch_kg = whole_kg(catch_kg * 1000 * landings_t / catch_kg.sum())

    truth = {"cpue_kg_per_trap": 1000 * landings_t / traps.sum(), "cpue_day_effect": np.polyfit(day, root_cpue, 1)[0]}
    trips = trips.assign(root_of_stock=root_cpue, root_of_area=area_effect - centre)
    return trips.assign(day=day, catch_kg=catch_kg, traps=traps, soak_h=24 * soak_days), truth


def cpue_at_reference(season: pd.DataFrame, day: float, soak_days: float) -> float:
    """What a season's trips would expect of a trap, had they all hauled on this day and after this soak."""
    daily = season.groupby("day").root_of_stock.mean()
    root = np.interp(day, daily.index, daily) + season.root_of_area + SOAK_EFFECT * soak_days
    return (root**2).mean() + _RESIDUAL_SD**2
