"""An empty Word document with every style that the advice uses: our own, or the user's template."""

import zipfile
from copy import deepcopy
from dataclasses import dataclass
from io import BytesIO
from pathlib import Path
from xml.etree.ElementTree import ParseError

import docx
from docx.document import Document as WordDocument
from docx.enum.style import WD_STYLE_TYPE
from docx.opc.constants import RELATIONSHIP_TYPE
from docx.opc.exceptions import OpcError
from docx.oxml import parse_xml
from docx.oxml.ns import nsdecls, qn
from docx.oxml.xmlchemy import BaseOxmlElement
from docx.shared import Inches

from opilio.base.errors import InputError

PALE, NAVY = "EEF2F6", "12395B"
_MARGIN_IN = 0.85
_OF_A_TEMPLATE, _OF_A_DOCUMENT = b"wordprocessingml.template.main", b"wordprocessingml.document.main"
_EARLIEST_ZIP_DATE = (1980, 1, 1, 0, 0, 0)


def element(xml: str) -> BaseOxmlElement:
    """From XML in Word's namespace, written without its declaration."""
    tag = xml[1:].replace("/", " ").replace(">", " ").split()[0]
    return parse_xml(xml.replace(tag, f"{tag} {nsdecls('w', 'r')}", 1))


@dataclass(frozen=True)
class _Style:
    size_pt: float | None
    """None for that of Normal, which may be the template's."""
    before_pt: float = 0
    after_pt: float = 0
    paragraph: str = ""
    """Properties that Word's schema puts before the spacing."""
    indented: str = ""
    """And those after it."""
    letters: str = ""
    colour: str = ""

    def properties(self) -> list[BaseOxmlElement]:
        spacing = (
            f'w:before="{self.before_pt * 20:.0f}" w:after="{self.after_pt * 20:.0f}" w:line="240" w:lineRule="auto"'
        )
        colour = f'<w:color w:val="{self.colour}"/>' if self.colour else ""
        size = f'<w:sz w:val="{self.size_pt * 2:.0f}"/>' if self.size_pt else ""
        return [
            element(f"<w:pPr>{self.paragraph}<w:spacing {spacing}/>{self.indented}</w:pPr>"),
            element(f"<w:rPr>{self.letters}{colour}{size}</w:rPr>"),
        ]


def _shaded(fill: str) -> str:
    return f'<w:shd w:val="clear" w:color="auto" w:fill="{fill}"/>'


def _heading(level: int, size_pt: float, before_pt: float, letters: str = "<w:b/>", border: str = "") -> _Style:
    outline = f'<w:outlineLvl w:val="{level - 1}"/>'
    return _Style(size_pt, before_pt, 2, f"<w:keepNext/><w:keepLines/>{border}", outline, letters, NAVY)


_RULED = '<w:pBdr><w:bottom w:val="single" w:sz="6" w:space="1" w:color="0072B2"/></w:pBdr>'
_LISTS = ("List Bullet", "List Number", "List Continue")
_PARAGRAPH_STYLES = {
    "Normal": _Style(10, 0, 4, "<w:widowControl/>"),
    "Title": _Style(18, 0, 1, letters="<w:b/>", colour=NAVY),
    "Subtitle": _Style(12, 0, 3, colour=NAVY),
    "Heading 1": _heading(1, 12.5, 8, border=_RULED),
    "Heading 2": _heading(2, 10.5, 5),
    **{f"Heading {level}": _heading(level, 10, 4, "<w:b/><w:i/>") for level in range(3, 7)},
    **dict.fromkeys(_LISTS, _Style(None, 0, 2)),
    "Caption": _Style(9, 5, 4, "<w:keepLines/>"),
    "Quote": _Style(None, 0, 4, indented='<w:ind w:left="420"/>', letters="<w:i/>"),
    "Header": _Style(8, colour="555555"),
    "Footer": _Style(8, indented='<w:jc w:val="center"/>', colour="555555"),
    "Advice Note": _Style(8, 0, 4, colour="444444"),
    "Advice Notice": _Style(9.5, 4, 4, _shaded("FDF1D6")),
    "Advice Placeholder": _Style(9, 0, 3, _shaded("FFFBD0"), letters="<w:i/>", colour="4D4D4D"),
    "Advice Code": _Style(9, 0, 4, letters='<w:rFonts w:ascii="Courier New" w:hAnsi="Courier New"/>'),
    "Advice Picture": _Style(10, 4, 0, "<w:keepNext/>", '<w:jc w:val="center"/>'),
    "Advice Cell": _Style(8.5, 1, 1),
    "Advice Answer": _Style(12, 1, 1, letters="<w:b/>"),
    "Advice Gap": _Style(4),
}
_TABLE_STYLE = f"""<w:style w:type="table" w:customStyle="1" w:styleId="AdviceTable"><w:name w:val="Advice Table"/>
<w:tblPr><w:tblBorders><w:top w:val="single" w:sz="6" w:color="{NAVY}"/>
<w:bottom w:val="single" w:sz="6" w:color="{NAVY}"/><w:insideH w:val="single" w:sz="2" w:color="CCCCCC"/></w:tblBorders>
<w:tblCellMar><w:left w:w="70" w:type="dxa"/><w:right w:w="70" w:type="dxa"/></w:tblCellMar></w:tblPr>
<w:tblStylePr w:type="firstRow"><w:rPr><w:b/></w:rPr><w:tcPr>{_shaded(PALE)}</w:tcPr></w:tblStylePr></w:style>"""
_LINK_STYLE = """<w:style w:type="character" w:styleId="Hyperlink"><w:name w:val="Hyperlink"/>
<w:rPr><w:color w:val="005A8E"/><w:u w:val="single"/></w:rPr></w:style>"""


