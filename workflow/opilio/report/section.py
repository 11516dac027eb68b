"""What a stage has to show in the report, in one language."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import pandas as pd

from opilio.figures.canvas import Chart


@dataclass(frozen=True)
class ShownTable:
    """A small table. Headers and words are translated; numbers stay numbers, and the page formats them."""

    caption: str
    rows: pd.DataFrame
    diagnostic: bool = False


@dataclass(frozen=True)
class ReportSection:
    title: str
    results: Sequence[str]
    method: Sequence[str]
    """Paragraphs, with the settings used."""
    charts: Iterable[Chart] = ()
    tables: Sequence[ShownTable] = ()
    left_out: Sequence[str] = ()
    """What the stage could not do, and why."""
