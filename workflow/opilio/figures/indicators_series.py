"""The two forms that most indicators take: lines over the years, and a grid of values by year."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from opilio.figures.canvas import (
    BLUE,
    GREEN,
    ORANGE,
    PINK,
    RED,
    SKY,
    cut_wild_intervals,
    panels,
    shared_legend,
    side_colour_bar,
    whole_years,
)
from opilio.language import labelled, say

_COLOURS = (BLUE, ORANGE, GREEN, RED, PINK, SKY)
_MARKERS = "os^Dv"


@dataclass(frozen=True)
class Lines:
    """One panel. `rows` has year, `column`, lower, upper and `by`. Panels whose `scale` is 100 share an axis."""

    title: str
    rows: pd.DataFrame
    column: str
    scale: float = 1
    by: str = "polygon"
    y_label: str = ""
    hollow_years: Sequence[int] = ()
    """Those whose values rest on another method."""


def style_of(place: int) -> dict[str, Any]:
    return {"color": _COLOURS[place % len(_COLOURS)], "marker": _MARKERS[place % len(_MARKERS)]}


def yearly_lines(shown: Sequence[Lines], y_label: str, order: Sequence[str] = ()) -> Figure:
    """`order` fixes the colours, so that a polygon keeps its own from figure to figure."""
    size_in = (4.2, 2.8) if len(shown) <= 3 else (3.0, 2.2)
    figure, axes = panels(len(shown), say("Year"), y_label, size_in)
    names = list(dict.fromkeys([*order, *(name for lines in shown for name in lines.rows[lines.by])]))
    for panel, lines in zip(axes, shown, strict=True):
        present = [name for name in names if name in set(lines.rows[lines.by])]
        for place, name in enumerate(present):
            shift = 0.4 * (place - (len(present) - 1) / 2) / len(present)
            draw_series(panel, lines.rows[lines.rows[lines.by] == name], lines, name, names.index(name), shift)
        if lines.scale == 100 and not lines.y_label and panel is not axes[0]:
            panel.sharey(axes[0])
            panel.autoscale(axis="y")
        elif lines.scale != 100:
            cut_wild_intervals(panel, *(lines.scale * lines.rows[part] for part in (lines.column, "lower", "upper")))
        panel.set(title=lines.title, ylabel=lines.y_label)
        whole_years(panel)
    shared_legend(figure)
    return figure


def draw_series(panel: Axes, rows: pd.DataFrame, lines: Lines, label: str, place: int, shift: float) -> None:
    """A missing year breaks the line."""
    years = np.arange(rows.year.min(), rows.year.max() + 1)
    values = rows.set_index("year")[[lines.column, "lower", "upper"]].reindex(years) * lines.scale
    style = style_of(place)
    panel.vlines(years + shift, values.lower, values.upper, color=style["color"], linewidth=0.8, alpha=0.5)
    width = 1.8 if place == 0 else 0.9
    panel.plot(
        years + shift, values[lines.column], label=label, linewidth=width, markersize=3, zorder=3 - place / 100, **style
    )
    if len(hollow := values[lines.column][values.index.isin(lines.hollow_years)]):
        panel.plot(
            hollow.index + shift, hollow, linestyle="", markersize=4.5, markerfacecolor="white", zorder=4, **style
        )


def draw_grid(panel: Axes, values: pd.DataFrame, row_height: float, scale: Normalize, colours: str) -> QuadMesh:
    """`values` has a column a year, and evenly spaced lower edges for its index. Missing cells stay white."""
    years = np.arange(values.columns.min(), values.columns.max() + 1)
    edges = np.append(values.index, values.index[-1] + row_height)
    whole_years(panel)
    cells = values.reindex(columns=years).to_numpy(float)
    return panel.pcolormesh(np.append(years, years[-1] + 1) - 0.5, edges, cells, norm=scale, cmap=colours)


def labelled_rows(labels: Sequence[str], x_label: str, y_label: str) -> tuple[Figure, Axes]:
    """One panel with a named row at 0, 1, … from the top, and a margin for the names."""
    figure, (panel,) = panels(1, x_label, y_label, (7.8, max(2, 0.16 * len(labels))))
    figure.subplots_adjust(left=(0.7 + 0.062 * min(45, max(map(len, labels)))) / figure.get_figwidth())
    panel.set_yticks(range(len(labels)), [label[:45] for label in labels], fontsize=8)
    panel.set_ylim(len(labels) - 0.5, -0.5)
    return figure, panel


def named_grid(
    values: pd.DataFrame, names: Mapping[str, str], y_label: str, label: str, scale: Normalize, colours: str
) -> Figure:
    figure, panel = labelled_rows([names.get(key, labelled(key)) for key in values.index], say("Year"), y_label)
    mesh = draw_grid(panel, values.set_axis(np.arange(len(values)) - 0.5), 1, scale, colours)
    beyond = values.min(axis=None) < scale.vmin or values.max(axis=None) > scale.vmax
    side_colour_bar(figure, mesh, label, extend="both" if beyond else "neither")
    return figure
