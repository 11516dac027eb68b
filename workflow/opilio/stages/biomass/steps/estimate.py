"""One year by every configured estimator but kriging: Ogmap, STRAP, conditional simulation and OgTrap.

They share a job, since each is quicker than its imports.
"""

import shutil
from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pandas as pd

from opilio.base.errors import InputError
from opilio.base.job import Job
from opilio.base.language import record
from opilio.base.outputs import checks_table
from opilio.files.maps import DensityLayer, write_map
from opilio.files.write import read_own_table, write_table
from opilio.numerics.geostat.conditional import Layout, conditional_totals, effective_draws, summarise
from opilio.numerics.geostat.kriging import Prediction
from opilio.numerics.geostat.ogmap import (
    BoundedTotals,
    Kernel,
    Ogmap,
    corrected_totals,
    cross_validated,
    redrawn_totals,
    redrawn_variance_lost,
)
from opilio.numerics.geostat.stocks import Places
from opilio.numerics.geostat.totals import Total
from opilio.stages.biomass import outputs
from opilio.stages.biomass.checks import check_coverage, check_cross_validation
from opilio.stages.biomass.read.traps import within_footprint
from opilio.stages.biomass.settings import (
    ConditionalSimulationSettings,
    EstimatingSurvey,
    OgmapSettings,
    TrapSurveySettings,
)
from opilio.stages.biomass.steps.catches import Catches, Grid, Tables, tows_and_nodes, xy_km_of
from opilio.stages.biomass.steps.strap import read_shapes, strap_tables
from opilio.stages.biomass.trap_rates import bitter_crab_prevalence, catch_rates, shell_groups, size_frequencies
from opilio.stages.survey.crabs import catch_per_tow

_95_PERCENT = np.array([0.025, 0.975])


def run(job: Job[EstimatingSurvey]) -> None:
    parts: dict[str, list[pd.DataFrame]] = defaultdict(list)
    folder = job.output("folder")
    folder.mkdir(parents=True, exist_ok=True)
    for tables in _estimates(job):
        for name, table in tables.items():
            parts[name] += [table] if len(table) else []
    for name, found in parts.items():
        if not found:
            continue
        table = pd.concat(found)
        if name != "checks":
            table.insert(0, "year", job.year)
        if name.endswith("_nodes"):
            _write_map(job, name.removesuffix("_nodes"), table)
        else:
            write_table(table, folder / f"{name}.csv")


def _estimates(job: Job[EstimatingSurvey]) -> Iterator[Tables]:
    grid = Grid.read(job)
    if job.inputs("densities"):
        yield from _trawl_estimates(job, grid)
    if job.inputs("traps"):
        yield from trap_tables(job, job.input("traps"), grid)


def _trawl_estimates(job: Job[EstimatingSurvey], grid: Grid) -> Iterator[Tables]:
    settings, catches = job.settings, Catches.read(job)
    if len(catches.tows) < 2:
        raise InputError(f"Survey of {catches.year}: an estimate needs at least two tows. Check survey.keep_tows.")

    def checked(estimator: str) -> list[str]:
        return list(grid.areas_km2.index) if estimator == settings.chosen_for_zones else [settings.polygon]

    if not settings.krige:
        yield {"checks": checks_table("biomass", catches.coverage_checks(grid))}
    if settings.ogmap:
        yield ogmap_tables("ogmap", catches, grid, settings.category, checked("ogmap"), settings.ogmap, settings.seed)
    if settings.strap:
        yield strap_tables(catches, *read_shapes(job), checked("strap"), settings.strap)
    if settings.conditional_simulation:
        yield simulation_tables(catches, grid, settings.conditional_simulation, settings.seed)


def _write_map(job: Job[EstimatingSurvey], estimator: str, mapped: pd.DataFrame) -> None:
    year, settings, layers = job.year, job.settings, {}
    for category, nodes in mapped.groupby("category", sort=False):
        unit, variance_name = settings.units[category], "variance of the local distribution of catches"
        layers[category] = DensityLayer(nodes.density.to_numpy(), nodes.variance.to_numpy(), unit, variance_name)
    attributes = settings.map_attributes("Density by ogive mapping", year, estimator)
    path = job.output("folder") / f"{estimator}_{year}.nc"
    grid = read_own_table(job.input("nodes"))
    grid = grid[grid.node.isin(mapped.node)]
    write_map(layers, grid, settings.spacing_km, settings.projection, attributes, path)
    if estimator == settings.mapped:
        shutil.copyfile(path, path.with_name(f"{year}.nc"))


