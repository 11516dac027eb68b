"""A chart as PNG and PDF, with the language's numbers, its title and the mark of simulated data."""

import math
import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from io import BytesIO
from typing import Self

from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg, RendererAgg
from matplotlib.figure import Figure
from matplotlib.ticker import FixedFormatter, FixedLocator, Formatter, LogFormatter, ScalarFormatter
from PIL import Image
from PIL.PngImagePlugin import PngInfo

from opilio.base.language import labelled, local_digits, say
from opilio.display.canvas import Chart, YearPicker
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


@dataclass(frozen=True)
class Drawing:
    """A finished figure. It is made and saved under `canvas.STYLE`, and drawn only for what is asked of it."""

    figure: Figure
    title: str

    @classmethod
    def of(cls, chart: Chart, simulated: bool) -> Self:
        figure = chart.figure
        title = say("{title} (SIMULATED DATA)", title=chart.title) if simulated else chart.title
        # Matplotlib's own wrapping would parse names as mathtext. The mark of simulated data stays on one line.
        mark = title.removeprefix(chart.title).strip().replace(" ", "\N{NO-BREAK SPACE}")
        lines = textwrap.fill(f"{chart.title} {mark}".strip(), int(10 * figure.get_figwidth()))
        figure.suptitle(lines, y=1 - 0.12 / figure.get_figheight(), fontsize=11, weight="bold")
        write_local_numbers(figure)
        _write_labels(figure)
        _settle_axes(figure)
        return cls(figure, title)

    @cached_property
    def pixels(self) -> Image.Image:
        renderer = _clear_sheet(self.figure)
        self.figure.draw(renderer)
        return _image(renderer).convert("RGB")

    def png(self) -> bytes:
        file = BytesIO()
        self.pixels.save(file, "png", pnginfo=_titled(self.title), dpi=(_DPI, _DPI), compress_level=3)
        return file.getvalue()

    def pdf(self) -> bytes:
        file = BytesIO()
        self.figure.savefig(file, format="pdf", dpi=_DPI, metadata={"Title": self.title, "CreationDate": None})
        return file.getvalue()

    def for_the_page(self) -> bytes:
        return with_palette(self.pixels, self.title)


def _titled(title: str) -> PngInfo:
    described = PngInfo()
    if title:
        described.add_text("Title", title)
    return described


def names_sheet(picker: YearPicker) -> Image.Image | None:
    """The words inside the panels, on a clear sheet to lay over any year. None if there are none."""
    if not (texts := [text for panel in picker.panels for text in panel.texts]):
        return None
    renderer = _clear_sheet(picker.frame)
    for text in texts:
        text.draw(renderer)
    return _image(renderer)


def _clear_sheet(figure: Figure) -> RendererAgg:
    figure.set_dpi(_DPI)
    return FigureCanvasAgg(figure).get_renderer()


def _image(renderer: RendererAgg) -> Image.Image:
    return Image.frombytes("RGBA", (renderer.width, renderer.height), renderer.buffer_rgba())


def overlays(picker: YearPicker) -> Iterator[tuple[int, Image.Image]]:
    """Each year's panels alone, on a clear sheet of the frame's size. This strips the frame, so save that first."""
    renderer = _clear_sheet(picker.frame)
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


def _write_labels(figure: Figure) -> None:
    """Where a name stands alone, as a panel's title or in a legend."""
    legends = [*figure.legends, *filter(None, (panel.get_legend() for panel in figure.axes))]
    for text in [*(panel.title for panel in figure.axes), *(text for legend in legends for text in legend.get_texts())]:
        text.set_text(labelled(text.get_text()))


def _settle_axes(figure: Figure) -> None:
    """Ticks take longer to draw than most data, since Matplotlib chooses and measures them anew for every use."""
    for panel in figure.axes:
        # A colour bar learns its length, and so its ticks, only when it is drawn.
        if has_its_size := panel.get_axes_locator() is None:
            panel.apply_aspect()
        for axis in filter(Axis.get_visible, (panel.xaxis, panel.yaxis)):
            if has_its_size and axis.get_scale() == "linear":
                _fix_ticks(axis)
            if not axis.get_label_text():
                _spare_measuring(axis)


def _fix_ticks(axis: Axis) -> None:
    """Those in view, with the labels that they have now."""
    places, formatter = list(axis.get_majorticklocs()), axis.get_major_formatter()
    low, high = sorted(axis.get_view_interval())
    rounding = 1e-10 * (high - low)
    ticks = zip(places, formatter.format_ticks(places), strict=True)
    shown = [(place, label) for place, label in ticks if low - rounding <= place <= high + rounding]
    labels = FixedFormatter([label for _, label in shown])
    labels.set_offset_string(formatter.get_offset())
    axis.set_major_locator(FixedLocator([place for place, _ in shown]))
    axis.set_major_formatter(labels)


def _spare_measuring(axis: Axis) -> None:
    """Of an axis without a label. Its ticks are measured only to place that, and a power of ten, beside them."""
    axis.set_label_coords(0, 0)
    ticks = axis.get_major_ticks()
    if not axis.get_major_formatter().get_offset():
        for tick in ticks:
            tick.label1.set_in_layout(False)


def with_palette(image: Image.Image, title: str = "") -> bytes:
    """A PNG in 256 colours, at about a quarter of the bytes. What is wholly clear stays clear."""
    opaque, alpha = image, image.getchannel("A") if image.mode == "RGBA" else None
    if alpha:
        opaque = Image.new("RGB", image.size, "white")
        opaque.paste(image, mask=alpha)
    reduced = opaque.quantize(_CLEAR, Image.Quantize.FASTOCTREE)
    palette = [*(reduced.getpalette() or []), *[255] * 768][:768]
    # The background is averaged with the palest greys, and would show against the page.
    for start in range(0, len(palette), 3):
        if min(palette[start : start + 3]) >= 250:
            palette[start : start + 3] = [255, 255, 255]
    reduced.putpalette(palette)
    if alpha:
        reduced.paste(_CLEAR, mask=alpha.point(lambda level: 255 * (level == 0)))
    small = BytesIO()
    reduced.save(small, "png", transparency=_CLEAR, pnginfo=_titled(title))
    return small.getvalue()
