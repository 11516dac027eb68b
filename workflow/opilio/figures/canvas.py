"""What all figures share: palette, panels, legends and colour bars."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colorizer import ColorizingArtist
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from matplotlib.typing import RcKeyType
from numpy.typing import ArrayLike

from opilio.language import say

# Okabe and Ito's palette, which stays distinct with colour blindness.
BLUE, ORANGE, GREEN, RED, PINK, SKY = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9"

STYLE: dict[RcKeyType, object] = {
    "text.parse_math": False,
    "font.size": 9,
    "axes.titlesize": 10,
    # A fixed height spares a search for what the title might overlap.
    "axes.titley": 1.0,
    "axes.formatter.useoffset": False,
    "legend.frameon": False,
    "pdf.compression": 3,
}


@dataclass(frozen=True)
class YearPicker:
    """A map that the page turns through the years, by laying each year's panels over one frame.

    Every language shares the panels, so all words belong to the frame, and its layout must not depend on them.
    """

    frame: Figure
    panels: Sequence[Axes]
    years: Sequence[int]
    paint: Callable[[int], None]
    """Add a year's values to the panels."""


@dataclass(frozen=True)
class Chart:
    """The title is also the alternative text."""

    name: str
    title: str
    caption: str
    figure: Figure
    diagnostic: bool = False
    year: int | None = None
    """Of a figure that shows one year of several. It ends the file's name."""
    picker: YearPicker | None = None


def panels(count: int, x_label: str, y_label: str, size_in: tuple[float, float]) -> tuple[Figure, list[Axes]]:
    """Margins are fixed in inches, because a layout engine would double the drawing time."""
    columns = count if count <= 3 else min(5, math.ceil(math.sqrt(count)))
    rows = math.ceil(count / columns)
    width_in, height_in = max(7.0, columns * size_in[0] + 1.2), rows * size_in[1] + 1.3
    figure = Figure(figsize=(width_in, height_in))
    figure.subplots_adjust(0.95 / width_in, 1 / height_in, 1 - 0.25 / width_in, 1 - 0.8 / height_in, 0.28, 0.38)
    figure.supxlabel(x_label, y=0.42 / height_in, fontsize=10)
    figure.supylabel(y_label, x=0.12 / width_in, fontsize=10)
    axes = [figure.add_subplot(rows, columns, index + 1) for index in range(count)]
    for panel in axes:
        panel.locator_params(nbins=4 if count > 3 else 7)
    return figure, axes


def shared_legend(figure: Figure) -> None:
    entries: dict[str, Artist] = {}
    for panel in figure.axes:
        handles, labels = panel.get_legend_handles_labels()
        entries.update(zip(labels, handles, strict=True))
    figure.legend(entries.values(), entries.keys(), loc="lower center", ncols=6)


def side_colour_bar(figure: Figure, colours: ScalarMappable | ColorizingArtist, label: str, **options: Any) -> None:
    width_in = figure.get_figwidth()
    figure.subplots_adjust(right=1 - 1.4 / width_in)
    bar = figure.add_axes((1 - 1.2 / width_in, 0.25, 0.16 / width_in, 0.5))
    figure.colorbar(colours, bar, label=label, **options)


def cut_wild_intervals(panel: Axes, estimate: pd.Series, lower: pd.Series, upper: pd.Series) -> None:
    """An interval far wider than the others runs off the panel, rather than flatten every series in it."""
    reach = max(estimate.max() - estimate.min(), 2 * (upper - lower).median())
    bottom, top = panel.get_ylim()
    if reach > 0:
        panel.set_ylim(max(bottom, estimate.min() - reach), min(top, estimate.max() + reach))


def whole_years(panel: Axes) -> None:
    panel.xaxis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))


def with_gaps(rows: pd.DataFrame, year: str = "year") -> pd.DataFrame:
    """One series, with an empty row for each year that it skips, so that a line or band drawn from it breaks there."""
    if rows.empty:
        return rows
    years = pd.RangeIndex(int(rows[year].min()), int(rows[year].max()) + 1, name=year)
    return rows.set_index(year).reindex(years).reset_index()


def mark_published(panel: Axes, x: ArrayLike, y: ArrayLike, colour: str = BLUE) -> None:
    """Open diamonds over the points that rest on a published total. With no such point, the legend has no entry."""
    if np.isfinite(np.asarray(y, dtype=float)).any():
        label = say("Published, not recomputed")
        panel.plot(x, y, "D", color=colour, markerfacecolor="white", markersize=6, zorder=4, label=label)
