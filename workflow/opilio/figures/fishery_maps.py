"""The fishery's cells, a panel a year on one colour scale."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PolyCollection
from matplotlib.colors import Normalize, PowerNorm
from matplotlib.figure import Figure

from opilio.figures.canvas import Chart, panels
from opilio.figures.fishery import catch_labels
from opilio.figures.fishery_seasons import side_colour_bar
from opilio.figures.maps import Outlines
from opilio.language import say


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
    for column, (name, title) in layers.items():
        if column in cells and len(shown := cells.dropna(subset=column)):
            # Catch and effort crowd into a few cells, which would leave the others dark.
            scale = PowerNorm(1 if column.startswith("cpue") else 0.5, 0, shown[column].max() or 1)
            figure = _maps(shown, shown[column], scale, labels[column], backdrop)
            yield Chart(f"fishery_{name}_maps", title, caption, figure)


def closure_maps(closures: pd.DataFrame, backdrop: Backdrop | None) -> Chart:
    day = pd.to_datetime(closures.closure_date).dt.day_of_year
    figure = _maps(closures, day, Normalize(day.min() - 1, day.max() + 1), say("Day of the year"), backdrop)
    caption = say("Each cell's colour is the day on which it closed. A cell that nobody observed cannot close.")
    return Chart("fishery_closure_maps", say("Cells closed for soft shells"), caption, figure)


def _maps(cells: pd.DataFrame, values: pd.Series, scale: Normalize, label: str, backdrop: Backdrop | None) -> Figure:
    longitudes, latitudes = cells[["west", "east", "east", "west"]], cells[["south", "south", "north", "north"]]
    corners = np.dstack([longitudes, latitudes])
    framed = corners.reshape(-1, 2)
    axis_labels = say("Longitude (°)"), say("Latitude (°)")
    if backdrop:
        corners = backdrop.to_km(*framed.T).reshape(corners.shape)
        framed = np.vstack([corners.reshape(-1, 2), *backdrop.outlines.polygon])
        axis_labels = say("Easting (km)"), say("Northing (km)")
    years = np.unique(cells.year)
    figure, axes = panels(len(years), *axis_labels, (2.3, 1.9) if len(years) > 3 else (3.4, 3.2))
    columns = len({panel.get_position().x0 for panel in axes})
    for place, (panel, year) in enumerate(zip(axes, years, strict=True)):
        own = (cells.year == year).to_numpy()
        panel.add_collection(PolyCollection(list(corners[own]), array=values[own], norm=scale, linewidths=0))
        if backdrop:
            backdrop.outlines.draw(panel, *framed.T)
        else:
            panel.update_datalim(framed)
            panel.autoscale_view()
            panel.set_aspect(1 / np.cos(np.radians(cells.south.mean())))
        panel.set_title(str(year), y=1)
        panel.tick_params(labelsize=7)
        # Ticks are most of the drawing time, and every panel has the same.
        if place % columns:
            panel.set_yticks([])
        if place < len(axes) - columns:
            panel.set_xticks([])
    figure.subplots_adjust(wspace=0.08, hspace=0.22)
    side_colour_bar(figure, ScalarMappable(scale), label)
    return figure
