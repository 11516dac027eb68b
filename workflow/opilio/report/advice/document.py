"""The description of a document, which both writers read. All text is plain: a writer escapes it."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

from opilio.report.page import Fact, Png


@dataclass(frozen=True)
class Span:
    text: str
    bold: bool = False
    italic: bool = False
    code: bool = False
    link: str = ""
    missing: bool = False
    """It stands for something that has yet to be supplied."""


type Text = str | Sequence[Span]


def spans(text: Text) -> Sequence[Span]:
    return [Span(text)] if isinstance(text, str) else text


@dataclass(frozen=True)
class Heading:
    text: Text
    level: int


@dataclass(frozen=True)
class Paragraph:
    text: Text
    kind: Literal["body", "notice", "placeholder", "note", "quote", "code"] = "body"


@dataclass(frozen=True)
class Item:
    text: Text
    inner: Sequence["Block"] = ()


@dataclass(frozen=True)
class Items:
    items: Sequence[Item]
    start: int | None = None
    """The first item's number; None for bullets."""


@dataclass(frozen=True)
class Table:
    caption: str
    """A table without one is not numbered."""
    headers: Sequence[Text]
    rows: Sequence[Sequence[Text]]
    text_columns: int = 1
    """The columns after these hold numbers."""
    marked_row: int | None = None


@dataclass(frozen=True)
class Answers:
    """The manager's questions, answered in a row for each stock."""

    caption: str
    rows: Sequence[Sequence[Fact]]

    @property
    def headers(self) -> list[str]:
        return [fact.label for fact in self.rows[0]]


@dataclass(frozen=True)
class Picture:
    alt: str
    draw: Callable[[], Png]
    share_of_width: float = 0.5

    @cached_property
    def png(self) -> Png:
        return self.draw()


@dataclass(frozen=True)
class Figure:
    caption: str
    pictures: Sequence[Picture]


type Block = Heading | Paragraph | Items | Table | Answers | Figure


@dataclass(frozen=True)
class Document:
    title: str
    subtitle: str
    running_head: str
    """On every page."""
    page_one: Sequence[Block]
    rest: Sequence[Block]

    @property
    def blocks(self) -> list[Block]:
        return [*self.page_one, *self.rest]

    @property
    def words(self) -> int:
        return sum(len(text.split(" ")) for text in [self.title, self.subtitle, *texts_of(self.blocks)])


def texts_of(blocks: Sequence[Block]) -> Iterator[str]:
    """All that a reader sees, but for the pictures."""
    for block in blocks:
        match block:
            case Heading() | Paragraph():
                yield plain(block.text)
            case Items():
                for item in block.items:
                    yield from (plain(item.text), *texts_of(item.inner))
            case Table():
                yield from map(plain, [block.caption, *block.headers, *(cell for row in block.rows for cell in row)])
            case Answers():
                yield from block.headers
                yield from (text for row in block.rows for fact in row for text in (fact.value, *fact.notes))
            case Figure():
                yield block.caption


def plain(text: Text) -> str:
    return "".join(span.text for span in spans(text))
