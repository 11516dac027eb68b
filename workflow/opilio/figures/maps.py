"""Maps of density and its error, on one colour scale for all years."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.colors import Normalize
from matplotlib.image import AxesImage
from matplotlib.path import Path

from opilio.figures.canvas import Chart, panels
from opilio.language import say

_COLOURS = {"density": "viridis", "sd": "cividis"}

type _Frame = tuple[float, float, float, float]
"""West, south, east and north, in km."""


@dataclass(frozen=True)
class Surface:
    """Cell centres, and rasters with a row for each y."""

    x_km: np.ndarray
    y_km: np.ndarray
    density: np.ndarray
    sd: np.ndarray
    spacing_km: float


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


def all_years(surfaces: Mapping[int, Surface], outlines: Outlines, category: str, unit: str) -> Iterator[Chart]:
    """A figure of density and one of error, each with a panel a year."""
    titles = {
        "density": ("density_maps", say("Density in every year: {category}", category=category)),
        "sd": ("error_maps", say("Error of density in every year: {category}", category=category)),
    }
    for layer, (name, title) in titles.items():
        size_in = (2.0, 1.8) if len(surfaces) > 3 else (3.6, 3.6)
        figure, axes = panels(len(surfaces), say("Easting (km)"), say("Northing (km)"), size_in)
        width_in, scale = figure.get_figwidth(), _scale(surfaces, layer)
        figure.subplots_adjust(right=1 - 1.4 / width_in, wspace=0.06, hspace=0.22)
        for panel, (year, surface) in zip(axes, surfaces.items(), strict=True):
            image = _draw(panel, surface, layer, scale, outlines)
            panel.set_title(str(year))
            panel.tick_params(labelsize=7)
            # Ticks are most of the cost of a panel, and all panels share theirs.
            place = panel.get_subplotspec()
            assert place
            panel.yaxis.set_visible(place.is_first_col())
            panel.xaxis.set_visible(place.num1 + place.get_gridspec().ncols >= len(axes))
        bar = figure.add_axes((1 - 1.2 / width_in, 0.3, 0.16 / width_in, 0.45))
        figure.colorbar(image, bar, label=_label(layer, unit), extend="max")
        yield Chart(name, title, _caption(), figure, diagnostic=layer == "sd")


def each_year(surfaces: Mapping[int, Surface], outlines: Outlines, category: str, unit: str) -> Iterator[Chart]:
    """Density beside its error. All years share one figure, so save each chart before taking the next."""
    first = next(iter(surfaces.values()))
    height_in = float(np.clip(3.6 * len(first.y_km) / len(first.x_km), 2.6, 5.5))
    figure, axes = panels(2, say("Easting (km)"), say("Northing (km)"), (4.6, height_in))
    figure.subplots_adjust(right=0.93, top=1 - 0.5 / figure.get_figheight(), wspace=0.16)
    images = {}
    for panel, layer in zip(axes, _COLOURS, strict=True):
        images[layer] = _draw(panel, first, layer, _scale(surfaces, layer), outlines)
        panel.locator_params(nbins=4)
        figure.colorbar(images[layer], label=_label(layer, unit), extend="max", shrink=0.8).ax.locator_params(nbins=5)
    axes[1].yaxis.set_visible(False)
    for year, surface in surfaces.items():
        for layer, image in images.items():
            image.set_data(getattr(surface, layer))
        title = say("Density and its error in {year}: {category}", year=year, category=category)
        yield Chart("density_map", title, _caption(), figure, year=year, page_only=year != max(surfaces))


def _draw(panel: Axes, surface: Surface, layer: str, scale: Normalize, outlines: Outlines) -> AxesImage:
    x_km, y_km, half_km = surface.x_km, surface.y_km, surface.spacing_km / 2
    extent = x_km[0] - half_km, x_km[-1] + half_km, y_km[0] - half_km, y_km[-1] + half_km
    values = getattr(surface, layer)
    image = panel.imshow(values, _COLOURS[layer], scale, origin="lower", extent=extent, interpolation="none")
    outlines.draw(panel, x_km, y_km)
    return image


def _scale(surfaces: Mapping[int, Surface], layer: str) -> Normalize:
    """One hot spot must not darken every other year."""
    values = np.concatenate([getattr(surface, layer).ravel() for surface in surfaces.values()])
    positive = values[values > 0]
    return Normalize(0, np.quantile(positive, 0.995) if positive.size else 1)


def _label(layer: str, unit: str) -> str:
    if layer == "density":
        return say("Density ({unit}/km²)", unit=unit)
    return say("SD of density ({unit}/km²)", unit=unit)


def _caption() -> str:
    return say("All years share one scale. The highest 0.5% of positive values share its last colour.")
