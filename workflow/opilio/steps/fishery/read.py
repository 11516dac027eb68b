"""Read the fishery's own files, other than logbooks, and cut them to the years assessed."""

import numpy as np
import pandas as pd

from opilio.config.fishery import AtSea, Statistics
from opilio.errors import InputError
from opilio.fishery.records import named
from opilio.io.at_sea import read_bycatch, read_measured_crabs, read_samples
from opilio.io.faults import Faults, read_each
from opilio.io.fishery_years import read_division_landings, read_division_surveys, read_statistics
from opilio.io.table import InYears
from opilio.steps.job import Job
from opilio.weeks import week_of_year


def run(job: Job) -> None:
    folder = job.output("folder")
    folder.mkdir(parents=True, exist_ok=True)
    yearly, at_sea = read_each(lambda read: read(job), [_yearly, _at_sea])
    for name, table in (yearly | at_sea).items():
        table.sort_values(list(table.columns), ignore_index=True).to_parquet(folder / f"{name}.parquet")


def _yearly(job: Job) -> dict[str, pd.DataFrame]:
    readers = {
        "statistics": lambda path: read_statistics(path, Statistics.model_validate(job.settings["statistics"])),
        "landings": read_division_landings,
        "surveys": read_division_surveys,
    }
    tables, faults = {}, Faults()
    for name, read in readers.items():
        if len(paths := job.inputs(name)) > 1:
            raise InputError(f"{paths[0].name}: fishery's {name} take one file for all years, without {{year}}.")
        if paths:
            tables[name] = faults.attempt(read, InYears.assessed(paths[0], job.settings))
    faults.stop()
    tables = {name: named(_assessed(rows, name, job), job.settings["stock"]) for name, rows in tables.items()}
    return {name: rows if name == "statistics" else rows.drop(columns="area") for name, rows in tables.items()}


def _at_sea(job: Job) -> dict[str, pd.DataFrame]:
    if not job.inputs("samples"):
        return {}
    at_sea, faults, parts = AtSea.model_validate(job.settings["at_sea"]), Faults(), {}
    files = [InYears.assessed(path, job.settings, at_sea.file) for path in job.inputs("samples")]
    samples = faults.attempt(read_samples, files, at_sea)
    known = None if faults else samples["sample"]
    for name, read in {"bycatch": read_bycatch, "measured_crabs": read_measured_crabs}.items():
        if job.inputs(name):
            parts[name] = [faults.attempt(read, path, known) for path in job.inputs(name)]
    faults.stop()
    assessed = _assessed(samples.assign(year=samples.date.dt.year, week=week_of_year(samples.date)), "samples", job)
    return {"samples": assessed} | {name: pd.concat(tables) for name, tables in parts.items()}


def _assessed(rows: pd.DataFrame, name: str, job: Job) -> pd.DataFrame:
    within = rows.year.between(job.settings["first_year"] or -np.inf, job.settings["last_year"] or np.inf)
    if not within.any():
        raise InputError(
            f"{job.inputs(name)[0].name}: its years, {rows.year.min()} to {rows.year.max()}, are all outside "
            "first_year and last_year. Widen them, or take the file out of the fishery section."
        )
    return rows[within]
