"""What a page is made of. All text is plain: the template escapes it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

from opilio.report.numbers import column_text, is_number


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass(frozen=True)
class Paragraph:
    text: str
    notice: bool = False


@dataclass(frozen=True)
class Items:
    items: Sequence[str]


@dataclass(frozen=True)
class Command:
    text: str


@dataclass(frozen=True)
class Table:
    caption: str
    headers: Sequence[str]
    rows: Sequence[Sequence[str]]
    numeric: Sequence[bool]
    """For each column, whether to align it right."""
    folded: bool = False
    """Hidden until the reader opens it, and not printed."""

    @classmethod
    def of(cls, caption: str, headers: Sequence[str], cells: Sequence[Sequence[Any]], folded: bool = False) -> Self:
        columns = list(zip(*cells, strict=True))
        rows = list(zip(*map(column_text, columns), strict=True))
        return cls(caption, headers, rows, [any(map(_reads_as_number, column)) for column in columns], folded)


def _reads_as_number(cell: Any) -> bool:
    return is_number(cell) or (isinstance(cell, str) and cell.endswith("%") and cell.lstrip("<>")[:1].isdigit())


@dataclass(frozen=True)
class Png:
    data: bytes
    size_px: tuple[int, int]


@dataclass(frozen=True)
class Picture:
    """A whole figure, a map for each year, or both."""

    name: str
    title: str
    caption: str
    alt: str
    whole: Png | None
    frame: Png | None
    years: Mapping[str, bytes]
    """What each year lays over the frame."""


@dataclass(frozen=True)
class Fact:
    label: str
    value: str
    notes: Sequence[str] = ()
    tone: str = ""
    """A status, which colours it."""


@dataclass(frozen=True)
class Facts:
    facts: Sequence[Fact]


@dataclass(frozen=True)
class QuotaSlider:
    labels: Sequence[str]
    years: dict[int, dict[str, Any]]
    """`start`, a row's index, and `rows`: a quota, then each risk as text and as a fraction."""


type Block = Heading | Paragraph | Items | Command | Table | Picture | Facts | QuotaSlider


@dataclass(frozen=True)
class Chapter:
    anchor: str
    title: str
    blocks: Sequence[Block]
