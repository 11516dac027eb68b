"""What the document is written from, and what each kind of assessment puts into it."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from opilio.engine.config.schema import Config
from opilio.files.write import read_own_table
from opilio.report.advice.document import Block
from opilio.report.advice.series import Series
from opilio.report.page import Fact


@dataclass(frozen=True)
class Results:
    config: Config
    files: Mapping[str, Path]
    """The stages' tables, by name."""
    checks: pd.DataFrame
    maps: Path | None
    """The folder of the survey's."""
    outlines: Path | None
    simulated: bool
    _read: dict[str, pd.DataFrame] = field(default_factory=dict, repr=False)

    def rows(self, table: str, **equal: object) -> pd.DataFrame:
        """None at all, and no columns, if no stage wrote the table."""
        if table not in self.files:
            return pd.DataFrame()
        if table not in self._read:
            self._read[table] = read_own_table(self.files[table])
        rows = self._read[table]
        for column, value in equal.items():
            rows = rows[rows[column] == value]
        return rows

    def surveyed(self, label: str, category: str, polygon: str = "", limits: tuple[float, ...] = ()) -> Series:
        """A series of biomass.csv; by default in the headline polygon."""
        biomass = self.config.biomass
        rows = self.rows("biomass", category=category, polygon=polygon or (biomass and biomass.polygon))
        return Series.of(label, rows.unit.iloc[0] if len(rows) else "t", rows, limits)


@dataclass
class Draft:
    """Its headings are those of the config's `advice_document.text`."""

    title: str
    """Sets its points apart where the document joins several drafts."""
    fishing_year: int | None = None
    answers: dict[str, list[Fact]] = field(default_factory=dict)
    """By stock: how much, the trend, the status, the catch and its risk."""
    points: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))
    blocks: dict[str, list[Block]] = field(default_factory=lambda: defaultdict(list))
    numbers: dict[str, str] = field(default_factory=dict)

    def point(self, heading: str, *sentences: str) -> None:
        if text := " ".join(filter(None, sentences)):
            self.points[heading].append(text)

    def add(self, heading: str, *blocks: Block | None) -> None:
        self.blocks[heading] += filter(None, blocks)

    def quote(self, numbers: Mapping[str, str], stock: str = "", alone: bool = False) -> None:
        """For the biologist's text. A stock's numbers go by its name, and also without it if it is `alone`."""
        if stock:
            self.numbers |= {f"{name}@{stock}": number for name, number in numbers.items()}
        if alone or not stock:
            self.numbers |= numbers
