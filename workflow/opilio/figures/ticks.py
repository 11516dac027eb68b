"""Tick labels in the language's number format, on linear and log axes and on colour bars."""

import math
from collections.abc import Sequence

from matplotlib.figure import Figure
from matplotlib.ticker import Formatter, LogFormatter, ScalarFormatter

from opilio.language import local_digits

_SUPERSCRIPTS = str.maketrans("0123456789-\N{MINUS SIGN}", "⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁻", "+")
# Below this, thousands are not set apart, since the numbers may be years.
_GROUPED_FROM = 10_000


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
        return "×10" + offset[2:].translate(_SUPERSCRIPTS) if offset.startswith("1e") else local_digits(offset)


def _on_log_axis(value: float) -> str:
    if value == 0 or 1e-3 <= abs(value) < 1e6:
        return f"{value:,g}"
    power = math.floor(math.log10(abs(value)) + 1e-9)
    return f"{value / 10**power:g}×10".removeprefix("1×") + str(power).translate(_SUPERSCRIPTS)
