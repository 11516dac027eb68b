"""Fish that eat crab: their biomass, and the stomachs of some of them in recent years."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from opilio.simulate.dataset import Part, known_constants, known_series


class _Predator(NamedTuple):
    biomass_t: float
    allometric_per_year: float
    statistical_per_year: float
    crab_diet_share: float | None  # None: no stomach is sampled


_PREDATORS = {
    "cod": _Predator(30_000, 2.6, 3.4, 0.04),
    "plaice": _Predator(16_000, 3.1, 4.2, 0.02),
    "turbot": _Predator(8_000, 2.8, 3.0, 0.01),
    "thorny_skate": _Predator(6_000, 2.2, 2.7, None),
}
_STOMACH_YEARS, _STOMACHS_PER_YEAR = 8, 120
_EMPTY_SHARE = 0.15
_DAILY_RATION = 0.01


def simulate_predators(years: range, polygons: list[str], rng: np.random.Generator) -> Part:
    traits = pd.DataFrame(list(_PREDATORS.values()), list(_PREDATORS))
    index = pd.MultiIndex.from_product([years, polygons, list(_PREDATORS)], names=["year", "polygon", "predator"])
    predators = index.to_frame(index=False).join(traits, on="predator")
    walk = rng.normal(0.02, 0.12, (len(years), len(polygons) * len(_PREDATORS))).cumsum(axis=0)
    predators["biomass_t"] = (predators.biomass_t / len(polygons) * np.exp(walk.ravel())).round()

    sampled = predators[predators.crab_diet_share.notna() & predators.year.isin(years[-_STOMACH_YEARS:])]
    tables = {"predators": predators.drop(columns="crab_diet_share"), "stomachs": _stomachs(sampled, rng)}
    diets = traits.crab_diet_share.dropna().add_prefix("crab_diet_share_").to_dict()
    return Part(tables, [known_constants(diets), known_series(_true_predation(predators))])


def _stomachs(sampled: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    fish = sampled.loc[sampled.index.repeat(_STOMACHS_PER_YEAR)].reset_index(drop=True)
    food_g = rng.gamma(2, 15, len(fish)) * (rng.random(len(fish)) > _EMPTY_SHARE)
    # Where there is crab it is half of the meal, on average.
    crab_g = food_g * (rng.random(len(fish)) < 2 * fish.crab_diet_share) * rng.beta(2, 2, len(fish))
    return fish[["year", "polygon", "predator"]].assign(crab_g=crab_g.round(1), food_g=food_g.round(1))


def _true_predation(predators: pd.DataFrame) -> pd.DataFrame:
    """Predators without stomachs eat as the others do, weighted by biomass."""
    sampled_t = predators.biomass_t.where(predators.crab_diet_share.notna())
    amounts = predators.assign(
        division=predators.polygon, sampled_t=sampled_t, crab_t=sampled_t * predators.crab_diet_share
    )
    totals = amounts.groupby(["division", "year"])[["biomass_t", "sampled_t", "crab_t"]].sum()
    return (365 * _DAILY_RATION * totals.biomass_t * totals.crab_t / totals.sampled_t).reset_index(name="predation_t")
