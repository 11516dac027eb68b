"""Gather the years into the biomass stage's tables and maps."""

import shutil
from collections import defaultdict
from pathlib import Path

import pandas as pd

from opilio.errors import InputError
from opilio.io.write import join_own_tables, read_own_table, write_table
from opilio.steps.biomass.published import published_rows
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
    parts = defaultdict(list, {name: list(job.inputs(name)) for name in _GATHERED})
    for year in job.inputs("estimates"):
        for path in sorted(year.glob("*.csv")):
            parts[path.stem].append(path)
    kriged = map(_with_tow_counts, job.inputs("totals"), job.inputs("tow_members"))
    totals = pd.concat([*kriged, *map(read_own_table, parts.pop("biomass_estimators", []))])
    totals = totals[[*_COLUMNS, "estimator"]].sort_values("year", kind="stable")
    biomass = _chosen(totals, job.settings["estimator"]).assign(source="survey")
    for path in job.inputs("published"):
        areas_km2 = read_own_table(job.input("areas")).set_index("polygon").area_km2
        published = published_rows(read_own_table(path), job.settings["units"], areas_km2).assign(source="published")
        biomass = pd.concat([biomass, published])
    write_table(biomass.sort_values("year", kind="stable"), folder / "tables/biomass.csv")
    write_table(totals, folder / "tables/biomass_estimators.csv")
    for name, paths in parts.items():
        if paths:
            join_own_tables(paths, folder / "tables" / f"{name}.csv")

    (folder / "maps").mkdir()
    for path in job.inputs("maps"):
        shutil.copyfile(path, folder / "maps" / path.name)
    for estimates in job.inputs("estimates"):
        for path in estimates.glob("*.nc"):
            shutil.copyfile(path, folder / "maps" / path.name)


def _with_tow_counts(totals_path: Path, members_path: Path) -> pd.DataFrame:
    totals, tows = read_own_table(totals_path), read_own_table(members_path).polygon.value_counts()
    return totals.assign(tows=tows.reindex(totals.polygon, fill_value=0).to_numpy())


def _chosen(totals: pd.DataFrame, estimator: str) -> pd.DataFrame:
    chosen = totals.loc[totals.estimator == estimator, _COLUMNS]
    trawled = totals[totals.estimator != "ogtrap"]
    wanted = set(zip(trawled.year, trawled.polygon, strict=True))
    if missing := sorted(wanted - set(zip(chosen.year, chosen.polygon, strict=True))):
        year, polygon = missing[0]
        raise InputError(
            f'Survey of {year}: {estimator} gives no total for polygon "{polygon}", since too few tows lie in its '
            "strata. Check region.strata, or choose another biomass.estimator."
        )
    return chosen
