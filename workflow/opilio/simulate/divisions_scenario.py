"""Four divisions side by side, surveyed and fished as Baker et al. 2021 describe."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
import shapely
from scipy.special import expit

from opilio.simulate import fishery, surveys
from opilio.simulate.dataset import Dataset, gather_known, known_constants, known_series
from opilio.simulate.fishery import observe, with_vessels, write_down
from opilio.simulate.population import (
    DAWE_CLAW_RULE,
    DIVISIONS,
    EXPLOITATION_EFFECT,
    FEMALE,
    MALE,
    MOULT_GROUPS,
    NAO_EFFECT,
    catch_crabs,
    simulate_division,
    with_bitter_crab,
    with_clutches,
)
from opilio.simulate.seascape import (
    NORTH_KM,
    SOUTH_KM,
    WEST_KM,
    cell_of,
    cells_in,
    lagged_nao,
    make_seascape,
    polygon_of,
    random_points_km,
    relative_densities,
    simulate_nao,
)
from opilio.simulate.surroundings import surround
from opilio.simulate.surveys import keyed, simulate_tows, stratified_stations_km

_TRAWL_EFFICIENCY = 0.4
_SWEPT_AREA_M2 = 8000
_SPOTS_PER_DIVISION = 3000
_KEYS = ["division", "year"]
_BIOLOGY = ["male_half_mature_mm", "female_half_mature_mm", "full_clutch_share", "bitter_crab_prevalence"]


@dataclass(frozen=True)
class _Stock:
    polygons: dict[str, shapely.Polygon]
    states: pd.DataFrame  # indexed by division and year
    fields: dict[int, dict[str, np.ndarray]]  # each year's relative density of each group

    def at(self, points: pd.DataFrame) -> pd.DataFrame:
        """The points, with the biology of their division and year, and each group's crabs per km²."""
        points = points.assign(division=polygon_of(points, self.polygons))
        cells = {name: cells_in(polygon) for name, polygon in self.polygons.items()}
        densities = []
        for (division, year), here in points.groupby(_KEYS):
            mean_density = self.states.loc[division, year] / self.polygons[division].area
            cell = cell_of(here)
            density = {
                name: field[cell] / field[cells[division]].mean() * mean_density[name]
                for name, field in self.fields[year].items()
            }
            densities.append(pd.DataFrame(density, here.index))
        points = points.join(self.states[_BIOLOGY], on=_KEYS).join(pd.concat(densities))
        return points.assign(legal_per_km2=points.recruitment + points.residual)


def simulate_divisions(years: range, seed: int, tows_per_year: int, cpue_exponent: float = 1) -> Dataset:
    sea_rng, nao_rng, population_rng, density_rng, *others = np.random.default_rng(seed).spawn(9)
    survey_rng, trap_rng, fishery_rng, observer_rng, surroundings_rng = others

    seascape = make_seascape(sea_rng)
    polygons = _division_polygons(seascape.polygons["shelf"])
    seascape = replace(seascape, polygons={"shelf": seascape.polygons["shelf"], **polygons})
    strata = seascape.strata(polygons)
    nao = simulate_nao(years, nao_rng)
    fields = dict(zip(years, relative_densities(MOULT_GROUPS, seascape, density_rng), strict=False))
    stock = _Stock(polygons, _states(years, lagged_nao(nao), population_rng), fields)

    tows, crabs = _trawl_survey(stock, strata, tows_per_year, survey_rng)
    trips, seasons = _fishery(stock, cpue_exponent, fishery_rng)
    observations = observe(trips, _usual_discard_share(trips.join(seasons, on=_KEYS).cpue_kg_per_trap), observer_rng)
    surroundings = surround(years, seascape, nao, tows, list(polygons), surroundings_rng)

    landings = stock.states.landings_t.reset_index()[["year", "division", "landings_t"]]
    tables = {
        "crabs": keyed(crabs, tows, ["date", "tow_number"]),
        **_trap_survey(stock, years, trap_rng),
        "truth": _trawlable_totals(stock.states),
        "landings": landings.groupby("year").landings_t.sum().reset_index(),
        "division_landings": landings,
        "logbooks": write_down(trips),
    }
    shapes_km = {"polygons": seascape.polygons, "coastline": {"land": seascape.land}, "strata": strata}
    known = [*_known(stock.states, seasons), *observations.known, *surroundings.known]
    known += [known_constants({"cpue_exponent": cpue_exponent}), known_series(_at_reference(trips))]
    return Dataset(tables | observations.tables | surroundings.tables, shapes_km, gather_known(known))


def _division_polygons(shelf: shapely.Polygon) -> dict[str, shapely.Polygon]:
    edges_km = [WEST_KM, *(division.east_km for division in DIVISIONS.values())]
    return {
        name: shelf & shapely.box(edges_km[i], SOUTH_KM, edges_km[i + 1], NORTH_KM) for i, name in enumerate(DIVISIONS)
    }


def _states(years: range, nao: pd.Series, rng: np.random.Generator) -> pd.DataFrame:
    states = [
        simulate_division(division, years, nao, stream).assign(division=name)
        for (name, division), stream in zip(DIVISIONS.items(), rng.spawn(len(DIVISIONS)), strict=True)
    ]
    return pd.concat(states).set_index(_KEYS).sort_index()


