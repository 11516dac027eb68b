"""Maps on one colour scale: the coast, the outline and a raster, in a mosaic of every year or a year at a time."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
import pandas as pd
import shapely
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.colorizer import Colorizer, ColorizingArtist
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.path import Path
from matplotlib.patheffects import withStroke

from opilio.base.language import labelled, say
from opilio.display.canvas import Chart, YearPicker, side_colour_bar
from opilio.display.graticule import Frame, Graticule

_MOST_COLUMNS = 5


@dataclass(frozen=True)
class Outlines:
    """Rings of (x, y) in km."""

    coast: list[np.ndarray]
    polygon: list[np.ndarray]
    zones: Mapping[str, list[np.ndarray]] = field(default_factory=dict)
    """The other polygons, by name."""
    projection: str | None = None
    """Without one, a map's axes are in km."""
    _drawn: dict[tuple[Frame, int], list[Path]] = field(default_factory=dict, repr=False, compare=False)

    @classmethod
    def from_table(cls, table: pd.DataFrame, polygon: str | None) -> "Outlines":
        """With no polygon named, all are outlined alike."""

        def rings(rows: pd.DataFrame) -> list[np.ndarray]:
            xy_km = rows[["x_km", "y_km"]].to_numpy()
            return [xy_km[places] for places in rows.groupby("ring").indices.values()]

        drawn = table[table.kind == "polygon"]
        zones = {str(name): rings(rows) for name, rows in drawn.groupby("polygon", sort=False) if name != polygon}
        main = rings(drawn if polygon is None else drawn[drawn.polygon == polygon])
        projection = str(table.projection.iloc[0]) if "projection" in table else None
        return cls(rings(table[table.kind == "coast"]), main, {} if polygon is None else zones, projection)

    def draw(self, panel: Axes, x_km: np.ndarray, y_km: np.ndarray) -> None:
        """Frame these positions, however far the coast runs."""
        margin_km = max(0.08 * np.ptp(x_km), 0.08 * np.ptp(y_km), 1.0)
        frame = x_km.min() - margin_km, y_km.min() - margin_km, x_km.max() + margin_km, y_km.max() + margin_km
        view = frame, round(max(panel.bbox.size))
        if view not in self._drawn:
            self._drawn[view] = [_visible(rings, *view) for rings in (self.coast, self.polygon)]
        colours = {"facecolors": ["0.88", "none"], "edgecolors": ["0.45", "black"]}
        panel.add_collection(PathCollection(self._drawn[view], linewidths=[0.4, 0.6], **colours), autolim=False)
        if self.projection:
            lines = [Graticule.over(frame, self.projection).path]
            faint = PathCollection(lines, facecolors="none", edgecolors="0.85", linewidths=0.4, zorder=-1)
            panel.add_collection(faint, autolim=False)
        panel.set(xlim=frame[0::2], ylim=frame[1::2], aspect="equal")

    def label(self, panel: Axes) -> None:
        """The axes of a panel that `draw` has framed."""
        if self.projection:
            Graticule.over(_frame_of(panel), self.projection).label(panel)
        else:
            panel.set(xlabel=say("Easting (km)"), ylabel=say("Northing (km)"))
            panel.locator_params(nbins=4)

    def name_zones(self, panel: Axes) -> None:
        """Each where it is widest, with its border."""
        frame, halo = _frame_of(panel), [withStroke(linewidth=2, foreground="white")]
        borders = _visible(
            [ring for rings in self.zones.values() for ring in rings], frame, round(max(panel.bbox.size))
        )
        panel.add_collection(PathCollection([borders], facecolors="none", edgecolors="0.75", lw=0.6), autolim=False)
        for name, rings in self.zones.items():
            area = shapely.build_area(shapely.multilinestrings([shapely.linestrings(ring) for ring in rings]))
            if not (area := shapely.clip_by_rect(area, *frame)).is_empty:
                x_km, y_km = shapely.maximum_inscribed_circle(area).coords[0]
                panel.text(x_km, y_km, labelled(name), size=7.5, ha="center", va="center", path_effects=halo)


def _frame_of(panel: Axes) -> Frame:
    (west, east), (south, north) = panel.get_xlim(), panel.get_ylim()
    return west, south, east, north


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
            self.outlines.label(panel)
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


def _visible(detailed: list[np.ndarray], frame: Frame, pixels: int) -> Path:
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


