"""Polygons that hold separate stocks, so that density can step at their borders."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from opilio.numerics.geostat.sites import Sites

FEWEST_TOWS = 3
# The label of the places in a stock that has too few tows to stand alone.
BORROWING = -1


@dataclass(frozen=True)
class Places(Sites):
    """`stock` numbers each place's stock, or is None where all are one."""

    stock: np.ndarray | None = None

    def __post_init__(self) -> None:
        """The readers have checked them."""

    def __getitem__(self, rows: slice | np.ndarray) -> "Places":
        return Places(self.xy_km[rows], self.depth_m[rows], None if self.stock is None else self.stock[rows])

    def cut_off_from(self, tows: "Places") -> np.ndarray | None:
        """A row for each place and a column for each tow."""
        if self.stock is None:
            return None
        return (self.stock[:, None] != tows.stock) & (self.stock[:, None] != BORROWING)


def number_stocks(points: pd.DataFrame, members: pd.DataFrame, key: str, stocks: Sequence[str]) -> np.ndarray:
    """The first of the stocks that holds each point. The points in none get the next number, as one more stock."""
    inside = [points[key].isin(members[key][members.polygon == stock]) for stock in stocks]
    return np.argmax([*inside, np.ones(len(points), bool)], axis=0)


def stock_of_nearest(xy_km: np.ndarray, nodes_km: np.ndarray, node_stock: np.ndarray) -> np.ndarray:
    return node_stock[KDTree(nodes_km).query(xy_km)[1]]


def with_borrowing(stock: np.ndarray, tow_stock: np.ndarray) -> np.ndarray:
    tows = np.bincount(tow_stock, minlength=stock.max() + 1)
    return np.where(tows[stock] >= FEWEST_TOWS, stock, BORROWING)
