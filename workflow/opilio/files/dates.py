"""Dates and times of day in people's tables. Faults gather in the table, until `stop_on_problems`."""

import re
import unicodedata
from collections.abc import Callable
from datetime import date, timedelta

import numpy as np
import pandas as pd

from opilio.base.errors import InputError
from opilio.files.table import InputTable

ISO = "%Y-%m-%d"
POSSIBLE_YEARS = (1800, 2200)
_CLOCK = r"(?i)^(?:[-/.\d]{8,10}[T ])?([01]?\d|2[0-3]) ?[:h] ?([0-5]\d)(?::([0-5]\d(?:[.,]\d*)?))? ?(?:([ap])\.?m\.?)?$"
_TIME_AFTER_DATE = r"(?i)(?:T|,? +)\d\d?:\d\d[\d:.,]* ?(?:[ap]\.?m\.?)? ?(?:Z|UTC|[-+][\d:]+)?$"
_MONTHS = (
    "january janvier", "february fevrier", "march mars", "april avril", "may mai", "june juin", "july juillet",
    "august aout", "september septembre", "october octobre", "november novembre", "december decembre",
)  # fmt: skip
_WEEKDAY = r"^(?:[a-z]+(?:day|di)|dimanche|mon|tue|wed|thu|fri|sat|sun)\b"
_SERIAL_ZERO = date(1899, 12, 30)
# 1954 to 2064: a smaller number is more likely a year, or a day of the year.
_SERIALS = range(20_000, 60_000)
_LAST_SHORT_YEAR = 68
_ORDERS = {"dmy": "day/month/year", "mdy": "month/day/year", "ymd": "year/month/day"}


def read_dates(
    table: InputTable, column: str, date_format: str = ISO, *, needed: pd.Series | bool = True, format_key: str = ""
) -> pd.Series:
    """In any usual form. The order of day and month is that of `date_format`, or else the one that the column allows.

    Only rows that are `needed` are refused. `format_key` is the config key that the message offers as a remedy.
    """
    text = table.written(column)
    needed = pd.Series(needed, text.index)
    stated = _as_stated(text, date_format, format_key or "date_format")
    if stated.notna().all():
        return stated
    written = text.where(stated.isna()).str.replace(_TIME_AFTER_DATE, "", regex=True)
    dates = stated.fillna(_mapped(written, _plain_date))
    if dates.notna().all():
        return dates

    unread = written.where(dates.isna())
    by_order = {order: _in_order(unread, order) for order in _possible_orders(table, column, date_format, needed)}
    readings = pd.DataFrame(by_order)
    ordered = readings.iloc[:, 0].where(readings.eq(readings.iloc[:, 0], axis=0).all(axis=1))
    doubtful = ordered.isna() & readings.notna().any(axis=1)

    remedy = "Write the dates like 2012-07-31" + (f', or set {format_key}, as in "%d/%m/%Y".' if format_key else ".")
    orders = " or ".join(_ORDERS[order] for order in by_order if readings[order].notna().any())
    table.refuse(doubtful & needed, column, f"could be {orders}, and the column does not settle which. {remedy}")
    like = f" in the order of the others ({orders})" if orders else ""
    table.refuse(dates.isna() & ordered.isna() & ~doubtful & needed, column, f"is not a date{like}. {remedy}")
    if _half_converted(dates, ordered):
        cause = "may have had its day and month swapped by a spreadsheet, which left the days over 12 as text."
        table.refuse(dates.notna() & needed, column, f"{cause} Write the whole column in one form.")
    return dates.fillna(ordered)


def read_split_dates(
    table: InputTable, year: str, month: str, day: str, *, needed: pd.Series | bool = True
) -> pd.Series:
    """From three columns. The month may be a name."""
    written = table.codes(year) + "-" + table.codes(month) + "-" + table.codes(day)
    dates = _mapped(written, _plain_date)
    if not {year, month} & set(table.absent or ()):
        table.refuse(dates.isna() & needed, day, "makes no date with this row's month and year. Mend one of the three.")
    return dates


def read_hours(table: InputTable, column: str) -> pd.Series:
    """Decimal hours from HH:MM or HH:MM:SS, with or without a date, AM and PM; missing for anything else."""
    clock = table.written(column).str.extract(_CLOCK)
    hour, minute, second = (clock[part].str.replace(",", ".").astype(float) for part in range(3))
    hour = hour.where(clock[3].isna(), hour % 12 + 12 * (clock[3].str.lower() == "p"))
    return hour + minute / 60 + second.fillna(0) / 3600


