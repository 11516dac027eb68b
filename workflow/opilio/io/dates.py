"""Dates and times of day in people's tables. Faults gather in the table, until `stop_on_problems`."""

import pandas as pd

from opilio.io.table import Table

_CLOCK = r"^([01]?\d|2[0-3]) ?[:h] ?([0-5]\d)(?::([0-5]\d(?:\.\d*)?))?$"


def read_dates(
    table: Table, column: str, date_format: str = "%Y-%m-%d", *, needed: pd.Series | bool = True, format_key: str = ""
) -> pd.Series:
    """Only rows that are `needed` are refused. `format_key` is the config key that the message offers as a remedy."""
    dates = pd.to_datetime(table.text(column), format=date_format, errors="coerce")
    remedy = f"Mend it, or set {format_key}." if format_key else "Mend it."
    table.refuse(dates.isna() & needed, column, f"is not a date like {date_format}. {remedy}")
    return dates


def read_split_dates(table: Table, year: str, month: str, day: str, *, needed: pd.Series | bool = True) -> pd.Series:
    """From three columns."""
    written = table.codes(year) + "-" + table.codes(month) + "-" + table.codes(day)
    dates = pd.to_datetime(written, format="%Y-%m-%d", errors="coerce")
    table.refuse(dates.isna() & needed, day, "makes no date with this row's month and year.")
    return dates


def read_hours(table: Table, column: str) -> pd.Series:
    """Decimal hours from HH:MM or HH:MM:SS; missing where the cell holds anything else."""
    clock = table.text(column).str.extract(_CLOCK).astype(float)
    return clock[0] + clock[1] / 60 + clock[2].fillna(0) / 3600
