"""The document as a Word file that a person can go on editing: styles, captions, header rows and real lists."""

import re
from collections import Counter
from collections.abc import Sequence
from io import BytesIO
from pathlib import Path

from docx.document import Document as WordDocument
from docx.enum.text import WD_ALIGN_PARAGRAPH, WD_COLOR_INDEX
from docx.opc.constants import RELATIONSHIP_TYPE
from docx.oxml.ns import qn
from docx.shared import Emu, Inches, Twips
from docx.table import _Cell
from docx.text.paragraph import Paragraph as WordParagraph

from opilio.base.language import say, spoken
from opilio.report.advice.document import (
    Answers,
    Block,
    Document,
    Figure,
    Heading,
    Items,
    Paragraph,
    Span,
    Table,
    Text,
    plain,
    spans,
)
from opilio.report.advice.word_template import PALE, element, empty_document, repacked
from opilio.report.page import Fact

_PARAGRAPH_STYLES = {"body": "Normal", "quote": "Quote"}
_TONES = {"healthy": "D9F0E7", "cautious": "FDEEC9", "critical": "F9DAC6"}
_NOT_IN_XML = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_INDENT_TWIPS = 300
_LONGEST_UNBROKEN_TABLE = 16
_TALLEST_PICTURE = Inches(3.4)
_LONGEST_PROPERTY = 255


def to_docx(document: Document, template: Path | None) -> bytes:
    writer = _Writer(empty_document(template))
    writer.paragraph(document.title, "Title")
    writer.paragraph(document.subtitle, "Subtitle")
    writer.write(document.blocks)
    writer.mark_every_page(document.running_head)
    _describe(writer.word, document)
    saved = BytesIO()
    writer.word.save(saved)
    return repacked(saved.getvalue())


def _describe(word: WordDocument, document: Document) -> None:
    """Its title and language, with no date and no author."""
    language, properties = f"{spoken()}-CA", word.core_properties
    properties._element.clear()
    properties.title = _legible(f"{document.title} – {document.subtitle}")[:_LONGEST_PROPERTY]
    properties.language = language
    styles = word.styles.element
    defaults = word.styles["Normal"].element.get_or_add_rPr()
    if not defaults.xpath("w:lang"):
        defaults.insert_element_before(element("<w:lang/>"), "w:eastAsianLayout", "w:specVanish", "w:oMath")
    for setting in [*styles.xpath(".//w:lang"), *word.settings.element.xpath("w:themeFontLang")]:
        setting.set(qn("w:val"), language)


def _legible(text: str) -> str:
    return _NOT_IN_XML.sub(" ", text)


