"""What a stage puts out, declared once. The runner, the report, the workbook and the audit read these declarations."""

import csv
import operator
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from types import ModuleType
from typing import Any, Self

import pandas as pd

from opilio.base.language import Phrase


class Unit:
    """Units in words. A symbol, such as "t" or "km²", is the same in every language and is given as it is."""

    TEXT = ""
    """Names, sentences, dates, and true or false."""
    OF_ROW = Phrase("see the column unit")
    NONE = Phrase("no unit")
    LABEL = Phrase("label")
    """A number that only names something."""
    YEAR = Phrase("year")
    COUNT = Phrase("count")
    FRACTION = Phrase("fraction")
    RATIO = Phrase("ratio")
    DEGREES = Phrase("degrees")
    PER_YEAR = Phrase("per year")
    WEEK = Phrase("week of the year")
    CRABS = Phrase("crabs")
    CRABS_PER_KM2 = Phrase("crabs per km²")
    DENSITY = Phrase("t/km² or crabs/km², by category")
    CPUE = Phrase("kg per trap haul")
    OF_PARAMETER = Phrase("that of the parameter")


@dataclass(frozen=True)
class Table:
    name: str
    about: str
    key: str
    """The columns that name a row, set apart by spaces."""
    columns: Mapping[str, str]
    """All that it may have, with their unit: `{"lower upper": "t"}`. A part in braces stands for any text."""

    def __post_init__(self) -> None:
        if unknown := [name for name in self.key.split() if self.unit_of(name) is None]:
            raise ValueError(f"The key of {self.name} has {unknown[0]}, which is not among its columns.")

    def unit_of(self, column: str) -> str | None:
        """None for a column that is not declared."""
        units = {name: unit for names, unit in self.columns.items() for name in names.split()}
        like = (unit for name, unit in units.items() if re.fullmatch(re.sub(r"\{\w+\}", ".+", name), column))
        return units[column] if column in units else next(like, None)


CHECKS = Table(
    "checks",
    "Every check of every stage",
    "stage subject check",
    {"stage subject check passed": Unit.TEXT, "value limit": Phrase("that of the check")},
)
ACCOUNT_COLUMNS = {"outcome reason lines": Unit.TEXT, "rows": Unit.COUNT}
"""Of a table that accounts for the rows of the user's files."""


@dataclass(frozen=True)
class Verdict:
    check: str
    value: float
    limit: float
    passed: bool
    subject: str = ""

    def of(self, subject: str) -> Self:
        return replace(self, subject=subject)


@dataclass(frozen=True)
class Check:
    name: str
    about: Phrase
    """What the value measures."""
    remedy: Phrase
    limit: float | None = None
    """None where it follows from the data or the settings."""
    passes: Callable[[Any, Any], Any] = field(default=operator.le, kw_only=True)
    """Given the value and the limit."""

    def judge(self, value: float, subject: str = "", *, limit: float | None = None) -> Verdict:
        limit = self.limit if limit is None else limit
        assert limit is not None, f"{self.name} needs a limit"
        return Verdict(self.name, value, limit, bool(self.passes(value, limit)), subject)


def checks_table(stage: str, verdicts: Iterable[Verdict]) -> pd.DataFrame:
    rows = [(stage, each.subject, each.check, each.value, each.limit, each.passed) for each in verdicts]
    return pd.DataFrame(rows, columns=["stage", "subject", "check", "value", "limit", "passed"])


@dataclass(frozen=True)
class Outputs:
    """All that one stage's outputs.py declares."""

    titles: Mapping[str, Phrase]
    """By target."""
    tables: Mapping[str, Table]
    checks: Mapping[str, Check]

    @classmethod
    def of(cls, module: ModuleType) -> Self:
        declared = list(_declarations([value for name, value in vars(module).items() if name[0] != "_"]))
        tables = {each.name: each for each in [*declared, CHECKS] if isinstance(each, Table)}
        return cls(module.TITLES, tables, {each.name: each for each in declared if isinstance(each, Check)})

    def require_declared(self, folder: Path) -> None:
        """Of the tables in a folder that is to be published."""
        for path in sorted(folder.glob("tables/[!.]*.csv")):
            if (table := self.tables.get(path.stem)) is None:
                raise LookupError(f"{path.name} is not declared in the stage's outputs.py.")
            with path.open(encoding="utf-8", newline="") as file:
                rows = csv.DictReader(file)
                unknown = [f"column {name}" for name in rows.fieldnames or [] if table.unit_of(name) is None]
                if table is CHECKS:
                    unknown += [f"check {row['check']}" for row in rows if row["check"] not in self.checks]
            if unknown:
                raise LookupError(f"{path.name}: the stage's outputs.py does not declare {', '.join(unknown)}.")


def _declarations(values: Sequence[object]) -> Iterator[Table | Check]:
    for value in values:
        if isinstance(value, Table | Check):
            yield value
        elif isinstance(value, list | dict):
            yield from _declarations(list(value.values()) if isinstance(value, dict) else value)