@dataclass(frozen=True)
class Layer[Values]:
    values: Mapping[Any, Values]
    """By year, or by another title for a panel."""
    paint: Callable[[Axes, Values, Colorizer], object]
    label: str
    scale: Normalize
    """With both its limits set."""
    colours: str = "viridis"
    extend: Literal["neither", "max", "both"] = "neither"
    """The ends of the scale that values go beyond."""
    tows: Mapping[Any, np.ndarray] = field(default_factory=dict)
    """Their (x, y), by the same key. A mosaic is too small to show them."""

    def draw(self, panel: Axes, key: object, *, with_tows: bool = True) -> None:
        self.paint(panel, self.values[key], Colorizer(self.colours, self.scale))
        if with_tows and key in self.tows:
            panel.plot(
                *self.tows[key].T, "o", markersize=1.6, color="white", markeredgewidth=0, scalex=False, scaley=False
            )
        panel.set_title(str(key), y=1, pad=3)

    def legend(self) -> ColorizingArtist:
        return ColorizingArtist(Colorizer(self.colours, self.scale))


def every_year(name: str, title: str, caption: str, layer: Layer, ground: Ground) -> Chart:
    """The mosaic is published, and the page can also show each year alone."""
    picker = _picker([layer], ground) if len(layer.values) > 1 else None
    return Chart(name, title, caption, mosaic(layer, ground), picker=picker)


def last_year(name: str, title: str, caption: str, layers: Sequence[Layer], ground: Ground) -> Chart:
    """The layers side by side. Their last year is published, and the page can also show the others."""
    shown = _picker(layers, ground)
    shown.paint(year := shown.years[-1])
    picker = _picker(layers, ground) if len(shown.years) > 1 else None
    return Chart(name, title, caption, shown.frame, year=year, picker=picker)


def mosaic(layer: Layer, ground: Ground) -> Figure:
    """Only the first panel of the last row has ticks, which take most of a panel's drawing time."""
    count = len(layer.values)
    columns = count if count <= 3 else min(_MOST_COLUMNS, math.ceil(math.sqrt(count)))
    rows, panel_in = math.ceil(count / columns), float(np.clip(7.0 / columns, 2.0, 5.4))
    width_in, height_in = columns * panel_in + 2.3, rows * (panel_in * _shape(ground) + 0.25) + 1.2
    figure = Figure(figsize=(width_in, height_in))
    figure.subplots_adjust(0.9 / width_in, 0.6 / height_in, top=1 - 0.8 / height_in, wspace=0.05, hspace=0.18)
    for index, key in enumerate(layer.values):
        panel = figure.add_subplot(rows, columns, index + 1)
        ground.draw(panel)
        layer.draw(panel, key, with_tows=False)
        if index == (rows - 1) * columns:
            ground.label(panel)
        else:
            panel.xaxis.set_visible(False)
            panel.yaxis.set_visible(False)
    side_colour_bar(figure, layer.legend(), layer.label, extend=layer.extend)
    return figure


def side_by_side(layers: Sequence[Layer], ground: Ground) -> tuple[Figure, list[Axes]]:
    """An empty map for each layer, with the zones and its colour bar."""
    panel_in, bar_in = (5.2 if len(layers) == 1 else 3.8), 1.2
    width_in, height_in = 0.9 + len(layers) * (panel_in + bar_in), panel_in * _shape(ground) + 1.4
    figure, axes = Figure(figsize=(width_in, height_in)), []
    for index, layer in enumerate(layers):
        left_in, tall = 0.9 + index * (panel_in + bar_in), 1 - 1.4 / height_in
        panel = figure.add_axes((left_in / width_in, 0.6 / height_in, panel_in / width_in, tall))
        ground.draw(panel)
        ground.label(panel)
        if ground.outlines and ground.outlines.zones:
            ground.outlines.name_zones(panel)
        panel.yaxis.set_visible(index == 0)
        bar = figure.add_axes(((left_in + panel_in + 0.12) / width_in, 0.6 / height_in, 0.16 / width_in, tall))
        figure.colorbar(layer.legend(), bar, label=layer.label, extend=layer.extend)
        bar.locator_params(nbins=5)
        axes.append(panel)
    return figure, axes


def _picker(layers: Sequence[Layer], ground: Ground) -> YearPicker:
    frame, axes = side_by_side(layers, ground)

    def paint(year: int) -> None:
        for panel, layer in zip(axes, layers, strict=True):
            layer.draw(panel, year)

    return YearPicker(frame, axes, sorted(map(int, layers[0].values)), paint)


def _shape(ground: Ground) -> float:
    """Height over width, short of a sliver."""
    return float(np.clip(ground.height_over_width, 0.5, 1.3))
