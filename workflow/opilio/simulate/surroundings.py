"""The tables that both scenarios share: the sea floor, the climate, other species, predators, tags and indicators."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely

from opilio.simulate.dataset import Part, dates, known_constants, known_series
from opilio.simulate.seascape import Seascape, depth_preference, positions, random_points_km, simulate_temperature
from opilio.simulate.surveys import TOW_COLUMNS, keyed, luck, with_vessel_and_time

_TAGS = 1500
_RECAPTURED_SHARE = 0.2
_DISPLACEMENT_SD_KM = 10  # along each axis, however long the crab is free
# Unit, usual value, and the loadings of its logarithm on the trend and on the cycle.
_INDICATORS = {
    "ice_cover": ("1000 km2", 18, -0.9, 0.2),
    "cold_layer_volume": ("km3", 900, -0.8, 0.4),
    "surface_temperature": ("degrees C", 9, 0.9, -0.1),
    "river_runoff": ("m3/s", 1200, 0.1, 0.8),
    "spring_bloom": ("mg/m3", 3, 0.2, 0.9),
    "large_copepods": ("1000/m2", 40, -0.8, -0.3),
    "small_copepods": ("1000/m2", 150, 0.8, 0.2),
    "capelin": ("kg/tow", 6, -0.3, -0.7),
    "groundfish": ("kg/tow", 55, 0.7, -0.4),
    "seals": ("1000", 30, 0.9, 0),
}
_CYCLE_YEARS = 6
_GAP_SHARE = 0.08


class _Species(NamedTuple):
    typical_number: float
    weight_kg: float
    preferred_depth_m: float
    per_degree: float
    crab_exponent: float


_SPECIES = {
    "cod": _Species(6, 0.9, 80, 0.3, -0.3),
    "plaice": _Species(25, 0.15, 100, -0.1, 0.3),
    "thorny_skate": _Species(2, 1.2, 140, 0.3, 0),
    "redfish": _Species(10, 0.25, 220, 0.5, 0),
    "turbot": _Species(4, 0.6, 190, 0.1, 0),
    "yellowtail": _Species(12, 0.2, 45, 0.3, -0.2),
    "sculpin": _Species(3, 0.2, 55, -0.2, 0),
    "eelpout": _Species(2, 0.1, 120, -0.5, 0.4),
    "shrimp": _Species(60, 0.008, 160, -0.2, 0.2),
    "toad_crab": _Species(5, 0.08, 60, -0.4, -0.3),
    "basket_star": _Species(3, 0.3, 90, -0.6, 0.5),
    "lobster": _Species(1, 0.7, 25, 0.4, 0),
}


def _simulate_species(
    tows: pd.DataFrame, depth_m: np.ndarray, crab_density: np.ndarray, rng: np.random.Generator
) -> pd.DataFrame:
    """A row for each species that a tow caught, indexed by the tow."""
    warmth_c = np.minimum(tows.bottom_temperature_c.to_numpy(), 5) - 2
    crab = np.log(0.1 + crab_density / crab_density.mean())
    effort = (tows.swept_area_m2 / tows.swept_area_m2.mean()).fillna(0).to_numpy()
    catches = []
    for name, species in _SPECIES.items():
        liking = depth_preference(depth_m, species.preferred_depth_m)
        liking += species.per_degree * warmth_c + species.crab_exponent * crab
        number = rng.poisson(species.typical_number * np.exp(liking) * effort * luck(len(tows), rng))
        weight_kg = rng.gamma(8 * number, species.weight_kg / 8).round(3).clip(min=0.001)
        catch = pd.DataFrame({"species": name, "number": number, "weight_kg": weight_kg}, tows.index)
        catches.append(catch[number > 0])
    return pd.concat(catches).sort_index(kind="stable")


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


def _simulate_predators(years: range, polygons: list[str], rng: np.random.Generator) -> Part:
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


def _simulate_tags(years: range, shelf: shapely.Polygon, rng: np.random.Generator) -> Part:
    far_from_land = shelf.buffer(-4 * _DISPLACEMENT_SD_KM)
    release = pd.DataFrame(random_points_km(far_from_land, _TAGS, rng), columns=["x_km", "y_km"])
    release_year = np.sort(rng.choice(years, _TAGS))
    recapture = release + rng.normal(0, _DISPLACEMENT_SD_KM, release.shape)
    recapture_year = release_year + rng.integers(1, 4, _TAGS)
    recaptured = (rng.random(_TAGS) < _RECAPTURED_SHARE) & (recapture_year < years.stop)

    releases = pd.DataFrame({"date": dates(release_year, rng.integers(200, 270, _TAGS)), **positions(release)})
    recaptures = pd.DataFrame({"date": dates(recapture_year, rng.integers(110, 185, _TAGS)), **positions(recapture)})
    tags = releases.add_prefix("release_").join(recaptures[recaptured].add_prefix("recapture_"))
    tags.insert(0, "tag", [f"T{number + 1:04}" for number in tags.index])
    return Part({"tags": tags}, [known_constants({"tag_distance_km": _DISPLACEMENT_SD_KM * np.sqrt(np.pi / 2)})])


def _simulate_indicators(years: range, rng: np.random.Generator) -> pd.DataFrame:
    age = np.arange(len(years))
    trend, cycle = np.linspace(-1.7, 1.7, len(years)), np.sin(2 * np.pi * age / _CYCLE_YEARS)
    series = []
    for name, (unit, usual, on_trend, on_cycle) in _INDICATORS.items():
        value = usual * np.exp(0.15 * rng.normal(on_trend * trend + on_cycle * cycle, 0.35))
        monitored = (age >= rng.choice([0, 0, len(years) // 4])) & (rng.random(len(years)) > _GAP_SHARE)
        series.append(
            pd.DataFrame({"year": years, "indicator": name, "value": value.round(2), "unit": unit})[monitored]
        )
    return pd.concat(series, ignore_index=True)


def surround(
    years: range,
    seascape: Seascape,
    nao: pd.DataFrame,
    tows: pd.DataFrame,
    divisions: list[str],
    rng: np.random.Generator,
) -> Part:
    """The tows, which come with legal_per_km2, gain their temperature, vessel, time and other species."""
    temperature_rng, tow_rng, predator_rng, tag_rng, indicator_rng = rng.spawn(5)
    temperature = simulate_temperature(years, seascape, nao, temperature_rng)
    tows = with_vessel_and_time(tows.assign(bottom_temperature_c=temperature.measured_c(tows, tow_rng)), tow_rng)
    depth_m = seascape.depth_m(tows.x_km.to_numpy(), tows.y_km.to_numpy())
    species = _simulate_species(tows, depth_m, tows.legal_per_km2.to_numpy(), tow_rng)
    predators = _simulate_predators(years, divisions, predator_rng)
    tags = _simulate_tags(years, seascape.polygons["shelf"], tag_rng)
    tables = {
        "tows": tows[TOW_COLUMNS],
        "species": keyed(species, tows, ["date", "tow_number"]),
        "bathymetry": seascape.soundings(),
        "nao": nao,
        "indicators": _simulate_indicators(years, indicator_rng),
    }
    known = [known_series(temperature.truth(seascape.polygons, tows)), *predators.known, *tags.known]
    return Part(tables | predators.tables | tags.tables, known)