class _Writer:
    def __init__(self, word: WordDocument) -> None:
        self.word = word
        self.captions: Counter[str] = Counter()
        # Looking a style up by name goes through all of them.
        self.style_ids = {style.name: style.style_id for style in word.styles}
        page = word.sections[-1]
        self.width = (page.page_width or Inches(8.5)) - (page.left_margin or 0) - (page.right_margin or 0)

    def write(self, blocks: Sequence[Block], depth: int = 0) -> None:
        for block in blocks:
            match block:
                case Heading():
                    self.paragraph(block.text, f"Heading {block.level}")
                case Paragraph(kind="body") if depth:
                    continued = self.paragraph(block.text, "List Continue")
                    continued.paragraph_format.left_indent = Twips(_INDENT_TWIPS * depth)
                case Paragraph():
                    self.paragraph(block.text, _PARAGRAPH_STYLES.get(block.kind, f"Advice {block.kind.title()}"))
                case Items():
                    self._items(block, depth)
                case Table():
                    self._table(block)
                case Answers():
                    self._answers(block)
                case Figure():
                    self._figure(block)

    def paragraph(self, text: Text, style: str, paragraph: WordParagraph | None = None) -> WordParagraph:
        paragraph = paragraph or self.word.add_paragraph()
        paragraph._p.style = self.style_ids[style]
        for span in spans(text):
            if span.text:
                self._run(paragraph, span)
        return paragraph

    def _run(self, paragraph: WordParagraph, span: Span) -> None:
        run = paragraph.add_run(_legible(span.text))
        if span.bold:
            run.bold = True
        if span.italic:
            run.italic = True
        if span.code:
            run.font.name = "Courier New"
        if span.missing:
            run.font.highlight_color = WD_COLOR_INDEX.YELLOW
        if span.link:
            run._r.style = self.style_ids["Hyperlink"]
            target = self.word.part.relate_to(span.link, RELATIONSHIP_TYPE.HYPERLINK, is_external=True)
            paragraph._p.append(link := element(f'<w:hyperlink r:id="{target}"/>'))
            link.append(run._r)

    def _items(self, block: Items, depth: int) -> None:
        """Each list has its own numbering, so that it starts anew and needs none from a template."""
        numbering = self.word.part.numbering_part.element
        own = 1 + max(map(int, numbering.xpath("w:abstractNum/@w:abstractNumId")), default=0)
        form, mark = ("bullet", "•–"[depth % 2]) if block.start is None else ("decimal", "%1.")
        definition = element(
            f'<w:abstractNum w:abstractNumId="{own}"><w:multiLevelType w:val="singleLevel"/><w:lvl w:ilvl="0">'
            f'<w:start w:val="{block.start or 0}"/><w:numFmt w:val="{form}"/><w:lvlText w:val="{mark}"/>'
            f'<w:pPr><w:ind w:left="{_INDENT_TWIPS * (depth + 1)}" w:hanging="{_INDENT_TWIPS}"/></w:pPr>'
            "</w:lvl></w:abstractNum>"
        )
        numbering.insert_element_before(definition, "w:num", "w:numIdMacAtCleanup")
        number = numbering.add_num(own).numId
        for item in block.items:
            paragraph = self.paragraph(item.text, "List Bullet" if block.start is None else "List Number")
            listed = paragraph._p.get_or_add_pPr().get_or_add_numPr()
            listed.get_or_add_ilvl().val, listed.get_or_add_numId().val = 0, number
            self.write(item.inner, depth + 1)

    def _caption(self, label: str, text: str) -> WordParagraph:
        """Its number is a field, which Word renumbers and can refer to."""
        self.captions[label] += 1
        caption = self.paragraph([Span(f"{label} ", bold=True)], "Caption")
        number = f"<w:r><w:rPr><w:b/></w:rPr><w:t>{self.captions[label]}</w:t></w:r>"
        caption._p.append(element(f'<w:fldSimple w:instr=" SEQ {label} \\* ARABIC ">{number}</w:fldSimple>'))
        return self.paragraph([Span(". ", bold=True), Span(text)], "Caption", caption)

    def _figure(self, block: Figure) -> None:
        """Two pictures to a line."""
        for at, picture in enumerate(block.pictures):
            if at % 2 == 0:
                line = self.paragraph("", "Advice Picture")
            wide, tall = picture.png.size_px
            width = min(0.99 * picture.share_of_width * self.width, _TALLEST_PICTURE * wide / tall)
            shape = line.add_run().add_picture(BytesIO(picture.png.data), Emu(int(width)))
            shape._inline.docPr.set("descr", _legible(picture.alt))
            # LibreOffice takes a margin that is not stated for an eighth of an inch, and two would then not fit.
            shape._inline.attrib.update({f"dist{side}": "0" for side in "TBLR"})
        self._caption(say("Figure"), block.caption)

    def _grid(self, title: str, rows: int, weights: Sequence[float]) -> list[list[_Cell]]:
        """With a header row that repeats, and rows that do not break."""
        table = self.word.add_table(rows, len(weights))
        table._tbl.tblStyle_val, table.autofit = self.style_ids["Advice Table"], False
        table._tbl.tblPr.append(named := element("<w:tblCaption/>"))
        named.set(qn("w:val"), _legible(title)[:_LONGEST_PROPERTY])
        widths = [Emu(int(self.width * weight / sum(weights))) for weight in weights]
        for column, width in zip(table.columns, widths, strict=True):
            column.width = width
        cells = []
        for at, row in enumerate(table._tbl.tr_lst):
            row.get_or_add_trPr().extend(map(element, ["<w:cantSplit/>", *(["<w:tblHeader/>"] if at == 0 else [])]))
            cells.append([_Cell(cell, table) for cell in row.tc_lst])
            for cell, width in zip(cells[-1], widths, strict=True):
                cell.width = width
        self.paragraph("", "Advice Gap")
        return cells

    def _table(self, block: Table) -> None:
        if block.caption:
            self._caption(say("Table"), block.caption).paragraph_format.keep_with_next = True
        rows = [block.headers, *block.rows]
        weights = [_weight(list(map(plain, column))) for column in zip(*rows, strict=True)]
        cells = self._grid(block.caption or ", ".join(map(plain, block.headers)), len(rows), weights)
        for at, (texts, row) in enumerate(zip(rows, cells, strict=True)):
            for column, (text, cell) in enumerate(zip(texts, row, strict=True)):
                if marked := at - 1 == block.marked_row:
                    _shade(cell, PALE)
                shown = [Span(plain(text), bold=True)] if marked else text
                paragraph = self.paragraph(shown, "Advice Cell", cell.paragraphs[0])
                if column >= block.text_columns:
                    paragraph.alignment = WD_ALIGN_PARAGRAPH.RIGHT
                if at == 0 or at < len(rows) - 1 < _LONGEST_UNBROKEN_TABLE:
                    paragraph.paragraph_format.keep_with_next = True

    def _answers(self, block: Answers) -> None:
        headers, *cells = self._grid(block.caption, len(block.rows) + 1, _answer_weights(block))
        for header, cell in zip(block.headers, headers, strict=True):
            self.paragraph(header, "Advice Cell", cell.paragraphs[0])
        for facts, row in zip(block.rows, cells, strict=True):
            for fact, cell in zip(facts, row, strict=True):
                if len(block.rows) == 1:
                    self.paragraph(fact.value, "Advice Answer", cell.paragraphs[0])
                else:
                    self.paragraph([Span(fact.value, bold=True)], "Advice Cell", cell.paragraphs[0])
                for note in fact.notes:
                    self.paragraph(note, "Advice Note", cell.add_paragraph()).paragraph_format.space_after = 0
                if fact.tone:
                    _shade(cell, _TONES[fact.tone])

    def mark_every_page(self, running_head: str) -> None:
        """Under a template's own header. Pages are numbered unless it has a footer."""
        page = self.word.sections[-1]
        headers = [page.header, *([page.first_page_header] if page.different_first_page_header_footer else [])]
        headers += [page.even_page_header] if self.word.settings.odd_and_even_pages_header_footer else []
        for header in headers:
            line = header.paragraphs[0] if header.is_linked_to_previous else header.add_paragraph()
            self.paragraph(running_head, "Header", line)
        if page.footer.is_linked_to_previous:
            line = self.paragraph("", "Footer", page.footer.paragraphs[0])
            line._p.append(element('<w:fldSimple w:instr=" PAGE "><w:r><w:t>1</w:t></w:r></w:fldSimple>'))


def _weight(column: Sequence[str]) -> float:
    """Room for its cells, within reason, and for the longest word of its header."""
    header, *cells = column
    longest_word = max(len(word) for text in column for word in text.split(" "))
    return 3 + max(1.2 * longest_word, min(30, max(map(len, cells), default=0)), len(header) / 3)


def _answer_weights(block: Answers) -> list[float]:
    """An answer that stands alone is in larger type, and its notes may wrap."""
    larger = 1.7 if len(block.rows) == 1 else 1.1

    def room(fact: Fact) -> float:
        longest_word = max(map(len, f"{fact.label} {fact.value}".split(" ")))
        return max(2 * longest_word, larger * min(len(fact.value), 18), *(min(len(note), 26) for note in fact.notes))

    return [3 + max(map(room, column)) for column in zip(*block.rows, strict=True)]


def _shade(cell: _Cell, fill: str) -> None:
    cell._tc.get_or_add_tcPr().append(element(f'<w:shd w:val="clear" w:color="auto" w:fill="{fill}"/>'))
