"""The biologist's Markdown as blocks of the document. Nothing in it is run, fetched or taken as HTML."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

from markdown_it import MarkdownIt
from markdown_it.tree import SyntaxTreeNode

from opilio.base.errors import InputError
from opilio.base.language import say
from opilio.report.advice.document import Block, Heading, Item, Items, Paragraph, Span, Table

NUMBERS = (
    *("survey_year", "fishing_year", "status", "biomass", "biomass_lower", "biomass_upper", "biomass_change"),
    *("residual_biomass", "recruitment", "recruitment_forecast", "landings", "landings_year", "quota", "share"),
    *("exploitation_rate", "risk_lrp", "risk_usr", "lrp", "usr", "removal_reference", "cpue", "discards", "clutches"),
)
# Doubled braces and ${…} are other tools' templates, and stay as they are.
_QUOTED = re.compile(r"(?<![{$])\{(?P<whole>(?P<name>[^\W\d]\w*)(?:@[^{}]+)?)\}(?!\})")
_SAFE_LINK = re.compile(r"https?://|mailto:", re.IGNORECASE)
_DEEPEST_HEADING = 6


class _Markdown(MarkdownIt):
    def validateLink(self, url: str) -> bool:
        return bool(_SAFE_LINK.match(url))


@dataclass(frozen=True)
class OwnText:
    file: str
    markdown: str
    unknown: set[str] = field(default_factory=set, compare=False)
    """Gathers the numbers that it quoted and the results lacked."""

    def blocks(self, numbers: Mapping[str, str], level: int) -> list[Block]:
        """Its own headings go under one of this level."""
        # Unjoined, an escaped brace stays a token of its own, and so quotes nothing.
        parser = _Markdown("js-default").disable(["text_join", "image", "strikethrough"])
        tree = SyntaxTreeNode(parser.parse(self.markdown))
        depths = sorted({node.tag for node in tree.walk() if node.type == "heading"})
        levels = {tag: min(level + 1 + depth, _DEEPEST_HEADING) for depth, tag in enumerate(depths)}
        return list(_Reader(self, numbers, levels).blocks(tree))

    def check(self) -> None:
        self.blocks({}, 1)


@dataclass(frozen=True)
class _Reader:
    source: OwnText
    numbers: Mapping[str, str]
    levels: Mapping[str, int]

    def blocks(self, parent: SyntaxTreeNode) -> Iterator[Block]:
        for node in parent.children:
            match node.type:
                case "heading":
                    yield Heading(self._text(node), self.levels[node.tag])
                case "paragraph":
                    yield Paragraph(self._text(node), "quote" if parent.type == "blockquote" else "body")
                case "fence" | "code_block":
                    yield Paragraph(node.content.rstrip("\n"), "code")
                case "bullet_list" | "ordered_list":
                    start = int(node.attrs.get("start", 1)) if node.type == "ordered_list" else None
                    yield Items([self._item(item) for item in node.children], start)
                case "table":
                    headers, *rows = [
                        list(map(self._text, row.children)) for part in node.children for row in part.children
                    ]
                    yield Table("", headers, rows, len(headers))
                case "blockquote":
                    yield from self.blocks(node)

    def _item(self, node: SyntaxTreeNode) -> Item:
        blocks = list(self.blocks(node))
        if blocks and isinstance(first := blocks[0], Paragraph) and first.kind == "body":
            return Item(first.text, blocks[1:])
        return Item("", blocks)

    def _text(self, node: SyntaxTreeNode) -> list[Span]:
        return list(self._spans(node, Span("")))

    def _spans(self, parent: SyntaxTreeNode, look: Span) -> Iterator[Span]:
        for node in parent.children:
            match node.type:
                case "text":
                    yield from self._with_numbers(node.content, look)
                case "text_special" | "code_inline":
                    yield replace(look, text=node.content, code=node.type == "code_inline")
                case "softbreak" | "hardbreak":
                    yield replace(look, text=" " if node.type == "softbreak" else "\n")
                case "link":
                    yield from self._spans(node, replace(look, link=str(node.attrs["href"])))
                case _:
                    bold, italic = look.bold or node.type == "strong", look.italic or node.type == "em"
                    yield from self._spans(node, replace(look, bold=bold, italic=italic))

    def _with_numbers(self, text: str, look: Span) -> Iterator[Span]:
        done = 0
        for quoted in _QUOTED.finditer(text):
            if quoted["name"] not in NUMBERS:
                line = self.source.markdown.partition(quoted[0])[0].count("\n") + 1
                raise InputError(
                    f"{self.source.file}, line {line}: there is no number called {quoted[0]}. The numbers are: "
                    f"{', '.join(NUMBERS)}. To print the braces, write \\{quoted[0]}."
                )
            yield replace(look, text=text[done : quoted.start()])
            # A number can be unknown in one year only, which must not cost the whole document.
            unknown = say("[not known in these results: {name}]", name=quoted["whole"])
            known = self.numbers.get(quoted["whole"])
            if not known:
                self.source.unknown.add(quoted[0])
            yield replace(look, text=known or unknown, missing=not known)
            done = quoted.end()
        yield replace(look, text=text[done:])
