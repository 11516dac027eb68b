"""Maps of the depletion model's cells. A cell without a value is hatched."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.path import Path

from opilio.figures.canvas import Chart, panels
from opilio.figures.maps import Outlines
from opilio.language import say


@dataclass(frozen=True)
class CellMap:
    shapes: np.ndarray
    """In km, in the order of the values to be drawn."""
    outlines: Outlines

    @cached_property
    def _paths(self) -> list[Path]:
        return [_path(shape) for shape in self.shapes]

    def draw(self, panel: Axes, values: pd.Series, scale: Normalize, colours: str = "viridis") -> PathCollection:
        paths, known = self._paths, values.notna().to_numpy()
        if not known.all():
            hidden = [path for path, shown in zip(paths, known, strict=True) if not shown]
            hatching = PathCollection(hidden, facecolors="white", edgecolors="0.75", linewidths=0.2, hatch="////")
            panel.add_collection(hatching)
        cells = PathCollection(paths, array=values.to_numpy(), norm=scale, cmap=colours, linewidths=0)
        cells.set_antialiased(False)
        panel.add_collection(cells)
        self.outlines.draw(panel, *shapely.total_bounds(self.shapes).reshape(2, 2).T)
        return cells


def density_maps(densities: pd.DataFrame, grid: CellMap) -> Chart:
    figure, axes = _map_panels(densities.year.nunique(), (2.1, 1.8))
    width_in = figure.get_figwidth()
    figure.subplots_adjust(right=1 - 1.4 / width_in, hspace=0.28, wspace=0.08)
    scale = Normalize(0, densities.initial_kg_km2.quantile(0.995))
    for panel, (year, rows) in zip(axes, densities.groupby("year"), strict=True):
        cells = grid.draw(panel, rows.initial_kg_km2, scale)
        panel.set_title(str(year), y=1)
        panel.tick_params(labelsize=7)
        panel.label_outer(remove_inner_ticks=True)
    bar = figure.add_axes((1 - 1.2 / width_in, 0.3, 0.16 / width_in, 0.45))
    figure.colorbar(cells, bar, label=say("Density (kg/km²)"), extend="max")
    caption = say(
        "One scale serves all years. The median CV of a cell's density is {cv:.0%}.", cv=densities.initial_cv.median()
    )
    return Chart("depletion_density_maps", say("Density on 1 January, from the depletion model"), caption, figure)


def fishing_maps(cells: pd.DataFrame, grid: CellMap, min_vessels: int) -> list[Chart]:
    """The values of confidential cells must already be blank."""
    hidden = say(
        "Hatched cells are hidden: fewer than {count} vessels are known to have fished there.", count=min_vessels
    )
    catchability = {
        say("Relative catchability"): cells.relative_catchability,
        say("CV of relative catchability"): cells.relative_catchability_cv,
    }
    maximum = {say("Maximum effort (traps a week)"): cells.max_effort_pots}
    fished = {say("Mean catch (t a year)"): cells.mean_catch_t, say("Mean effort (traps a year)"): cells.mean_pots}
    crowding = say("The number of traps that would fish the whole cell without overlap.")
    return [
        Chart("depletion_catchability_map", say("Catchability of each cell"), hidden, _layers(catchability, grid)),
        Chart(
            "depletion_max_effort_map", say("Maximum effective effort"), f"{crowding} {hidden}", _layers(maximum, grid)
        ),
        Chart("depletion_fishing_maps", say("Catch and effort in each cell"), hidden, _layers(fished, grid), True),
    ]


def _layers(layers: dict[str, pd.Series], grid: CellMap) -> Figure:
    figure, axes = _map_panels(len(layers), (4.8, 3.6))
    figure.subplots_adjust(right=1 - 1.1 / figure.get_figwidth(), wspace=0.5)
    for panel, (label, values) in zip(axes, layers.items(), strict=True):
        cells = grid.draw(panel, values, Normalize(), "cividis")
        figure.colorbar(cells, panel.inset_axes((1.03, 0, 0.04, 1)), label=label)
    return figure


def _map_panels(count: int, size_in: tuple[float, float]) -> tuple[Figure, list[Axes]]:
    return panels(count, say("Easting (km)"), say("Northing (km)"), size_in)


def _path(shape: shapely.Geometry) -> Path:
    rings = shapely.get_rings(shapely.get_parts(shapely.orient_polygons(shape)))
    return Path.make_compound_path(*(Path(shapely.get_coordinates(ring), closed=True) for ring in rings))
