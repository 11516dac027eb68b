"""The survey year and the name of a tow, and how the rows of another file find theirs.

A tow is named like 2012-07-10/3, by its date and number, or like 2012/-7092, by its survey year and key.
"""

import pandas as pd

from opilio.base.errors import InputError
from opilio.files.dates import POSSIBLE_YEARS, read_dates, read_split_dates
from opilio.files.table import InputTable, once_per_value
from opilio.stages.survey.settings.records import KeyColumns, SurveySettings

_NEAR_THE_SURVEY = pd.Timedelta(days=31)


def read_tow_dates(
    table: InputTable, columns: KeyColumns, date_format: str, needed: pd.Series | bool = True
) -> pd.Series:
    if not table.find(columns.date) and table.find(columns.day):
        year, month, day = (table.column(*headers) for headers in (columns.year, columns.month, columns.day))
        return read_split_dates(table, year, month, day, needed=needed)
    column = table.column(*columns.date)
    return read_dates(table, column, date_format, needed=needed, format_key="survey.units.date_format")


def _has_dates(table: InputTable, columns: KeyColumns) -> bool:
    return bool(table.find(columns.date) or (table.find(columns.day) and table.find(columns.month)))


def _read_years(table: InputTable, column: str, needed: pd.Series | bool = True) -> pd.Series:
    rows = table.rows(pd.Series(needed, table.cells.index))
    years = rows.numbers(column, required=True)
    impossible = years.notna() & ~(years.between(*POSSIBLE_YEARS) & (years % 1 == 0))
    rows.refuse(impossible, column, "is not a year of four digits. Mend it.")
    return years.mask(impossible).reindex(table.cells.index)


def _years_of(dates: pd.Series, survey: SurveySettings) -> pd.Series:
    return dates.dt.year - (dates.dt.month < (survey.first_month or 1))


def read_dates_and_years(
    table: InputTable, year: int, survey: SurveySettings, needed: pd.Series | bool
) -> tuple[pd.Series, pd.Series]:
    """Of tows. The dates are blank where the file has none and nothing needs them."""
    columns = survey.columns.tows
    year_column = table.column(*columns.survey_year) if columns.survey_year else table.find(columns.year)
    stated = bool(columns.survey_year or (survey.densities and year_column and not survey.first_month))
    needs_dates = survey.keep_tows.months or survey.first_month or not (columns.key or survey.densities)
    dates = pd.Series(pd.NaT, table.cells.index, dtype="datetime64[us]")
    if needs_dates or columns.date != KeyColumns().date or _has_dates(table, columns):
        dates = read_tow_dates(table, columns, survey.units.date_format, needed & bool(needs_dates or not stated))
        if not stated:
            return dates, _years_of(dates, survey)
    if not year_column and "{year}" in survey.tow_file:
        return dates, pd.Series(year, dates.index)
    year_column = year_column or table.column(*columns.year)
    years = _read_years(table, year_column, needed)
    table.refuse((dates.dt.year - years).abs() > 1, year_column, "is over a year from the tow's date. Mend either.")
    return dates, years


def read_keys(table: InputTable, columns: KeyColumns, dates: pd.Series) -> pd.Series:
    """Like 2012-07-10/3; missing where the row has no tow number."""
    return once_per_value(dates, lambda days: days.astype(str) + "/") + table.codes(table.column(*columns.tow_number))


def read_own_keys(table: InputTable, headers: list[str]) -> pd.Series:
    """Missing where any part is."""
    signed = (table.codes(table.column(header)).str.replace("\N{MINUS SIGN}", "-") for header in headers)
    parts = [codes.str.replace(r"^(-\d+)[.,]0*$", r"\1", regex=True) for codes in signed]
    return parts[0].str.cat(parts[1:], sep="/") if parts[1:] else parts[0]


def named_by_key(years: pd.Series, keys: pd.Series) -> pd.Series:
    return years.astype("Int64").astype(str).where(years.notna()) + "/" + keys


def read_own_years(table: InputTable, columns: KeyColumns, survey: SurveySettings) -> pd.Series | None:
    """The survey year of rows that join tows by a key, where their own file tells it."""
    if columns.survey_year:
        return _read_years(table, table.column(*columns.survey_year))
    if column := table.find(survey.columns.tows.survey_year or (columns.year if survey.has_calendar_years else [])):
        return _read_years(table, column)
    if not survey.columns.tows.survey_year and _has_dates(table, columns):
        years = _years_of(read_tow_dates(table, columns, survey.units.date_format, needed=False), survey)
        return years if years.notna().all() else None
    return None


def join_crabs(
    table: InputTable, tows: pd.DataFrame | None, year: int, survey: SurveySettings
) -> tuple[pd.Series, pd.Series]:
    """Each row's tow and survey year. `tows` has every row of their file, and is None if that could not be read."""
    columns = survey.columns.crabs
    if not (headers := columns.key or survey.columns.tows.key):
        dates = read_tow_dates(table, columns, survey.units.date_format)
        names = read_keys(table, columns, dates)
        if tows is None or not survey.columns.tows.survey_year:
            return names, _years_of(dates, survey)
        days = tows.date[tows.left_out == ""]
        near = dates.between(days.min() - _NEAR_THE_SURVEY, days.max() + _NEAR_THE_SURVEY)
        of_strays = pd.Series(year, dates.index).where(near, 0).where(dates.notna())
        return names, names.map(tows.dropna(subset="tow").groupby("tow").year.first()).fillna(of_strays)

    keys, years = read_own_keys(table, headers), read_own_years(table, columns, survey)
    if years is None and (tows is None or "{year}" in (survey.crabs or "")):
        years = pd.Series(year, keys.index)
    if tows is not None and "{year}" not in survey.tow_file:
        known = tows.dropna(subset=["key", "year"]).drop_duplicates(["key", "year"])
        if known.key.is_unique:
            of_tow = keys.map(known.set_index("key").year)
            years = of_tow if years is None else of_tow.fillna(years)
    if years is None:
        raise InputError(
            f'{table.file}, column "{headers[0]}": the file holds all years, and the key alone does not tell which. '
            "Name a column of years in survey.columns.crabs.survey_year, or give one file a year."
        )
    return named_by_key(years, keys), years
