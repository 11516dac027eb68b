"""A simulated fishery that depletes known biomasses, with observers' samples of known discard rates."""

import numpy as np
import pandas as pd
from scipy.special import expit

SEASON_DAYS = np.arange(101, 191)
DISCARD_LOGIT = {"intercept": -1.8, "day": 0.012, "soak_days": -0.1}
SOFT_SHARE, BYCATCH_PER_KG, SURVEY_CATCHABILITY = 0.1, 0.002, 0.4


def logbooks(biomass_t, catchability, sets_a_day=12, seed=1, depleted=None):
    """`biomass_t` is by year and division; `catchability`, the share that a trap takes, is by division."""
    rng, seasons = np.random.default_rng(seed), []
    for (year, division), start_t in biomass_t.items():
        q, day = catchability[division], np.repeat(SEASON_DAYS, sets_a_day)
        traps, size = rng.integers(40, 61, len(day)), len(day)
        falls = depleted is None or division in depleted
        left_kg = 1000 * start_t * np.exp(-q * (traps.cumsum() - traps / 2) * falls)
        seasons.append(
            pd.DataFrame(
                {
                    "date": pd.Timestamp(year, 1, 1) + pd.to_timedelta(day - 1, "D"),
                    "longitude": -60 + sorted(catchability).index(division) + rng.uniform(0, 1, size),
                    "latitude": 46 + rng.uniform(0, 0.5, size),
                    "catch_kg": q * traps * left_kg * rng.gamma(12, 1 / 12, size),
                    "traps": traps,
                    "soak_h": rng.integers(24, 97, size),
                    "vessel": rng.integers(1, 16, size),
                    "area": division + rng.choice(["1", "2"], size).astype(object),
                    "division": division,
                }
            )
        )
    return pd.concat(seasons, ignore_index=True)


def at_sea(records, share=0.1, seed=2):
    """The samples, and the bycatch in them."""
    rng = np.random.default_rng(seed)
    sets = records.sample(frac=share, random_state=rng).sort_index()
    day, soak_days = sets.date.dt.day_of_year - SEASON_DAYS.mean(), sets.soak_h / 24 - 2.5
    group = sets.groupby([sets.date.dt.year, "area"]).ngroup()
    effect, slope = rng.normal(0, [[0.4], [0.005]], (2, group.max() + 1))
    logit = DISCARD_LOGIT["intercept"] + effect[group] + (DISCARD_LOGIT["day"] + slope[group]) * day
    caught_kg, crabs = rng.integers(50, 200, len(sets)), rng.integers(50, 150, len(sets))
    discarded_kg = rng.binomial(caught_kg, expit(logit + DISCARD_LOGIT["soak_days"] * soak_days))
    samples = sets.drop(columns="catch_kg").assign(
        sample=sets.index + 1,
        kept_kg=caught_kg - discarded_kg,
        discarded_kg=discarded_kg,
        crabs=crabs,
        soft_crabs=rng.binomial(crabs, SOFT_SHARE),
    )
    weight_kg = 2 * rng.poisson(BYCATCH_PER_KG * samples.kept_kg / 2)
    return samples, samples[["sample"]].assign(species="toad crab", weight_kg=weight_kg)[weight_kg > 0]
