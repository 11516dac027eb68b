"""Logbook records and at-sea samples, placed in their division, area, cell and part of the season."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

DIVISION_YEAR = ["year", "division"]
AREA_YEAR = [*DIVISION_YEAR, "area"]
UNKNOWN = "unknown"
CELL = ["column", "row"]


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


@dataclass(frozen=True)
class Grid:
    longitude_minutes: float
    latitude_minutes: float

    def locate(self, records: pd.DataFrame) -> pd.DataFrame:
        """The records that have a position, with their cell. One on a line goes to the cell north or east of it."""
        located = records.dropna(subset=["longitude", "latitude"])
        return located.assign(
            column=_cell_number(located.longitude, self.longitude_minutes),
            row=_cell_number(located.latitude, self.latitude_minutes),
        )

    def with_edges(self, cells: pd.DataFrame) -> pd.DataFrame:
        """Replace the cell's numbers by its edges in degrees."""
        width, height = self.longitude_minutes / 60, self.latitude_minutes / 60
        west, south = cells.column * width, cells.row * height
        return cells.drop(columns=CELL).assign(west=west, east=west + width, south=south, north=south + height)

    def years_fished(self, records: pd.DataFrame) -> pd.Series:
        """For each record, in how many years its cell was fished; 1 if it has no position."""
        years = self.locate(records).groupby(CELL).year.transform("nunique")
        return years.reindex(records.index, fill_value=1).astype(float)


def _cell_number(degrees: pd.Series, minutes: float) -> pd.Series:
    # 47°10′ may be written 47.1666 or 47.1667. Both mean the line.
    return np.floor((degrees * 60).round(2) / minutes).astype(int)
