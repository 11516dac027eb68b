"""Read the landings, the user's own series and the estimates to compare with."""

import math

import pandas as pd

from opilio.base.errors import InputError
from opilio.base.job import Job
from opilio.files import yearly
from opilio.files.table import Faults, InYears
from opilio.files.write import write_table
from opilio.stages.biomass.settings import ReadingYearlyTables


def run(job: Job[ReadingYearlyTables]) -> None:
    faults = Faults()
    for write in (_write_landings, _write_series, _write_comparison, _write_published_totals):
        faults.attempt(write, job)
    faults.stop()


def _yearly(job: Job[ReadingYearlyTables], name: str, columns: list[str], years_after: int = 0) -> pd.DataFrame:
    if not job.inputs(name):
        return pd.DataFrame(columns=["year", *columns])
    last_year = job.settings.last_year and job.settings.last_year + years_after
    rows = InYears(job.input(name), job.settings.first_year, last_year)
    return yearly.read_yearly(rows, columns).reset_index()


def _write_landings(job: Job[ReadingYearlyTables]) -> None:
    """The last survey's advice is set against the next year's landings."""
    landed = _yearly(job, "landings", yearly.LANDINGS, years_after=1).assign(assumed=False)
    first_year, last_year = job.settings.first_year or -math.inf, job.settings.last_year or math.inf
    assumed = [
        {"year": year, "landings_t": tonnes, "assumed": True}
        for year, tonnes in job.settings.assumed_landings_t.items()
        if first_year <= year <= last_year + 1 and year not in set(landed.year)
    ]
    landings = pd.DataFrame([*landed.to_dict("records"), *assumed], columns=landed.columns)
    write_table(landings.sort_values("year"), job.output("landings"))


def _write_series(job: Job[ReadingYearlyTables]) -> None:
    table = _yearly(job, "series", yearly.BIOMASS)
    if job.inputs("series") and table.empty:
        raise InputError(f"{job.input('series').name}: no row lies between first_year and last_year.")
    write_table(table, job.output("series"))


def _write_comparison(job: Job[ReadingYearlyTables]) -> None:
    for path in job.inputs("published"):
        write_table(yearly.read_estimates(path).assign(source=job.settings.source), job.output("comparison"))


def _write_published_totals(job: Job[ReadingYearlyTables]) -> None:
    if fill := job.settings.fill:
        path = job.input("published")
        totals = yearly.read_published_totals(path, fill.years, fill.categories, fill.polygons)
        headline = totals[(totals.category == fill.category) & (totals.polygon == fill.polygon)]
        if absent := sorted(set(fill.years) - set(headline.year)):
            raise InputError(
                f'{path.name}: no row gives category "{fill.category}" in polygon "{fill.polygon}" for '
                f"{', '.join(map(str, absent))}, of survey.missing_years. Add it, or set biomass.fill_missing_years "
                "to false to leave the gaps."
            )
        write_table(totals, job.output("published_totals"))
