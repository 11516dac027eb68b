"""One stock on one shelf, surveyed and fished as in the southern Gulf of St. Lawrence."""

from functools import partial

import numpy as np
import pandas as pd

from opilio.simulate import fishery
from opilio.simulate.dataset import Dataset, gather_known, known_constants, known_series
from opilio.simulate.fishery import observe, with_vessels, write_down_carelessly
from opilio.simulate.population import (
    FULL_CLUTCH_SHARE,
    GROUPS,
    WADE_CLAW_RULE,
    Population,
    bitter_crab_prevalence,
    catch_crabs,
    simulate_population,
    with_bitter_crab,
)
from opilio.simulate.seascape import (
    Seascape,
    cell_of,
    make_seascape,
    polygon_of,
    relative_densities,
    simulate_nao,
    total_in,
    true_totals,
)
from opilio.simulate.surroundings import surround
from opilio.simulate.surveys import equal_area_stations_km, keyed, simulate_tows

_SWEPT_AREA_M2 = 2700
_USUAL_DISCARD_SHARE = 0.12

YearlyDensities = dict[int, dict[str, np.ndarray]]


def simulate_stock(years: range, seed: int, tows_per_year: int) -> Dataset:
    # Separate streams, so that more tows or more years leave the stock as it was.
    sea_rng, population_rng, density_rng, survey_rng, *others = np.random.default_rng(seed).spawn(9)
    nao_rng, disease_rng, fishery_rng, observer_rng, surroundings_rng = others

    seascape = make_seascape(sea_rng)
    areas = {name: seascape.polygons[name] for name in ("west", "east")}
    population = simulate_population(years, population_rng)
    densities = yearly_densities(population, seascape, density_rng)
    truth = pd.concat({year: true_totals(densities[year], seascape) for year in years}, names=["year"])
    landings = population.landings_t.rename_axis("year").reset_index(name="landings_t")

    tows, crabs = _survey(densities, seascape, tows_per_year, survey_rng)
    prevalence = pd.Series(bitter_crab_prevalence(len(years), disease_rng), years)
    crabs = with_bitter_crab(crabs, tows.year.map(prevalence), disease_rng)

    trips, seasons = _fishery(densities, population, seascape, fishery_rng)
    trips = with_vessels(trips.assign(area=polygon_of(trips, areas), division="shelf"), fishery_rng)
    observations = observe(trips, _USUAL_DISCARD_SHARE, observer_rng)
    surroundings = surround(years, seascape, simulate_nao(years, nao_rng), tows, ["shelf"], surroundings_rng)

    tables = {
        "crabs": keyed(crabs, tows, ["date", "tow_number"]),
        "truth": truth.reset_index("year").reset_index(drop=True),
        "landings": landings,
        "division_landings": landings.assign(division="shelf")[["year", "division", "landings_t"]],
        "logbooks": write_down_carelessly(trips, fishery_rng),
    }
    shapes_km = {"polygons": seascape.polygons, "coastline": {"land": seascape.land}, "strata": seascape.strata(areas)}
    yearly = seasons.assign(
        division="shelf", full_clutch_share=FULL_CLUTCH_SHARE, bitter_crab_prevalence=prevalence.to_numpy()
    )
    constants = {
        "natural_mortality": fishery.NATURAL_MORTALITY,
        "density_exponent": fishery.DENSITY_EXPONENT,
        "soak_exponent": fishery.SOAK_EXPONENT,
    }
    known = gather_known([known_constants(constants), known_series(yearly), *observations.known, *surroundings.known])
    return Dataset(tables | observations.tables | surroundings.tables, shapes_km, known)


def yearly_densities(population: Population, seascape: Seascape, rng: np.random.Generator) -> YearlyDensities:
    """Each group's crabs per km² in every cell, scaled so that the shelf holds that year's numbers."""
    shelf, numbers = seascape.polygons["shelf"], population.numbers
    return {
        year: {name: field / total_in(field, shelf) * numbers[name][year] for name, field in fields.items()}
        for year, fields in zip(numbers.index, relative_densities(GROUPS, seascape, rng), strict=False)
    }


def _survey(
    densities: YearlyDensities, seascape: Seascape, tows_per_year: int, rng: np.random.Generator
) -> tuple[pd.DataFrame, pd.DataFrame]:
    design = partial(equal_area_stations_km, seascape.polygons["shelf"])
    all_tows, all_crabs = [], []
    for age, (year, density) in enumerate(densities.items()):
        tows = simulate_tows(year, tows_per_year, design, _SWEPT_AREA_M2, rng)
        tows.index += age * len(tows)
        local = {name: field[cell_of(tows)] for name, field in density.items()}
        expected = {group: local[name] * tows.fished_km2.to_numpy() for name, group in GROUPS.items()}
        all_crabs.append(catch_crabs(tows, expected, WADE_CLAW_RULE, rng))
        all_tows.append(tows.assign(legal_per_km2=local["recruitment"] + local["residual"]))
    return pd.concat(all_tows), pd.concat(all_crabs)


def _fishery(
    densities: YearlyDensities, population: Population, seascape: Seascape, rng: np.random.Generator
) -> tuple[pd.DataFrame, pd.DataFrame]:
    grounds = fishery.fishing_grounds(seascape.polygons["shelf"])
    trips, truth = [], []
    for year, log_q in zip(densities, fishery.log_catchabilities(grounds, rng), strict=False):
        crabs = grounds.mean(densities[year]["residual"]) * grounds.area_km2
        residual_kg = crabs / crabs.sum() * population.numbers.residual[year] * GROUPS["residual"].mean_weight_t * 1000
        pattern = fishery.fishing_pattern(residual_kg, grounds.area_km2, rng)
        season = fishery.fish_season(residual_kg, pattern, population.landings_t[year])
        trips.append(fishery.trips_by_cell(season, grounds, log_q, rng).assign(year=year))
        truth.append({"year": year, **season.truth()})
    return pd.concat(trips, ignore_index=True), pd.DataFrame(truth)