def _catch(hauls: pd.DataFrame, efficiency: float, rng: np.random.Generator) -> pd.DataFrame:
    expected = {group: efficiency * (hauls[name] * hauls.fished_km2).to_numpy() for name, group in MOULT_GROUPS.items()}
    crabs = with_clutches(catch_crabs(hauls, expected, DAWE_CLAW_RULE, rng), hauls.full_clutch_share, rng)
    return with_bitter_crab(crabs, hauls.bitter_crab_prevalence, rng)


def _trawl_survey(
    stock: _Stock, strata: dict[str, shapely.Polygon], tows_per_year: int, rng: np.random.Generator
) -> tuple[pd.DataFrame, pd.DataFrame]:
    design = partial(stratified_stations_km, strata)
    yearly = [simulate_tows(year, tows_per_year, design, _SWEPT_AREA_M2, rng) for year in stock.fields]
    tows = stock.at(pd.concat(yearly, ignore_index=True))
    return tows, _catch(tows, _TRAWL_EFFICIENCY, rng)


def _trap_survey(stock: _Stock, years: range, rng: np.random.Generator) -> dict[str, pd.DataFrame]:
    sets = pd.concat(surveys.simulate_sets(years, polygon, rng) for polygon in stock.polygons.values())
    sets = stock.at(sets.sort_values("date", kind="stable", ignore_index=True))
    sets["set"] = sets.index + 1
    crabs = surveys.retained(_catch(sets, 1, rng), sets, rng)
    return {"trap_sets": sets[surveys.SET_COLUMNS], "trap_crabs": keyed(crabs, sets, ["set"])}


def _fishery(stock: _Stock, exponent: float, rng: np.random.Generator) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The trips, drawn to where the crabs are, and the truth of each division's seasons."""
    all_trips, seasons = [], []
    for division, polygon in stock.polygons.items():
        spots = pd.DataFrame(random_points_km(polygon, _SPOTS_PER_DIVISION, rng), columns=["x_km", "y_km"])
        spots["area_number"] = pd.qcut(-spots.y_km, fishery.AREAS, labels=False)
        spots["area"] = f"{division}_" + (spots.area_number + 1).astype(str)
        for year, state in stock.states.loc[division].iterrows():
            spots["attraction"] = stock.fields[year]["residual"][cell_of(spots)]
            trips, truth = fishery.trips_by_division(state.preseason_biomass_t, state.landings_t, spots, rng, exponent)
            all_trips.append(trips.assign(division=division, year=year))
            seasons.append({"division": division, "year": year, **truth})
    in_order = pd.concat(all_trips).sort_values(["year", "day"], kind="stable", ignore_index=True)
    return with_vessels(in_order, rng), pd.DataFrame(seasons).set_index(_KEYS)


def _at_reference(trips: pd.DataFrame) -> pd.DataFrame:
    reference = {"day": trips.day.mean(), "soak_days": trips.soak_h.mean() / 24}
    rates = trips.groupby(_KEYS).apply(fishery.cpue_at_reference, **reference)
    return rates.reset_index(name="cpue_at_reference_kg_per_trap")


def _usual_discard_share(cpue_kg_per_trap: pd.Series) -> pd.Series:
    """Soft and small crabs enter the traps when few hard-shelled males are left to keep them out."""
    return expit(-1.85 - 1.1 * np.log(cpue_kg_per_trap / 8))


def _trawlable_totals(states: pd.DataFrame) -> pd.DataFrame:
    """What an unbiased estimate from the trawl survey would give: tonnes of legal males, and crabs of the rest."""
    totals = pd.DataFrame(
        {name: states[name] * MOULT_GROUPS[name].mean_weight_t for name in ("recruitment", "residual")}
    )
    totals = totals.assign(exploitable=totals.sum(axis=1), pre_recruit=0.0, mature_female=0.0, small=0.0)
    for name, group in MOULT_GROUPS.items():
        width_mm = group.typical_widths_mm
        mature = np.array([group.mature_share(width_mm, half_mm) for half_mm in states[group.half_mature_column]])
        shares = {
            "pre_recruit": (group.sex == MALE) * (1 - mature) * ((width_mm >= 65) & (width_mm < 95)),
            "mature_female": (group.sex == FEMALE) * mature,
            "small": width_mm < 50,
        }
        for category, share in shares.items():
            totals[category] += states[name] * share.mean(axis=-1)
    totals = pd.concat([pd.concat({"shelf": totals.groupby("year").sum()}), totals]).rename_axis(["polygon", "year"])
    rows = (
        (_TRAWL_EFFICIENCY * totals).reset_index().melt(["year", "polygon"], var_name="category", value_name="estimate")
    )
    return rows.sort_values("year", kind="stable", ignore_index=True)[["year", "category", "polygon", "estimate"]]


def _known(states: pd.DataFrame, seasons: pd.DataFrame) -> list[pd.DataFrame]:
    constants = {
        "conversion_factor": _TRAWL_EFFICIENCY,
        "trap_area_km2": surveys.TRAP_AREA_KM2,
        "delury_slope": -fishery.CATCHABILITY_PER_TRAP,
        "cpue_soak_effect": fishery.SOAK_EFFECT,
        "cpue_day_effect": seasons.cpue_day_effect.mean(),
    }
    effects = {"nao_effect_t": NAO_EFFECT, "exploitation_effect_t": EXPLOITATION_EFFECT}
    by_division = [
        known_constants({quantity: share * division.usual_biomass_t for quantity, share in effects.items()}, name)
        for name, division in DIVISIONS.items()
    ]
    yearly = states.drop(columns=[*MOULT_GROUPS, "landings_t"]).join(seasons.cpue_kg_per_trap)
    return [known_constants(constants), *by_division, known_series(yearly.reset_index())]
