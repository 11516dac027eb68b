"""The date and number that name a tow, in tow and crab files alike."""

import pandas as pd

from opilio.config.survey import KeyColumns
from opilio.io.table import Table


def read_dates(table: Table, columns: KeyColumns, date_format: str, needed: pd.Series | bool = True) -> pd.Series:
    if not table.find(columns.date) and table.find(columns.day):
        parts = [table.column(*headers) for headers in (columns.year, columns.month, columns.day)]
        year, month, day = (table.codes(part) for part in parts)
        dates = pd.to_datetime(year + "-" + month + "-" + day, format="%Y-%m-%d", errors="coerce")
        table.refuse(dates.isna() & needed, parts[-1], "makes no date with this row's month and year.")
        return dates
    column = table.column(*columns.date)
    dates = pd.to_datetime(table.text(column), format=date_format, errors="coerce")
    table.refuse(
        dates.isna() & needed, column, f"is not a date like {date_format}. Mend it, or set survey.units.date_format."
    )
    return dates


def read_keys(table: Table, columns: KeyColumns, dates: pd.Series) -> pd.Series:
    """Like 2012-07-10/3; missing where the row has no tow number."""
    return dates.dt.strftime("%Y-%m-%d") + "/" + table.codes(table.column(*columns.tow_number))
