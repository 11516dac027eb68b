"""What one map is made of: the coast, the polygon's outline, the axes, and a raster between them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import shapely
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.colorizer import Colorizer
from matplotlib.path import Path

from opilio.language import say

type _Frame = tuple[float, float, float, float]
"""West, south, east and north, in km."""


@dataclass(frozen=True)
class Outlines:
    """Rings of (x, y) in km."""

    coast: list[np.ndarray]
    polygon: list[np.ndarray]
    _drawn: dict[tuple[_Frame, int], list[Path]] = field(default_factory=dict, repr=False, compare=False)

    @classmethod
    def from_table(cls, table: pd.DataFrame, polygon: str) -> "Outlines":
        def rings(rows: pd.DataFrame) -> list[np.ndarray]:
            xy_km = rows[["x_km", "y_km"]].to_numpy()
            return [xy_km[places] for places in rows.groupby("ring").indices.values()]

        return cls(rings(table[table.kind == "coast"]), rings(table[table.polygon == polygon]))

    def draw(self, panel: Axes, x_km: np.ndarray, y_km: np.ndarray) -> None:
        """Frame these positions, however far the coast runs."""
        margin_km = max(0.08 * np.ptp(x_km), 0.08 * np.ptp(y_km), 1.0)
        frame = x_km.min() - margin_km, y_km.min() - margin_km, x_km.max() + margin_km, y_km.max() + margin_km
        view = frame, round(max(panel.bbox.size))
        if view not in self._drawn:
            self._drawn[view] = [_visible(rings, *view) for rings in (self.coast, self.polygon)]
        colours = {"facecolors": ["0.88", "none"], "edgecolors": ["0.45", "black"]}
        panel.add_collection(PathCollection(self._drawn[view], linewidths=[0.4, 0.6], **colours), autolim=False)
        panel.set(xlim=frame[0::2], ylim=frame[1::2], aspect="equal")


@dataclass(frozen=True)
class Ground:
    """The positions that a map frames: in km, or in degrees where there is no projection."""

    x: np.ndarray
    y: np.ndarray
    outlines: Outlines | None
    """None in degrees."""

    @property
    def height_over_width(self) -> float:
        return self._stretch * np.ptp(self.y) / np.ptp(self.x)

    @property
    def _stretch(self) -> float:
        return 1.0 if self.outlines else 1 / np.cos(np.radians(self.y.mean()))

    def draw(self, panel: Axes) -> None:
        if self.outlines:
            self.outlines.draw(panel, self.x, self.y)
        else:
            x_limits, y_limits = ((v.min() - 0.05 * np.ptp(v), v.max() + 0.05 * np.ptp(v)) for v in (self.x, self.y))
            panel.set(xlim=x_limits, ylim=y_limits, aspect=self._stretch)

    def label(self, panel: Axes) -> None:
        if self.outlines:
            panel.set(xlabel=say("Easting (km)"), ylabel=say("Northing (km)"))
        else:
            panel.set(xlabel=say("Longitude (°)"), ylabel=say("Latitude (°)"))
        panel.locator_params(nbins=4)


def under_rasters(rasters: Mapping[Any, xr.DataArray], outlines: Outlines) -> Ground:
    """The rasters share one grid."""
    extent_km = np.array(_extent_km(next(iter(rasters.values()))))
    return Ground(extent_km[:2], extent_km[2:], outlines)


def paint_raster(panel: Axes, raster: xr.DataArray, colours: Colorizer) -> None:
    panel.imshow(raster.to_numpy(), colorizer=colours, origin="lower", extent=_extent_km(raster), interpolation="none")


def _extent_km(raster: xr.DataArray) -> tuple[float, float, float, float]:
    x_km, y_km = (raster[axis].to_numpy() / 1000 for axis in "xy")
    half_cell_km = max(np.diff(x_km).max(initial=0), np.diff(y_km).max(initial=0)) / 2 or 0.5
    return x_km[0] - half_cell_km, x_km[-1] + half_cell_km, y_km[0] - half_cell_km, y_km[-1] + half_cell_km


def _visible(detailed: list[np.ndarray], frame: _Frame, pixels: int) -> Path:
    """One path, without the detail that would not show: a coast's many islets would be most of a map's cost."""
    west, south, east, north = frame
    span_km = max(east - west, north - south)
    detail_km = span_km / pixels / 2
    low, high = np.array([west, south]) - span_km / 2, np.array([east, north]) + span_km / 2
    rings = []
    for ring in detailed:
        # Far points slide onto a box around the frame, where simplifying then drops them.
        near = ring.clip(low, high)
        if np.ptp(near, axis=0).max() > 3 * detail_km:
            line = shapely.simplify(shapely.linestrings(near), detail_km, preserve_topology=False)
            rings.append(shapely.get_coordinates(line))
    return Path.make_compound_path(*(Path(np.vstack([ring, ring[:1]]), closed=True) for ring in rings))