def empty_document(template: Path | None) -> WordDocument:
    """A template keeps its page, headers, footers and styles, and gains the styles that it lacks."""
    document = _opened(template) if template else _own_page()
    for name, style in _PARAGRAPH_STYLES.items():
        if name not in document.styles:
            made = document.styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH, builtin=not name.startswith("Advice"))
            made.base_style = None if name == "Normal" else document.styles["Normal"]
        elif template:
            continue
        own = document.styles[name].element
        paragraph, letters = style.properties()
        # A list's style keeps its mark, for the lists that are added in Word.
        paragraph[:0] = own.xpath("w:pPr/w:numPr") if name in _LISTS else []
        for old in own.xpath("w:pPr | w:rPr"):
            own.remove(old)
        own.extend([paragraph, letters])
    for name, xml in {"Advice Table": _TABLE_STYLE, "Hyperlink": _LINK_STYLE}.items():
        if name not in document.styles:
            document.styles.element.append(element(xml))
    if not any(relation.reltype == RELATIONSHIP_TYPE.NUMBERING for relation in document.part.rels.values()):
        numbering = docx.Document().part.numbering_part
        numbering.element.clear()
        document.part.relate_to(numbering, RELATIONSHIP_TYPE.NUMBERING)
    # A template's picture of its first page would pass for one of this document.
    relations = document.part.package.rels
    for key in [key for key, relation in relations.items() if relation.reltype == RELATIONSHIP_TYPE.THUMBNAIL]:
        del relations[key]
    return document


def _own_page() -> WordDocument:
    document = docx.Document()
    (page,) = document.sections
    page.left_margin = page.right_margin = Inches(_MARGIN_IN)
    page.top_margin = page.bottom_margin = Inches(0.75)
    page.header_distance = page.footer_distance = Inches(0.4)
    for fonts in document.styles.element.xpath("w:docDefaults//w:rFonts"):
        fonts.getparent().replace(fonts, element('<w:rFonts w:ascii="Arial" w:hAnsi="Arial" w:cs="Arial"/>'))
    # Otherwise Word opens the file in the compatibility mode of 2010.
    for setting in document.settings.element.xpath("w:compat/w:compatSetting[@w:name='compatibilityMode']"):
        setting.set(qn("w:val"), "15")
    return document


def _opened(template: Path) -> WordDocument:
    try:
        document = docx.Document(BytesIO(repacked(template.read_bytes())))
        body = document.element.body
        last = body.get_or_add_sectPr()
    except (zipfile.BadZipFile, KeyError, ValueError, SyntaxError, ParseError, OpcError, AttributeError):
        raise InputError(
            f"{template.name}: this is not a Word file that can serve as a template. Save it from Word as .docx or "
            ".dotx, without macros or a password."
        ) from None
    # Only the last section is kept, and it may have had its headers from those before it.
    for reference in reversed(body.xpath("w:p//w:headerReference | w:p//w:footerReference")):
        if not any(own.get(qn("w:type")) == reference.get(qn("w:type")) for own in last.findall(reference.tag)):
            last.insert(0, deepcopy(reference))
    body.clear_content()
    return document


def repacked(word_file: bytes) -> bytes:
    """As a document and not a template, and without the clock's time in the archive."""
    packed = BytesIO()
    with zipfile.ZipFile(BytesIO(word_file)) as source, zipfile.ZipFile(packed, "w") as archive:
        for name in source.namelist():
            content = source.read(name)
            if name == "[Content_Types].xml":
                content = content.replace(_OF_A_TEMPLATE, _OF_A_DOCUMENT)
            archive.writestr(zipfile.ZipInfo(name, _EARLIEST_ZIP_DATE), content, zipfile.ZIP_DEFLATED)
    return packed.getvalue()
