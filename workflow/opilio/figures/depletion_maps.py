"""Maps of the depletion model's cells. A cell without a value is hatched."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.colorizer import Colorizer
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.path import Path

from opilio.figures.canvas import Chart
from opilio.figures.map_layouts import Layer, every_year, side_by_side
from opilio.figures.maps import Ground, Outlines
from opilio.language import say


@dataclass(frozen=True)
class CellMap:
    shapes: np.ndarray
    """In km, in the order of the values to be drawn."""
    outlines: Outlines

    @cached_property
    def _paths(self) -> list[Path]:
        return [_path(shape) for shape in self.shapes]

    @property
    def ground(self) -> Ground:
        west, south, east, north = shapely.total_bounds(self.shapes)
        return Ground(np.array([west, east]), np.array([south, north]), self.outlines)

    def paint(self, panel: Axes, values: pd.Series, colours: Colorizer) -> None:
        paths, known = self._paths, values.notna().to_numpy()
        if not known.all():
            hidden = [path for path, shown in zip(paths, known, strict=True) if not shown]
            hatching = PathCollection(hidden, facecolors="white", edgecolors="0.75", linewidths=0.2, hatch="////")
            panel.add_collection(hatching, autolim=False).set_zorder(0)
        cells = PathCollection(paths, array=values.to_numpy(), colorizer=colours, linewidths=0, zorder=0)
        cells.set_antialiased(False)
        panel.add_collection(cells, autolim=False)


def density_maps(densities: pd.DataFrame, grid: CellMap) -> Chart:
    years = dict(list(densities.groupby("year").initial_kg_km2))
    scale = Normalize(0, densities.initial_kg_km2.quantile(0.995))
    layer = Layer(years, grid.paint, say("Density (kg/km²)"), scale, extend="max")
    caption = say(
        "One scale serves all years. The median CV of a cell's density is {cv:.0%}.", cv=densities.initial_cv.median()
    )
    title = say("Density on 1 January, from the depletion model")
    return every_year("depletion_density_maps", title, caption, layer, grid.ground)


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


def _layers(by_label: dict[str, pd.Series], grid: CellMap) -> Figure:
    layers = [
        Layer({"": values}, grid.paint, label, Normalize(values.min(), values.max()), "cividis")
        for label, values in by_label.items()
    ]
    figure, axes = side_by_side(layers, grid.ground)
    for panel, layer in zip(axes, layers, strict=True):
        layer.draw(panel, "")
    return figure


def _path(shape: shapely.Geometry) -> Path:
    rings = shapely.get_rings(shapely.get_parts(shapely.orient_polygons(shape)))
    return Path.make_compound_path(*(Path(shapely.get_coordinates(ring), closed=True) for ring in rings))
