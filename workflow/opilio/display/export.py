"""A chart as PNG and PDF, with the language's numbers, its title and the mark of simulated data."""

import math
import textwrap
from collections.abc import Iterator, Sequence
from io import BytesIO
from typing import Any

from matplotlib import rc_context
from matplotlib.backends.backend_agg import FigureCanvasAgg, RendererAgg
from matplotlib.figure import Figure
from matplotlib.ticker import Formatter, LogFormatter, ScalarFormatter
from PIL import Image

from opilio.base.language import labelled, local_digits, say
from opilio.display.canvas import STYLE, Chart, YearPicker
from opilio.display.words import superscript

# Below this, thousands are not set apart, since the numbers may be years.
_GROUPED_FROM = 10_000
_DPI = 110
_CLEAR = 255


def write_local_numbers(figure: Figure) -> None:
    """Labels that a figure has chosen for itself are left alone."""
    for panel in (each for parent in figure.axes for each in (parent, *parent.child_axes)):
        for axis in (panel.xaxis, panel.yaxis):
            for ticker in (axis.major, axis.minor):
                if isinstance(ticker.formatter, ScalarFormatter | LogFormatter):
                    ticker.formatter = _LocalNumbers(ticker.formatter, max(map(abs, axis.get_view_interval())))


class _LocalNumbers(Formatter):
    """Matplotlib still chooses which ticks have a label, and with how many decimals."""

    def __init__(self, plain: Formatter, largest: float) -> None:
        self.plain, self.largest = plain, largest

    def __call__(self, x: float, pos: int | None = None) -> str:
        return self.format_ticks([x])[0]

    def format_ticks(self, values: Sequence[float]) -> list[str]:
        labels = self.plain.format_ticks(list(values))
        if isinstance(self.plain, LogFormatter):
            labels = [label and _on_log_axis(value) for value, label in zip(values, labels, strict=True)]
        elif not self.plain.get_offset() and self.largest >= _GROUPED_FROM:
            labels = [label if "." in label else f"{round(x):,}" for x, label in zip(values, labels, strict=True)]
        return [local_digits(self.fix_minus(label)) for label in labels]

    def get_offset(self) -> str:
        offset = self.plain.get_offset()
        return "×10" + superscript(offset[2:]) if offset.startswith("1e") else local_digits(offset)


def _on_log_axis(value: float) -> str:
    if value == 0 or 1e-3 <= abs(value) < 1e6:
        return f"{value:,g}"
    power = math.floor(math.log10(abs(value)) + 1e-9)
    return f"{value / 10**power:g}×10".removeprefix("1×") + superscript(str(power))


def to_png(chart: Chart, simulated: bool) -> bytes:
    return _render(chart, simulated, "png", metadata={"Software": None}, pil_kwargs={"compress_level": 3})


def to_pdf(chart: Chart, simulated: bool) -> bytes:
    return _render(chart, simulated, "pdf", metadata={"CreationDate": None})


def names_sheet(picker: YearPicker) -> Image.Image | None:
    """The words inside the panels, on a clear sheet to lay over any year. None if there are none."""
    if not (texts := [text for panel in picker.panels for text in panel.texts]):
        return None
    renderer = _clear_sheet(picker)
    for text in texts:
        text.draw(renderer)
    return _image(renderer)


def _clear_sheet(picker: YearPicker) -> RendererAgg:
    picker.frame.set_dpi(_DPI)
    return FigureCanvasAgg(picker.frame).get_renderer()


def _image(renderer: RendererAgg) -> Image.Image:
    return Image.frombytes("RGBA", (renderer.width, renderer.height), renderer.buffer_rgba())


def overlays(picker: YearPicker) -> Iterator[tuple[int, Image.Image]]:
    """Each year's panels alone, on a clear sheet of the frame's size. This strips the frame, so save that first."""
    renderer = _clear_sheet(picker)
    for panel in picker.panels:
        panel.xaxis.set_visible(False)
        panel.yaxis.set_visible(False)
        for text in panel.texts:
            text.set_visible(False)
    lasting = {artist for panel in picker.panels for artist in panel.get_children()}
    for year in picker.years:
        picker.paint(year)
        renderer.clear()
        for panel in picker.panels:
            panel.draw(renderer)
            for artist in set(panel.get_children()) - lasting:
                artist.remove()
        yield year, _image(renderer)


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


def with_palette(image: Image.Image) -> bytes:
    """A PNG in 256 colours, at about a quarter of the bytes. What is wholly clear stays clear."""
    opaque, alpha = Image.new("RGB", image.size, "white"), image.getchannel("A")
    opaque.paste(image, mask=alpha)
    reduced = opaque.quantize(_CLEAR, Image.Quantize.FASTOCTREE)
    palette = [*(reduced.getpalette() or []), *[255] * 768][:768]
    # The background is averaged with the palest greys, and would show against the page.
    for start in range(0, len(palette), 3):
        if min(palette[start : start + 3]) >= 250:
            palette[start : start + 3] = [255, 255, 255]
    reduced.putpalette(palette)
    reduced.paste(_CLEAR, mask=alpha.point(lambda level: 255 * (level == 0)))
    small = BytesIO()
    reduced.save(small, "png", transparency=_CLEAR)
    return small.getvalue()
