"""What a stage has to show in the report, in one language."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import pandas as pd

from opilio.figures.canvas import Chart


@dataclass(frozen=True)
class ShownTable:
    """A small table. Headers and words are translated; numbers stay numbers, and the page formats them."""

    caption: str
    rows: pd.DataFrame
    diagnostic: bool = False

    @classmethod
    def of(cls, caption: str, rows: pd.DataFrame, headers: Mapping[str, str], *, diagnostic: bool = False) -> Self:
        """Only these columns, under these headers."""
        return cls(caption, rows[list(headers)].rename(columns=headers), diagnostic)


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