def _as_stated(text: pd.Series, date_format: str, key: str) -> pd.Series:
    try:
        dates = pd.to_datetime(text, format=date_format, errors="coerce")
    except (ValueError, re.error):
        raise InputError(f'{key}: "{date_format}" is not a format of dates. Give one like "%d/%m/%Y".') from None
    return dates.dt.tz_localize(None).dt.normalize().dt.as_unit("us")


def _possible_orders(table: InputTable, column: str, date_format: str, needed: pd.Series) -> list[str]:
    """Those that read the most of the needed rows, and then of the whole column."""
    stated = "".join(re.findall(r"%-?([dmy])", date_format.lower()))
    if date_format != ISO and stated in _ORDERS:
        return [stated]
    orders = list(_ORDERS)
    for text in (table.written(column)[needed], table.whole().written(column)):
        cells = text.drop_duplicates().dropna().str.replace(_TIME_AFTER_DATE, "", regex=True).drop_duplicates()
        cells = cells[~cells.str.match(r"\d{4}")]
        read = {order: _in_order(cells, order).count() for order in orders}
        orders = [order for order in orders if read[order] == max(read.values())]
    # 10/07/12 could be a day of 2010, but not in the file of 2012.
    return [order for order in orders if _in_order(cells, order).dt.year.eq(table.own_year).all()] or orders


def _in_order(written: pd.Series, order: str) -> pd.Series:
    def read(cell: str) -> date | None:
        parts = re.fullmatch(r"(\d\d?) ?[-/. ] ?(\d\d?) ?[-/. ] ?(\d\d|\d{4})", cell)
        return _date(*(parts[order.index(part) + 1] for part in "ymd")) if parts else None

    return _mapped(written, read)


def _plain_date(cell: str) -> date | None:
    """The forms that have one reading: the year first, a named month, or a spreadsheet's count of days."""
    if parts := re.fullmatch(r"(\d{4})[-/. ](\d\d?)[-/. ](\d\d?)", cell) or re.fullmatch(r"(\d{4})(\d\d)(\d\d)", cell):
        return _date(*parts.groups())
    if parts := re.fullmatch(r"(\d{5})(?:[.,]\d*)?", cell):
        return _SERIAL_ZERO + timedelta(int(parts[1])) if int(parts[1]) in _SERIALS else None
    letters = unicodedata.normalize("NFKD", cell).encode("ascii", "ignore").decode().lower()
    letters = re.sub(rf"{_WEEKDAY}|(?<=\d)(?:st|nd|rd|th|er)\b", "", letters)
    words, figures = re.findall("[a-z]+", letters), re.findall(r"\d+", letters)
    if len(words) != 1 or len(figures) != 2 or not (month := _month(words[0])):
        return None
    day, year = reversed(figures) if len(figures[0]) == 4 else figures
    return _date(year, str(month), day)


def _month(word: str) -> int | None:
    months = [month for month, names in enumerate(_MONTHS, 1) if any(name.startswith(word) for name in names.split())]
    return months[0] if len(months) == 1 and len(word) >= 3 else None


def _date(year: str, month: str, day: str) -> date | None:
    century = 0 if len(year) != 2 else 2000 if int(year) <= _LAST_SHORT_YEAR else 1900
    try:
        found = date(century + int(year), int(month), int(day))
    except (ValueError, OverflowError):
        return None
    return found if POSSIBLE_YEARS[0] <= found.year <= POSSIBLE_YEARS[1] else None


def _mapped(written: pd.Series, read: Callable[[str], date | None]) -> pd.Series:
    """Each distinct cell is read once."""
    places, cells = written.factorize()
    return pd.Series(np.array([*map(read, cells), None], "datetime64[us]")[places], written.index)


def _half_converted(plain: pd.Series, ordered: pd.Series) -> bool:
    """A spreadsheet that expects the other order converts, wrongly, just the dates whose day could be a month."""
    plain, ordered = plain.dropna().dt, ordered.dropna().dt
    swappable = (plain.day <= 12).all() and (plain.day != plain.month).any()
    return bool(swappable and len(ordered.day) and (ordered.day > 12).all())
