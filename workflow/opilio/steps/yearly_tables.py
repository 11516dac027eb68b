"""Read the landings, the user's own series and the estimates to compare with."""

import pandas as pd

from opilio.errors import InputError
from opilio.io import series
from opilio.io.faults import Faults
from opilio.io.table import InYears
from opilio.io.write import write_table
from opilio.steps.job import Job


def run(job: Job) -> None:
    faults = Faults()
    for write in (_write_landings, _write_series, _write_comparison):
        faults.attempt(write, job)
    faults.stop()


def _yearly(job: Job, name: str, columns: list[str], years_after: int = 0) -> pd.DataFrame:
    if not job.inputs(name):
        return pd.DataFrame(columns=["year", *columns])
    last_year = job.settings["last_year"] and job.settings["last_year"] + years_after
    rows = InYears.assessed(job.input(name), job.settings | {"last_year": last_year})
    return series.read_yearly(rows, columns).reset_index()


def _write_landings(job: Job) -> None:
    """The last survey's advice is set against the next year's landings."""
    write_table(_yearly(job, "landings", series.LANDINGS, years_after=1), job.output("landings"))


def _write_series(job: Job) -> None:
    table = _yearly(job, "series", series.BIOMASS)
    if job.inputs("series") and table.empty:
        raise InputError(f"{job.input('series').name}: no row lies between first_year and last_year.")
    write_table(table, job.output("series"))


def _write_comparison(job: Job) -> None:
    for path in job.inputs("published"):
        write_table(series.read_estimates(path).assign(source=job.settings["source"]), job.output("comparison"))