def kernels_for(tows: Places, density: np.ndarray, headline: int, settings: OgmapSettings) -> list[Kernel]:
    """One for each column of `density`."""
    given = Kernel(settings.horizontal_km, settings.vertical_root_m, settings.shape)
    if settings.cross_validate == "none":
        return [given] * density.shape[1]
    candidates = given.multiples(settings.width_factors)
    if settings.cross_validate == "headline":
        return cross_validated(tows, density[:, [headline]], candidates) * density.shape[1]
    return cross_validated(tows, density, candidates)


def ogmap_tables(
    estimator: str,
    catches: Catches,
    grid: Grid,
    headline: str,
    checked: Collection[str],
    settings: OgmapSettings,
    seed: int,
) -> Tables:
    """`checked` names the polygons whose bounds can fail a check."""
    tows, nodes = tows_and_nodes(catches, grid, settings.stocks)
    names, density = list(catches.density), catches.density.to_numpy()
    kernels = kernels_for(tows, density, names.index(headline), settings)
    node_areas_km2 = grid.node_areas_km2(settings.node_areas)
    totals, widths, left_out, mapped = [], [], [], []
    checks = catches.stock_checks(estimator, settings.stocks, grid)
    for kernel in dict.fromkeys(kernels):
        columns = [column for column, own in enumerate(kernels) if own == kernel]
        ogmap, shared = Ogmap.of(tows, kernel), density[:, columns]
        at_nodes, tow_areas_km2 = ogmap.map(nodes, shared, node_areas_km2)
        at_tows = ogmap.left_out(shared)
        if settings.bounds == "corrected":
            bounded = corrected_totals(ogmap, shared, tow_areas_km2, _95_PERCENT)
        else:
            rng = np.random.default_rng([seed, catches.year])
            bounded = redrawn_totals(ogmap, shared, tow_areas_km2, _95_PERCENT, settings.resamples, rng)
        if settings.bounds == "redrawn" and names.index(headline) in columns:
            checks += [
                outputs.REDRAWN_VARIANCE_LOST.judge(lost, catches.subject(polygon, estimator))
                for polygon, lost in zip(grid.areas_km2.index, redrawn_variance_lost(ogmap, tow_areas_km2), strict=True)
                if polygon in checked
            ]
        for place, column in enumerate(columns):
            category, observed, predicted = names[column], density[:, column], _column(at_tows, place)
            totals += [
                catches.total_row(estimator, category, str(polygon), _total(bounded, row, place), area_km2)
                for row, (polygon, area_km2) in enumerate(grid.areas_km2.items())
            ]
            widths.append(
                {"category": category, "estimator": estimator} | asdict(kernel) | _errors(observed, predicted)
            )
            left_out.append(catches.cross_validation(category, estimator, predicted))
            mapped.append(
                pd.DataFrame({"category": category, "node": grid.nodes.node, **vars(_column(at_nodes, place))})
            )
            # The spread of a local distribution is no promise about single tows.
            found = check_cross_validation(observed, predicted, of_variance=False)
            checks += [verdict.of(catches.subject(category, estimator)) for verdict in found]
    return {
        "biomass_estimators": pd.DataFrame(totals),
        "ogmap_widths": pd.DataFrame(widths),
        "cross_validation": pd.concat(left_out),
        f"{estimator}_nodes": pd.concat(mapped),
        "checks": checks_table("biomass", checks),
    }


def _total(bounded: BoundedTotals, polygon: int, category: int) -> Total:
    """Redrawn bounds that would leave out the estimate are stretched to it."""
    estimate, (lower, upper) = float(bounded.estimate[polygon, category]), bounded.bounds[:, polygon, category]
    return Total(estimate, float(bounded.se[polygon, category]), min(lower, estimate), max(upper, estimate))


def _column(prediction: Prediction, column: int) -> Prediction:
    return Prediction(prediction.density[:, column], prediction.variance[:, column])


def _errors(observed: np.ndarray, left_out: Prediction) -> dict[str, float]:
    error = left_out.density - observed
    return {"tows": len(error), "mean_error": error.mean(), "root_mean_square_error": np.sqrt(np.mean(error**2))}


