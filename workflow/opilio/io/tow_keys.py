"""The date and number that name a tow, in files of tows, crabs and other species alike."""

import pandas as pd

from opilio.config.survey import KeyColumns
from opilio.io.dates import read_dates, read_split_dates
from opilio.io.table import Table


def read_tow_dates(table: Table, columns: KeyColumns, date_format: str, needed: pd.Series | bool = True) -> pd.Series:
    if not table.find(columns.date) and table.find(columns.day):
        year, month, day = (table.column(*headers) for headers in (columns.year, columns.month, columns.day))
        return read_split_dates(table, year, month, day, needed=needed)
    column = table.column(*columns.date)
    return read_dates(table, column, date_format, needed=needed, format_key="survey.units.date_format")


def read_keys(table: Table, columns: KeyColumns, dates: pd.Series) -> pd.Series:
    """Like 2012-07-10/3; missing where the row has no tow number."""
    return dates.astype(str) + "/" + table.codes(table.column(*columns.tow_number))
