"""A chart as PNG and PDF, under its title and the mark of simulated data."""

import textwrap
from collections.abc import Iterator
from io import BytesIO
from typing import Any

from matplotlib import rc_context
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from opilio.figures.canvas import STYLE, Chart, YearPicker
from opilio.figures.ticks import write_local_numbers
from opilio.language import labelled, say

_DPI = 110


def to_png(chart: Chart, simulated: bool) -> bytes:
    return _render(chart, simulated, "png", metadata={"Software": None}, pil_kwargs={"compress_level": 3})


def to_pdf(chart: Chart, simulated: bool) -> bytes:
    return _render(chart, simulated, "pdf", metadata={"CreationDate": None})


def overlays(picker: YearPicker) -> Iterator[tuple[int, Image.Image]]:
    """Each year's panels alone, on a clear sheet of the frame's size. This strips the frame, so save that first."""
    picker.frame.set_dpi(_DPI)
    renderer = FigureCanvasAgg(picker.frame).get_renderer()
    for panel in picker.panels:
        panel.xaxis.set_visible(False)
        panel.yaxis.set_visible(False)
    lasting = {artist for panel in picker.panels for artist in panel.get_children()}
    for year in picker.years:
        picker.paint(year)
        renderer.clear()
        for panel in picker.panels:
            panel.draw(renderer)
            for artist in set(panel.get_children()) - lasting:
                artist.remove()
        yield year, Image.frombytes("RGBA", (renderer.width, renderer.height), renderer.buffer_rgba())


def _render(chart: Chart, simulated: bool, kind: str, metadata: dict[str, None], **options: Any) -> bytes:
    title = say("{title} (SIMULATED DATA)", title=chart.title) if simulated else chart.title
    # Matplotlib's own wrapping would parse names as mathtext. The mark of simulated data stays on one line.
    mark = title.removeprefix(chart.title).strip().replace(" ", "\N{NO-BREAK SPACE}")
    lines = textwrap.fill(f"{chart.title} {mark}".strip(), int(10 * chart.figure.get_figwidth()))
    image = BytesIO()
    write_local_numbers(chart.figure)
    _write_labels(chart.figure)
    _fix_empty_labels(chart.figure)
    with rc_context(STYLE):
        chart.figure.suptitle(lines, y=1 - 0.12 / chart.figure.get_figheight(), fontsize=11, weight="bold")
        chart.figure.savefig(image, format=kind, dpi=_DPI, metadata={"Title": title, **metadata}, **options)
    return image.getvalue()


def _write_labels(figure: Figure) -> None:
    """Where a name stands alone, as a panel's title or in a legend."""
    legends = [*figure.legends, *filter(None, (panel.get_legend() for panel in figure.axes))]
    for text in [*(panel.title for panel in figure.axes), *(text for legend in legends for text in legend.get_texts())]:
        text.set_text(labelled(text.get_text()))


def _fix_empty_labels(figure: Figure) -> None:
    """To place a label, even an empty one, Matplotlib measures every tick of its axis."""
    for axis in (axis for panel in figure.axes for axis in (panel.xaxis, panel.yaxis)):
        if not axis.get_label_text():
            axis.set_label_coords(0, 0)