def simulation_tables(catches: Catches, grid: Grid, settings: ConditionalSimulationSettings, seed: int) -> Tables:
    layout = Layout(*tows_and_nodes(catches, grid, settings.stocks), grid.node_areas_km2())
    totals, checks = [], catches.stock_checks("conditional_simulation", settings.stocks, grid)
    lengths = sorted({settings.draws, max(settings.draws, settings.longer_draws or 0)})
    for category in catches.density:
        for draws in lengths:
            rng = np.random.default_rng([seed, catches.year])
            simulated = conditional_totals(layout, catches.density[category].to_numpy(), draws, rng)
            if (verdict := outputs.EFFECTIVE_DRAWS.judge(min(map(effective_draws, simulated)))).passed:
                break
        totals += [
            catches.total_row("conditional_simulation", str(category), str(polygon), summarise(row), area_km2)
            for row, (polygon, area_km2) in zip(simulated, grid.areas_km2.items(), strict=True)
        ]
        checks.append(verdict.of(catches.subject(str(category), "conditional_simulation")))
    return {"biomass_estimators": pd.DataFrame(totals), "checks": checks_table("biomass", checks)}


def trap_tables(job: Job[EstimatingSurvey], folder: Path, grid: Grid) -> Iterator[Tables]:
    """Nothing in a year without sets."""
    if not ((settings := job.settings.trap_survey) and (folder / "sets.csv").exists()):
        return
    sets, members, quality = (read_own_table(folder / f"{name}.csv") for name in ("sets", "members", "quality"))
    crabs = pd.read_parquet(folder / "crabs.parquet")
    crabs["shell"] = shell_groups(crabs, settings.shell_groups)
    yield {"quality": quality}
    if (folder / "checks.csv").exists():
        yield {"checks": read_own_table(folder / "checks.csv")}
    core = sets[sets.core].merge(members)
    for mesh, names in settings.categories(job.settings.category).items():
        if len(of_mesh := core[core.mesh == mesh]):
            yield from _indices(mesh, of_mesh, crabs, names, settings)
    grid = within_footprint(grid, folder) if settings.footprint else grid
    yield from _ogtrap(job, settings, sets[sets.mesh == "large"].reset_index(drop=True), members, crabs, grid)


def _indices(
    mesh: str, sets: pd.DataFrame, crabs: pd.DataFrame, names: list[str], settings: TrapSurveySettings
) -> Iterator[Tables]:
    def labelled(table: pd.DataFrame, **labels: str) -> pd.DataFrame:
        return table.assign(**labels)[["polygon", *labels, *table.columns.drop("polygon")]]

    for name in names:
        rates = catch_rates(sets, crabs[crabs[f"{mesh}:{name}"]], list(settings.shell_groups))
        yield {"trap_catch_rates": labelled(rates, mesh=mesh, category=name)}
    maturity = crabs.mature.map({True: "adult", False: "adolescent"}).fillna("unknown")
    males = crabs.assign(group=crabs.shell if mesh == "large" else maturity)[crabs.sex == "male"]
    yield {"trap_sizes": labelled(size_frequencies(sets, males, settings.size_bin_mm), mesh=mesh)}
    yield {"trap_bitter_crab": labelled(bitter_crab_prevalence(sets, crabs), mesh=mesh)}


def _ogtrap(
    job: Job[EstimatingSurvey],
    settings: TrapSurveySettings,
    sets: pd.DataFrame,
    members: pd.DataFrame,
    crabs: pd.DataFrame,
    grid: Grid,
) -> Iterator[Tables]:
    names, units = settings.categories(job.settings.category)["large"], job.settings.units
    fished = sets.assign(swept_area_km2=sets.traps * settings.trap_area_km2)
    density = {name: catch_per_tow(fished, crabs[crabs[f"large:{name}"]], units[name]).density for name in names}
    catches = Catches(job.year, sets, pd.DataFrame(density), units, members)
    checks = [outputs.LARGE_MESH_STATIONS.judge(len(sets.drop_duplicates(["x_km", "y_km"])))]
    if checks[0].passed:
        checks.append(check_coverage(xy_km_of(sets), xy_km_of(grid.nodes), grid.nodes.get("area_km2")))
        surveyed = set(members.polygon[members.tow.isin(sets.tow)])
        tables = ogmap_tables("ogtrap", catches, grid, names[0], surveyed, settings.ogtrap, job.settings.seed)
        # Trap surveys often cover some polygons only, and their errors are not comparable with the trawl's.
        tables["biomass_estimators"] = tables["biomass_estimators"].query("tows > 0")
        tables["trap_cross_validation"] = tables.pop("cross_validation").rename(columns={"tow": "set"})
        yield tables
    subject = record("{year} trap survey", year=job.year)
    yield {"checks": checks_table("biomass", [verdict.of(subject) for verdict in checks])}
