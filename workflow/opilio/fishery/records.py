"""Logbook records and at-sea samples, placed in their division, area and part of the season."""

import pandas as pd

DIVISION_YEAR = ["year", "division"]
AREA_YEAR = [*DIVISION_YEAR, "area"]
UNKNOWN = "unknown"


def placed(records: pd.DataFrame, stock: str, period_days: int) -> pd.DataFrame:
    """Without divisions the stock is one, and so is a division without areas. `period` is a period's middle day."""
    day = records.date.dt.day_of_year
    return named(records, stock).assign(day=day, period=(day - 1) // period_days * period_days + (period_days + 1) / 2)


def named(records: pd.DataFrame, stock: str) -> pd.DataFrame:
    division = records.division.astype("str").fillna(UNKNOWN if records.division.notna().any() else stock)
    area = records.area.astype("str").fillna(UNKNOWN if records.area.notna().any() else division)
    return records.assign(division=division, area=area)


def with_catch_and_effort(records: pd.DataFrame) -> pd.Series:
    return records.catch_kg.notna() & (records.traps > 0)
