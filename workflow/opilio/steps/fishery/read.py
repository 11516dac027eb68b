"""Read the fishery's own files, other than logbooks, and cut them to the years assessed."""

import numpy as np
import pandas as pd

from opilio.config.fishery import AtSea, Statistics
from opilio.errors import InputError
from opilio.fishery.records import named
from opilio.io.at_sea import read_bycatch, read_measured_crabs, read_samples
from opilio.io.fishery_years import read_division_landings, read_division_surveys, read_statistics
from opilio.steps.job import Job
from opilio.weeks import week_of_year


def run(job: Job) -> None:
    folder = job.output("folder")
    folder.mkdir(parents=True, exist_ok=True)
    for name, table in (_yearly(job) | _at_sea(job)).items():
        table.sort_values(list(table.columns), ignore_index=True).to_parquet(folder / f"{name}.parquet")


def _yearly(job: Job) -> dict[str, pd.DataFrame]:
    readers = {
        "statistics": lambda path: read_statistics(path, Statistics.model_validate(job.settings["statistics"])),
        "landings": read_division_landings,
        "surveys": read_division_surveys,
    }
    tables = {}
    for name, read in readers.items():
        if len(paths := job.inputs(name)) > 1:
            raise InputError(f"{paths[0].name}: fishery's {name} take one file for all years, without {{year}}.")
        if paths:
            rows = named(_assessed(read(paths[0]), name, job), job.settings["stock"])
            tables[name] = rows if name == "statistics" else rows.drop(columns="area")
    return tables


def _at_sea(job: Job) -> dict[str, pd.DataFrame]:
    if not job.inputs("samples"):
        return {}
    samples = read_samples(job.inputs("samples"), AtSea.model_validate(job.settings["at_sea"]))
    assessed = _assessed(samples.assign(year=samples.date.dt.year, week=week_of_year(samples.date)), "samples", job)
    tables = {"samples": assessed}
    for name, read in {"bycatch": read_bycatch, "measured_crabs": read_measured_crabs}.items():
        if job.inputs(name):
            tables[name] = pd.concat(read(path, samples["sample"]) for path in job.inputs(name))
    return tables


def _assessed(rows: pd.DataFrame, name: str, job: Job) -> pd.DataFrame:
    within = rows.year.between(job.settings["first_year"] or -np.inf, job.settings["last_year"] or np.inf)
    if not within.any():
        raise InputError(
            f"{job.inputs(name)[0].name}: its years, {rows.year.min()} to {rows.year.max()}, are all outside "
            "first_year and last_year. Widen them, or take the file out of the fishery section."
        )
    return rows[within]
