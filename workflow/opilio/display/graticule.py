"""Meridians and parallels on a map that is drawn in projected kilometres."""

from dataclasses import dataclass
from functools import cache
from typing import Self

import numpy as np
from matplotlib.axes import Axes
from matplotlib.path import Path
from matplotlib.ticker import MaxNLocator
from pyproj import CRS, Transformer

from opilio.base.language import say

type Frame = tuple[float, float, float, float]
"""West, south, east and north, in km."""
type _Lines = dict[float, np.ndarray]
"""By degrees: points of (x, y) in km."""
_POINTS = 41


@dataclass(frozen=True)
class Graticule:
    frame: Frame
    meridians: _Lines
    parallels: _Lines

    @classmethod
    @cache
    def over(cls, frame: Frame, projection: str) -> Self:
        crs = CRS(projection)
        to_map = Transformer.from_crs(crs.geodetic_crs, crs, always_xy=True)
        x_km, y_km = np.meshgrid(np.linspace(*frame[0::2], _POINTS), np.linspace(*frame[1::2], _POINTS))
        longitude, latitude = to_map.transform(1000 * x_km, 1000 * y_km, direction="INVERSE")
        # Counted from the middle of the map, longitudes run on across the date line.
        middle = longitude[_POINTS // 2, _POINTS // 2]
        longitude = (longitude - middle + 180) % 360 - 180 + middle
        along_longitude, along_latitude = (
            np.linspace(each.min(), each.max(), _POINTS) for each in (longitude, latitude)
        )

        def line(east: np.ndarray | float, north: np.ndarray | float) -> np.ndarray:
            east, north = np.broadcast_arrays(east, north)
            return np.column_stack(to_map.transform(east, north)) / 1000

        meridians = {east: line(east, along_latitude) for east in _round_degrees(along_longitude)}
        return cls(frame, meridians, {north: line(along_longitude, north) for north in _round_degrees(along_latitude)})

    @property
    def path(self) -> Path:
        return Path.make_compound_path(*map(Path, [*self.meridians.values(), *self.parallels.values()]))

    def label(self, panel: Axes) -> None:
        """Where the lines meet the bottom and the left edge."""
        west, south, east, north = self.frame
        along_bottom = _crossings(self.meridians, 1, south, west, east)
        along_left = _crossings(self.parallels, 0, west, south, north)
        panel.set_xticks(list(along_bottom), [_longitude(degrees) for degrees in along_bottom.values()])
        panel.set_yticks(list(along_left), [_latitude(degrees) for degrees in along_left.values()])


def _round_degrees(span: np.ndarray) -> list[float]:
    ticks = MaxNLocator(4, steps=[1, 2, 5, 10]).tick_values(span[0], span[-1])
    return [round(float(tick), 6) for tick in ticks if span[0] < tick < span[-1]]


def _crossings(lines: _Lines, axis: int, edge_km: float, low_km: float, high_km: float) -> dict[float, float]:
    """The degrees of each line that crosses an edge, by its place along that edge."""
    found = {}
    for degrees, points in lines.items():
        across, along = points[:, axis] - edge_km, points[:, 1 - axis]
        for before in np.flatnonzero(across[:-1] * across[1:] <= 0):
            pair = sorted([before, before + 1], key=lambda index: across[index])
            if low_km <= (place_km := float(np.interp(0, across[pair], along[pair]))) <= high_km:
                found[place_km] = degrees
                break
    return found


def _longitude(degrees: float) -> str:
    east = round((degrees + 180) % 360 - 180, 6)
    if abs(east) in (0, 180):
        return f"{abs(east):g}°"
    return say("{degrees:g}°E", degrees=east) if east > 0 else say("{degrees:g}°W", degrees=-east)


def _latitude(degrees: float) -> str:
    return say("{degrees:g}°N", degrees=degrees) if degrees >= 0 else say("{degrees:g}°S", degrees=-degrees)
