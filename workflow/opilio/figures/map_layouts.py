"""Quantities mapped on one colour scale: in a mosaic of every year, and a year at a time."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colorizer import Colorizer, ColorizingArtist
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from opilio.figures.canvas import Chart, YearPicker, side_colour_bar
from opilio.figures.maps import Ground

_MOST_COLUMNS = 5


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

    def draw(self, panel: Axes, key: object) -> None:
        self.paint(panel, self.values[key], Colorizer(self.colours, self.scale))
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
        layer.draw(panel, key)
        if index == (rows - 1) * columns:
            ground.label(panel)
        else:
            panel.xaxis.set_visible(False)
            panel.yaxis.set_visible(False)
    side_colour_bar(figure, layer.legend(), layer.label, extend=layer.extend)
    return figure


def side_by_side(layers: Sequence[Layer], ground: Ground) -> tuple[Figure, list[Axes]]:
    """An empty map for each layer, with its colour bar."""
    panel_in, bar_in = (5.2 if len(layers) == 1 else 3.8), 1.2
    width_in, height_in = 0.9 + len(layers) * (panel_in + bar_in), panel_in * _shape(ground) + 1.4
    figure, axes = Figure(figsize=(width_in, height_in)), []
    for index, layer in enumerate(layers):
        left_in, tall = 0.9 + index * (panel_in + bar_in), 1 - 1.4 / height_in
        panel = figure.add_axes((left_in / width_in, 0.6 / height_in, panel_in / width_in, tall))
        ground.draw(panel)
        ground.label(panel)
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
