"""Read the user's own table of metrics and predictors."""

from opilio.errors import InputError
from opilio.io.metric_series import KNOWN_BEFORE_THE_FISHERY, read_metric_series
from opilio.io.write import write_table
from opilio.steps.job import Job


def run(job: Job) -> None:
    path, first_year, last_year = job.input("series"), job.settings["first_year"], job.settings["last_year"]
    series = read_metric_series(path, job.settings["stock"])
    if first_year is not None:
        series = series[series.year >= first_year]
    if last_year is not None:
        ahead = series.loc[series.year == last_year + 1, ["year", "division", *KNOWN_BEFORE_THE_FISHERY]]
        series = series[series.year <= last_year].combine_first(ahead)
    if series[["cpue", "discards", "clutches"]].isna().all(axis=None):
        raise InputError(
            f'{path.name}: no year between first_year and last_year has a value under "cpue", "discards" or "clutches".'
        )
    write_table(series.astype({"year": int}).sort_values(["division", "year"]), job.output("series"))
