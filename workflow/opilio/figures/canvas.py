"""What all figures share: palette, panels, title and the mark of simulated data."""

import math
import textwrap
from dataclasses import dataclass
from io import BytesIO
from typing import Any

from matplotlib import rc_context
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from matplotlib.typing import RcKeyType

from opilio.figures.ticks import write_local_numbers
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
class Chart:
    """The title is also the alternative text."""

    name: str
    title: str
    caption: str
    figure: Figure
    diagnostic: bool = False
    year: int | None = None
    """Charts of one name and several years are one figure of the report, with a year picker."""
    page_only: bool = False
    """Not published as files, which halves its cost. For a year that another figure also shows."""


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


def whole_years(panel: Axes) -> None:
    panel.xaxis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))


def to_png(chart: Chart, simulated: bool) -> bytes:
    return _render(chart, simulated, "png", metadata={"Software": None}, pil_kwargs={"compress_level": 3})


def to_pdf(chart: Chart, simulated: bool) -> bytes:
    return _render(chart, simulated, "pdf", metadata={"CreationDate": None})


def _render(chart: Chart, simulated: bool, kind: str, metadata: dict[str, None], **options: Any) -> bytes:
    title = say("{title} (SIMULATED DATA)", title=chart.title) if simulated else chart.title
    # Matplotlib's own wrapping would parse names as mathtext.
    lines = textwrap.fill(title, int(10 * chart.figure.get_figwidth()))
    image = BytesIO()
    write_local_numbers(chart.figure)
    _fix_empty_labels(chart.figure)
    with rc_context(STYLE):
        chart.figure.suptitle(lines, y=1 - 0.12 / chart.figure.get_figheight(), fontsize=11, weight="bold")
        chart.figure.savefig(image, format=kind, dpi=110, metadata={"Title": title, **metadata}, **options)
    return image.getvalue()


def _fix_empty_labels(figure: Figure) -> None:
    """To place a label, even an empty one, Matplotlib measures every tick of its axis."""
    for axis in (axis for panel in figure.axes for axis in (panel.xaxis, panel.yaxis)):
        if not axis.get_label_text():
            axis.set_label_coords(0, 0)
