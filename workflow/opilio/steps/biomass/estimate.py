"""One year by every configured estimator but kriging. They share a job, since each is quicker than its imports."""

import shutil
from collections import defaultdict
from collections.abc import Iterator

import pandas as pd

from opilio.errors import InputError
from opilio.geostat.checks import check_coverage
from opilio.io.maps import Layer, write_map
from opilio.io.write import read_own_table, write_table
from opilio.steps.biomass.catches import Catches, Grid, Tables, sites_of
from opilio.steps.biomass.ogmap_tables import ogmap_tables
from opilio.steps.biomass.simulation_tables import simulation_tables
from opilio.steps.biomass.strap_tables import strap_tables
from opilio.steps.biomass.trap_tables import trap_tables
from opilio.steps.job import Job


def run(job: Job) -> None:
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
            table.insert(0, "year", job.settings["year"])
        if name.endswith("_nodes"):
            _write_map(job, name.removesuffix("_nodes"), table)
        else:
            write_table(table, folder / f"{name}.csv")


def _estimates(job: Job) -> Iterator[Tables]:
    grid = Grid.read(job)
    if job.inputs("densities"):
        yield from _trawl_estimates(job, grid)
    if job.inputs("traps"):
        yield from trap_tables(job, job.input("traps"), grid)


def _trawl_estimates(job: Job, grid: Grid) -> Iterator[Tables]:
    settings, catches = job.settings, Catches.read(job)
    if len(catches.tows) < 2:
        raise InputError(f"Survey of {catches.year}: an estimate needs at least two tows. Check survey.keep_tows.")

    def checked(estimator: str) -> list[str]:
        return list(grid.areas_km2.index) if estimator == settings["chosen"] else [settings["polygon"]]

    if not settings["krige"]:
        coverage = check_coverage(sites_of(catches.tows).xy_km, sites_of(grid.nodes).xy_km)
        yield {"checks": pd.DataFrame(catches.check_rows("survey", [coverage]))}
    if settings["ogmap"]:
        yield ogmap_tables(
            "ogmap", catches, grid, settings["category"], checked("ogmap"), settings["ogmap"], settings["seed"]
        )
    if settings["strap"]:
        strata, shapes = read_own_table(job.input("strata")), read_own_table(job.input("shapes"))
        yield strap_tables(catches, strata, shapes, checked("strap"), settings["strap"])
    if settings["conditional_simulation"]:
        yield simulation_tables(catches, grid, settings["conditional_simulation"], settings["seed"])


def _write_map(job: Job, estimator: str, mapped: pd.DataFrame) -> None:
    year, settings, layers = job.settings["year"], job.settings, {}
    for category, nodes in mapped.groupby("category", sort=False):
        unit, variance_name = settings["units"][category], "variance of the local distribution of catches"
        layers[category] = Layer(nodes.density.to_numpy(), nodes.variance.to_numpy(), unit, variance_name)
    source = "simulated survey" if settings["simulated"] else "survey"
    title = f"Density by ogive mapping, {source} of {year}"
    attributes: dict[str, str | int] = {"title": title, "source": source, "year": year, "estimator": estimator}
    path = job.output("folder") / f"{estimator}_{year}.nc"
    grid = read_own_table(job.input("nodes"))
    grid = grid[grid.node.isin(mapped.node)]
    write_map(layers, grid, settings["spacing_km"], settings["projection"], attributes, path)
    if estimator == settings["mapped"]:
        shutil.copyfile(path, path.with_name(f"{year}.nc"))
