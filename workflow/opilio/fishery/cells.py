"""Cells of so many minutes of longitude and latitude."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

CELL = ["column", "row"]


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
