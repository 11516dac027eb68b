"""The habitat stage's own tables: further temperatures, other surveys and covariates. Rows are indexed by line."""

import pandas as pd

from opilio.config.habitat import Covariate, DatedTable, LocatedTable, OtherSurvey, TemperatureTable
from opilio.io.columns import read_years
from opilio.io.dates import read_dates, read_split_dates
from opilio.io.positions import read_positions
from opilio.io.table import Table, reads_table


@reads_table
def read_temperatures(table: Table, settings: TemperatureTable, key: str) -> pd.DataFrame:
    """longitude, latitude, date and bottom_temperature_c, which is missing where the cell is."""
    rows, column = _dated_positions(table, settings, key), table.column(*settings.temperature)
    temperature_c = table.numbers(column)
    coldest, warmest = settings.limits_c
    cause = f"is not between {coldest:g} and {warmest:g} °C. Convert it, blank it, or set {key}.limits_c."
    table.refuse(temperature_c.notna() & ~temperature_c.between(coldest, warmest), column, cause)
    return rows.assign(bottom_temperature_c=temperature_c)


@reads_table
def read_other_survey(table: Table, settings: OtherSurvey, key: str) -> pd.DataFrame:
    """longitude, latitude, date and present: 1, 0, or missing where no catch is recorded."""
    rows = _dated_positions(table, settings, key)
    columns = [found for header in settings.catch if (found := table.find([header]))] or [table.column(*settings.catch)]
    catches = pd.DataFrame({column: table.numbers(column) for column in columns})
    for column in catches:
        table.refuse(catches[column] < 0, column, "is negative. Give 0 for no crab, or leave it blank if unknown.")
    largest = catches.max(axis=1)
    return rows.assign(present=(largest > 0).astype(float).where(largest.notna()))


@reads_table
def read_covariate(table: Table, name: str, settings: Covariate, key: str) -> pd.DataFrame:
    """longitude, latitude and value, which is missing where the cell is, and year if the table has it."""
    column = table.column(*settings.value or [name])
    rows = _positions(table, settings, key)
    if year := table.find(["year"]):
        rows["year"] = read_years(table, year, one_row_each=False)
    place = list(rows.columns)
    rows["value"] = table.codes(column) if settings.effect == "classes" else table.numbers(column)
    distinct = rows.dropna().drop_duplicates()
    table.refuse(distinct.duplicated(place), column, "differs from an earlier row's value at this position. Keep one.")
    return rows


def _positions(table: Table, settings: LocatedTable, key: str) -> pd.DataFrame:
    longitude, latitude = table.column(*settings.longitude), table.column(*settings.latitude)
    return read_positions(table, longitude, latitude, settings, key)


def _dated_positions(table: Table, settings: DatedTable, key: str) -> pd.DataFrame:
    if not table.find(settings.date) and table.find(["day"]):
        dates = read_split_dates(table, table.column("year"), table.column("month"), table.column("day"))
    else:
        dates = read_dates(table, table.column(*settings.date), settings.date_format, format_key=f"{key}.date_format")
    table.excuse_other_years(dates.dt.year, table.find(settings.date) or "year")
    return _positions(table, settings, key).assign(date=dates)
