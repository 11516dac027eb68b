"""Why the depletion model misses the demo's simulated stock: the model's assumptions are made true, one at a time."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from opilio.simulate import fishery
from opilio.simulate.population import GROUPS, simulate_population
from opilio.simulate.seascape import cell_of, make_seascape
from opilio.simulate.stock_scenario import yearly_densities
from opilio.simulate.surveys import luck
from opilio.stages.depletion.fit import fit_depletion
from opilio.stages.depletion.formulation import Formulation
from opilio.stages.depletion.records import GriddedData

SEEDS, YEARS, TOWS = (1, 2, 3), range(2011, 2025), 220
USUAL_WEEKLY_F = 0.04
CRAB_KG = 1000 * GROUPS["residual"].mean_weight_t
STEPS = {
    "true cell-weeks": {},
    "one mean F for all years": {"quota_sets_f": False},
    "F unrelated to density": {"power_of_density": 0},
    "Tweedie error": {"model": Formulation(survey_error="tweedie")},
    "even density within a cell": {"patchy_cells": False},
}


@dataclass(frozen=True)
class Trial:
    quota_sets_f: bool = True
    power_of_density: float = fishery.F_POWER_OF_DENSITY
    patchy_cells: bool = True
    model: Formulation = Formulation()


def simulate(trial: Trial, seed: int) -> tuple[GriddedData, pd.DataFrame]:
    """The demo's stock on the simulator's own squares, with no record lost or misplaced."""
    sea_rng, population_rng, density_rng, survey_rng, fishery_rng = np.random.default_rng(seed).spawn(5)
    seascape, population = make_seascape(sea_rng), simulate_population(YEARS, population_rng)
    grounds = fishery.fishing_grounds(seascape.polygons["shelf"])
    area_km2, spots, trips, tows, truth = grounds.area_km2, grounds.spots, [], [], []
    densities = yearly_densities(population, seascape, density_rng)
    for year, log_q in zip(YEARS, fishery.log_catchabilities(grounds, fishery_rng), strict=False):
        (rng,), field = fishery_rng.spawn(1), densities[year]["residual"]
        residual_kg = grounds.mean(field) * area_km2 * CRAB_KG
        pattern = fishery.fishing_pattern(residual_kg, area_km2, rng, trial.power_of_density)
        season = fishery.Season(residual_kg, USUAL_WEEKLY_F * pattern)
        if trial.quota_sets_f:
            season = fishery.fish_season(residual_kg, pattern, population.landings_t[year])
        trips.append(fishery.trips_by_cell(season, grounds, log_q, rng).assign(year=year))
        truth.append(season.truth())

        (rng,) = survey_rng.spawn(1)
        stations = spots.iloc[[rng.choice(run) for run in np.array_split(range(len(spots)), TOWS)]]
        per_km2 = field[cell_of(stations)] if trial.patchy_cells else grounds.mean(field)[stations.ground]
        crabs = rng.poisson(per_km2 * trial.model.tow_area_km2 * luck(TOWS, rng))
        tows.append(pd.DataFrame({"year": year, "cell": stations.ground, "catch_kg": crabs * CRAB_KG}))

    records = pd.concat(trips).assign(week=lambda rows: (rows.day + 6) // 7)
    records = records.rename(columns={"ground": "cell", "traps": "pots"})
    logbook = records.groupby(["year", "week", "cell"], as_index=False)[["catch_kg", "pots"]].sum()
    side_by_side = KDTree(spots[["x_km", "y_km"]]).query_pairs(1.1 * np.diff(np.unique(spots.x_km)).min())
    links = pd.DataFrame(spots.ground.to_numpy()[list(side_by_side)], columns=["a", "b"]).query("a != b")
    cells = pd.DataFrame({"cell": range(len(area_km2)), "area_km2": area_km2})
    return GriddedData(cells, links, logbook.query("catch_kg > 0"), pd.concat(tows)), pd.DataFrame(truth)


def errors(trial: Trial, seed: int) -> pd.DataFrame:
    data, truth = simulate(trial, seed)
    fit = fit_depletion(data, trial.model)
    return truth.assign(
        error=np.log(fit.years.initial_t / truth.initial_biomass_t),
        with_yearly_means=np.log(fit.years.initial_yearly_mean_f_t / truth.initial_biomass_t),
        cv=fit.years.initial_cv,
        beta=fit.parameters.set_index("parameter").estimate["beta"],
    )


def main() -> None:
    trial = Trial()
    for name, change in STEPS.items():
        trial = replace(trial, **change)
        years = pd.concat([errors(trial, seed) for seed in SEEDS])
        print(
            f"{name:27} bias {years.error.mean():+.1%}, SD {years.error.std():.1%} "
            f"({years.with_yearly_means.std():.1%} with yearly means of F), CV claimed {years.cv.mean():.1%}, "
            f"covered {(years.error.abs() < 1.96 * years.cv).sum()} of {len(years)}, "
            f"correlation with harvest rate {years.error.corr(years.harvest_rate):.2f}, "
            f"β {years.beta.unique().round(3)}",
            flush=True,
        )


if __name__ == "__main__":
    main()
