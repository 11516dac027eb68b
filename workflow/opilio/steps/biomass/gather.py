"""Gather the years into the biomass stage's tables and maps."""

import shutil
from collections import defaultdict

import pandas as pd

from opilio.errors import InputError
from opilio.io.maps import Layer, write_map
from opilio.io.write import read_own_table, write_table
from opilio.steps.job import Job

_GATHERED = [
    "tow_densities",
    "quality",
    "variogram_lags",
    "variograms",
    "variogram_models",
    "cross_validation",
    "checks",
]
_COLUMNS = ["year", "category", "polygon", "estimate", "se", "lower", "upper", "unit", "area_km2", "tows"]


def run(job: Job) -> None:
    folder = job.output("folder")
    parts = defaultdict(list, {name: list(map(read_own_table, job.inputs(name))) for name in _GATHERED})
    for totals_path, members_path in zip(job.inputs("totals"), job.inputs("tow_members"), strict=True):
        totals, tows = read_own_table(totals_path), read_own_table(members_path).polygon.value_counts()
        parts["biomass_estimators"].append(totals.assign(tows=tows.reindex(totals.polygon, fill_value=0).to_numpy()))
    for year in job.inputs("estimates"):
        for path in sorted(year.glob("*.csv")):
            parts[path.stem].append(read_own_table(path))
    tables = {name: pd.concat(found) for name, found in parts.items() if found}
    totals = tables["biomass_estimators"][[*_COLUMNS, "estimator"]].sort_values("year", kind="stable")
    tables |= {"biomass_estimators": totals, "biomass": _chosen(totals, job.settings["estimator"])}
    for name, table in tables.items():
        write_table(table, folder / "tables" / f"{name}.csv")

    (folder / "maps").mkdir()
    for path in job.inputs("maps"):
        shutil.copyfile(path, folder / "maps" / path.name)
    for estimates in job.inputs("estimates"):
        for path in sorted(estimates.glob("*_nodes.parquet")):
            _write_map(job, path.stem.removesuffix("_nodes"), pd.read_parquet(path))


def _chosen(totals: pd.DataFrame, estimator: str) -> pd.DataFrame:
    chosen = totals.loc[totals.estimator == estimator, _COLUMNS]
    wanted = set(zip(totals.year, totals.polygon, strict=True))
    if missing := sorted(wanted - set(zip(chosen.year, chosen.polygon, strict=True))):
        year, polygon = missing[0]
        raise InputError(
            f'Survey of {year}: {estimator} gives no total for polygon "{polygon}", since too few tows lie in its '
            "strata. Check region.strata, or choose another biomass.estimator."
        )
    return chosen


def _write_map(job: Job, estimator: str, mapped: pd.DataFrame) -> None:
    year, settings, layers = int(mapped.year.iloc[0]), job.settings, {}
    for category, nodes in mapped.groupby("category", sort=False):
        unit, variance_name = settings["units"][category], "variance of the local distribution of catches"
        layers[category] = Layer(nodes.density.to_numpy(), nodes.variance.to_numpy(), unit, variance_name)
    source = "simulated survey" if settings["simulated"] else "survey"
    title = f"Density by ogive mapping, {source} of {year}"
    attributes: dict[str, str | int] = {"title": title, "source": source, "year": year, "estimator": estimator}
    path = job.output("folder") / f"maps/{estimator}_{year}.nc"
    grid = read_own_table(job.input("nodes"))
    grid = grid[grid.node.isin(mapped.node)]
    write_map(layers, grid, settings["spacing_km"], settings["projection"], attributes, path)
    if estimator == settings["mapped"]:
        shutil.copyfile(path, path.with_name(f"{year}.nc"))
