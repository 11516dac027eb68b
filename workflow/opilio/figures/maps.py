"""Kriged maps, a panel a year on one colour scale."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import Normalize

from opilio.figures.canvas import Chart, panels


@dataclass(frozen=True)
class Surface:
    """Cell centres, and rasters with a row for each y."""

    x_km: np.ndarray
    y_km: np.ndarray
    density: np.ndarray
    sd: np.ndarray


@dataclass(frozen=True)
class Outlines:
    """Rings of (x, y) in km."""

    coast: list[np.ndarray]
    polygon: list[np.ndarray]

    @classmethod
    def from_table(cls, table: pd.DataFrame, polygon: str) -> "Outlines":
        def rings(rows: pd.DataFrame) -> list[np.ndarray]:
            return [ring[["x_km", "y_km"]].to_numpy() for _, ring in rows.groupby("ring")]

        return cls(rings(table[table.kind == "coast"]), rings(table[table.polygon == polygon]))

    def draw(self, panel: Axes, x_km: np.ndarray, y_km: np.ndarray) -> None:
        """Frame these positions, however far the coast runs."""
        panel.add_collection(PolyCollection(self.coast, facecolors="0.88", edgecolors="0.45", linewidths=0.4))
        panel.add_collection(LineCollection(self.polygon, colors="black", linewidths=0.6))
        margin_km = max(0.08 * np.ptp(x_km), 0.08 * np.ptp(y_km), 1.0)
        panel.set_xlim(x_km.min() - margin_km, x_km.max() + margin_km)
        panel.set_ylim(y_km.min() - margin_km, y_km.max() + margin_km)
        panel.set_aspect("equal")


def density_maps(surfaces: Mapping[int, Surface], outlines: Outlines, category: str, unit: str) -> Chart:
    return _maps(surfaces, "density", outlines, "density_maps", f"Kriged density: {category}", f"Density ({unit}/km²)")


def error_maps(surfaces: Mapping[int, Surface], outlines: Outlines, category: str, unit: str) -> Chart:
    return _maps(surfaces, "sd", outlines, "error_maps", f"Kriging error: {category}", f"Kriging SD ({unit}/km²)")


def _maps(surfaces: Mapping[int, Surface], layer: str, outlines: Outlines, name: str, title: str, label: str) -> Chart:
    size_in = (2.3, 2.1) if len(surfaces) > 3 else (3.6, 3.6)
    figure, axes = panels(len(surfaces), "Easting (km)", "Northing (km)", size_in)
    width_in = figure.get_figwidth()
    figure.subplots_adjust(right=1 - 1.4 / width_in, hspace=0.28)
    values = np.concatenate([getattr(surface, layer).ravel() for surface in surfaces.values()])
    positive = values[values > 0]
    # One hot spot must not darken every other year.
    scale = Normalize(0, np.quantile(positive, 0.995) if positive.size else 1)
    colours = "viridis" if layer == "density" else "cividis"
    for panel, (year, surface) in zip(axes, surfaces.items(), strict=True):
        mesh = panel.pcolormesh(surface.x_km, surface.y_km, getattr(surface, layer), norm=scale, cmap=colours)
        outlines.draw(panel, surface.x_km, surface.y_km)
        panel.set_title(str(year), y=1)
        panel.tick_params(labelsize=7)
    figure.colorbar(mesh, figure.add_axes((1 - 1.2 / width_in, 0.3, 0.16 / width_in, 0.45)), label=label, extend="max")
    caption = f"{label}, on one scale for all years. The highest 0.5% of positive values share the last colour."
    return Chart(name, title, caption, figure)
