"""One self-contained page, and the blocks that it is made of. All text is plain: the template escapes it."""

from base64 import b64encode
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import count
from typing import Any, Self

from jinja2 import Environment, PackageLoader, StrictUndefined

from opilio.base.language import LANGUAGES, say, spoken
from opilio.display.words import column_text, is_number

_LANGUAGE_NAMES = {"en": "English", "fr": "Français"}


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass(frozen=True)
class Paragraph:
    text: str
    notice: bool = False
    finding: bool = False


@dataclass(frozen=True)
class Items:
    items: Sequence[str]


@dataclass(frozen=True)
class Command:
    text: str


@dataclass(frozen=True)
class PageTable:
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
    names: bytes | None = None
    """What lies over every year."""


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


@dataclass(frozen=True)
class Fold:
    """Hidden until the reader opens it."""

    title: str
    blocks: Sequence["Block"]


type Block = Heading | Paragraph | Items | Command | PageTable | Picture | Facts | QuotaSlider | Fold


@dataclass(frozen=True)
class Chapter:
    anchor: str
    title: str
    blocks: Sequence[Block]


def fill_template(name: str, filters: Mapping[str, Callable[..., Any]], /, **values: Any) -> str:
    """Any page of this package, with its language and the numbering of its figures and tables."""
    environment = Environment(
        loader=PackageLoader("opilio.report", "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        filters, base64=lambda data: b64encode(data).decode(), kind=lambda block: type(block).__name__
    )
    figures, tables = count(1), count(1)
    return environment.get_template(name).render(
        language=spoken(),
        other_languages={code: _LANGUAGE_NAMES[code] for code in LANGUAGES if code != spoken()},
        next_figure=lambda: say("Figure {number}.", number=next(figures)),
        next_table=lambda: say("Table {number}.", number=next(tables)),
        **values,
    )


def render_page(name: str, chapters: Sequence[Chapter], simulated: bool) -> str:
    """The first chapter comes before the contents."""
    title = say("{name}: stock assessment", name=name)
    return fill_template(
        "report.html.j2",
        {"sentence": _sentence},
        title=say("{title} (SIMULATED DATA)", title=title) if simulated else title,
        heading=title,
        notice=say("Simulated data. Nothing on this page describes a real stock.") if simulated else "",
        chapters=chapters,
        words={
            "advice": say("This is the technical companion to the advice."),
            "read_advice": say("Read the advice"),
            "zone_names": say("The zones' names"),
            "contents": say("Contents"),
            "year": say("Year"),
            "all_years": say("All years"),
            "earlier": say("Earlier year"),
            "later": say("Later year"),
            "fishing_year": say("Fishing year"),
            "quota": say("Quota"),
        },
    )


def _sentence(text: str) -> str:
    return text if text.endswith(".") else f"{text}."
