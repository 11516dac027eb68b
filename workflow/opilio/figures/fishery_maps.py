"""The fishery's cells, a panel a year on one colour scale."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colorizer import Colorizer
from matplotlib.colors import Normalize, PowerNorm

from opilio.figures.canvas import Chart
from opilio.figures.fishery import catch_labels
from opilio.figures.map_layouts import Layer, every_year
from opilio.figures.maps import Ground, Outlines
from opilio.language import say

type _Cells = tuple[np.ndarray, np.ndarray]
"""The corners of each cell, and its value."""


@dataclass(frozen=True)
class Backdrop:
    outlines: Outlines
    to_km: Callable[[np.ndarray, np.ndarray], np.ndarray]
    """From longitudes and latitudes."""


def catch_maps(cells: pd.DataFrame, backdrop: Backdrop | None, min_vessels: int) -> Iterator[Chart]:
    """Without a backdrop, maps are in degrees."""
    layers = {
        "landings_t": ("landings", say("Landings by cell")),
        "effort_traps": ("effort", say("Effort by cell")),
        "cpue_kg_per_trap": ("cpue", say("CPUE by cell")),
        "cpue_standardised": ("standardised_cpue", say("Standardised CPUE by cell")),
    }
    labels = catch_labels() | {"cpue_standardised": say("CPUE (kg/trap)")}
    caption = say(
        "One scale for all years. Cells that fewer than {vessels} vessels fished are hidden.", vessels=min_vessels
    )
    by_area = say("The model has no effect of a cell: within an area, cells differ only by dates and soak times.")
    for column, (name, title) in layers.items():
        if column in cells and len(shown := cells.dropna(subset=column)):
            # Catch and effort crowd into a few cells, which would leave the others dark.
            scale = PowerNorm(1 if column.startswith("cpue") else 0.5, 0, shown[column].max() or 1)
            years, ground = _by_year(shown, shown[column], backdrop)
            layer = Layer(years, _paint, labels[column], scale)
            told = f"{caption} {by_area}" if column == "cpue_standardised" else caption
            yield every_year(f"fishery_{name}_maps", title, told, layer, ground)


def closure_maps(closures: pd.DataFrame, backdrop: Backdrop | None) -> Chart:
    day = pd.to_datetime(closures.closure_date).dt.day_of_year
    years, ground = _by_year(closures, day, backdrop)
    layer = Layer(years, _paint, say("Day of the year"), Normalize(day.min() - 1, day.max() + 1))
    caption = say("Each cell's colour is the day on which it closed. A cell that nobody observed cannot close.")
    return every_year("fishery_closure_maps", say("Cells closed for soft shells"), caption, layer, ground)


def _by_year(cells: pd.DataFrame, values: pd.Series, backdrop: Backdrop | None) -> tuple[dict[int, _Cells], Ground]:
    longitudes, latitudes = cells[["west", "east", "east", "west"]], cells[["south", "south", "north", "north"]]
    corners = np.dstack([longitudes, latitudes])
    framed = corners.reshape(-1, 2)
    if backdrop:
        corners = backdrop.to_km(*framed.T).reshape(corners.shape)
        framed = np.vstack([corners.reshape(-1, 2), *backdrop.outlines.polygon])
    years = {year: (corners[own], values.to_numpy()[own]) for year, own in cells.groupby("year").indices.items()}
    return years, Ground(framed[:, 0], framed[:, 1], backdrop.outlines if backdrop else None)


def _paint(panel: Axes, cells: _Cells, colours: Colorizer) -> None:
    corners, values = cells
    drawn = PolyCollection(list(corners), array=values, colorizer=colours, linewidths=0, antialiaseds=False, zorder=0)
    panel.add_collection(drawn, autolim=False)
