"""Gather the years into the biomass stage's tables and maps."""

import shutil

import pandas as pd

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
    for name in _GATHERED:
        write_table(pd.concat(map(read_own_table, job.inputs(name))), folder / "tables" / f"{name}.csv")

    years = []
    for totals_path, members_path in zip(job.inputs("totals"), job.inputs("tow_members"), strict=True):
        totals, tows = read_own_table(totals_path), read_own_table(members_path).polygon.value_counts()
        years.append(totals.assign(tows=tows.reindex(totals.polygon, fill_value=0).to_numpy()))
    totals = pd.concat(years)
    write_table(totals[[*_COLUMNS, "estimator"]], folder / "tables/biomass_estimators.csv")
    write_table(totals.loc[totals.estimator == job.settings["estimator"], _COLUMNS], folder / "tables/biomass.csv")

    (folder / "maps").mkdir()
    for path in job.inputs("maps"):
        shutil.copyfile(path, folder / "maps" / path.name)
