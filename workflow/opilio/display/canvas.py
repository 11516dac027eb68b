"""What all figures share: palette, panels, legends, marks and labels."""

import math
from collections.abc import Callable, Mapping, Sequence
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
from matplotlib.transforms import Bbox
from matplotlib.typing import RcKeyType
from numpy.typing import ArrayLike

from opilio.base.language import say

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
_LABEL_PT = 7
_DRAWS_SHOWN = 200


@dataclass(frozen=True)
class YearPicker:
    """A map that the page turns through the years, by laying each year's panels over one frame.

    Every language shares the panels, so words are in the frame or on a sheet on top, and no layout depends on them.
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


def label_years(panel: Axes, years: pd.Series, positions: np.ndarray) -> None:
    """Put each label on the side of its point that is farthest from other points and labels."""
    sides_pt = np.array([(0, 9), (0, -10), (16, 0), (-16, 0), (14, 8), (-14, 8), (14, -8), (-14, -8)])
    label_pt = np.array([22, 9])
    taken_pt = _places_pt(panel, positions)
    for index, year in enumerate(years):
        candidates_pt = taken_pt[index] + sides_pt
        gaps = np.abs(candidates_pt[:, None] - np.delete(taken_pt, index, axis=0)) / label_pt
        best = gaps.max(axis=2).min(axis=1, initial=1.5).argmax()
        offset = tuple(sides_pt[best])
        panel.annotate(
            str(year), positions[index], offset, textcoords="offset points", size=8, ha="center", va="center"
        )
        taken_pt = np.vstack([taken_pt, candidates_pt[best]])


def label_points(panel: Axes, labels: Sequence[str], points: np.ndarray) -> None:
    """From the outside in, leaving out a label that would cover another."""
    places_pt = _places_pt(panel, points)
    placed: list[Bbox] = []
    for index in np.argsort(-np.linalg.norm(places_pt - np.median(places_pt, axis=0), axis=1)):
        width_pt = 0.55 * _LABEL_PT * len(labels[index])
        box = Bbox.from_bounds(places_pt[index, 0] - width_pt / 2, places_pt[index, 1], width_pt, _LABEL_PT)
        if not box.count_overlaps(placed):
            placed.append(box)
            panel.annotate(
                labels[index], points[index], (0, 3), textcoords="offset points", ha="center", size=_LABEL_PT
            )


def _places_pt(panel: Axes, points: np.ndarray) -> np.ndarray:
    panel.autoscale_view()
    panel.apply_aspect()
    return panel.transData.transform(points) * 72 / panel.figure.dpi


def traces(draws: Mapping[str, np.ndarray], name: str, title: str) -> Chart:
    """One panel for each label's draws, shaped (chain, draw)."""
    figure, axes = panels(len(draws), say("Draw after tuning"), say("Value"), (3.2, 2.0))
    colours = (BLUE, ORANGE, GREEN, PINK, SKY, RED)
    for panel, (label, chains) in zip(axes, draws.items(), strict=True):
        shown = np.arange(0, chains.shape[1], max(1, chains.shape[1] // _DRAWS_SHOWN))
        for number, chain in enumerate(chains):
            colour = colours[number % len(colours)]
            panel.plot(
                shown,
                chain[shown],
                color=colour,
                linewidth=0.5,
                alpha=0.7,
                label=say("Chain {number}", number=number + 1),
            )
        panel.set_title(label)
    shared_legend(figure)
    caption = say("Chains that have converged overlap and do not drift. Long chains are thinned.")
    return Chart(name, title, caption, figure, diagnostic=True)
