"""Waves of small males that grow into the fishery."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from opilio.simulate.groups import GROUPS

_CYCLE_YEARS = 10
_BURN_IN_YEARS = 12
_COMMERCIAL_SURVIVAL = 0.7
_PROCESS_SD = 0.05


@dataclass(frozen=True)
class Population:
    numbers: pd.DataFrame  # at each year's survey, a column for each group
    landings_t: pd.Series  # taken before that year's survey


def simulate_population(years: range, rng: np.random.Generator) -> Population:
    r4, r3, r2, commercial_t = 85e6, 72e6, 60e6, 35_000.0
    numbers, landings_t = {}, {}
    for year in range(years.start - _BURN_IN_YEARS, years.stop):
        noise = iter(rng.lognormal(-(_PROCESS_SD**2) / 2, _PROCESS_SD, 9))
        phase = 2 * np.pi * (year - years.start) / _CYCLE_YEARS
        rate = np.interp(commercial_t, [20_000, 55_000], [0.22, 0.36]) * next(noise)
        landings_t[year] = round(rate * commercial_t)
        residual_t = _COMMERCIAL_SURVIVAL * commercial_t - landings_t[year]
        recruits = 0.6 * r2 * next(noise)
        r2 = 0.83 * r3 * next(noise)
        r3 = 0.85 * r4 * next(noise)
        r4 = 85e6 * np.exp(-0.5 * np.sin(phase)) * next(noise)
        commercial_t = residual_t + recruits * GROUPS["recruitment"].mean_weight_t
        numbers[year] = {
            "recruitment": recruits,
            "residual": residual_t / GROUPS["residual"].mean_weight_t,
            "r2": r2,
            "r3": r3,
            "r4": r4,
            "small_mature_male": 0.4 * r2 * next(noise),
            "mature_female": 100e6 * np.exp(-0.45 * np.sin(phase + 0.6)) * next(noise),
            "immature_female": 30e6 * np.exp(-0.5 * np.sin(phase + 1.8)) * next(noise),
        }
    kept = list(years)
    return Population(pd.DataFrame.from_dict(numbers, orient="index").loc[kept], pd.Series(landings_t).loc[kept])
