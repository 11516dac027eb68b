"""The Word files and the pages, as they are written."""

import re
import shutil
import subprocess
import time
import zipfile
from io import BytesIO

import docx
import pytest
from docx.opc.constants import RELATIONSHIP_TYPE
from docx.shared import Mm, Pt
from small_advice import METRICS, RULE, composed, failed, metrics_tables, rule_tables, written
from small_report import text_of

from opilio.base.language import speaking
from opilio.report.advice.document import Document, Heading, texts_of
from opilio.report.advice.own_text import OwnText
from opilio.report.advice.word import to_docx

MARKDOWN = (
    "# Ice\n\n1. One\n2. [Two](https://example.org)\n\nThen:\n\n1. Anew\n\n| Name | From |\n| - | - |\n| A | B |\n"
)
OWN_TEXT = {"advice_document": {"text": {"ecosystem": {"en": "ice.md", "fr": "ice.md"}}}}
TEXT_ONLY = Document("Title", "Subtitle", "Draft", [Heading("Context", 1)], OwnText("", MARKDOWN).blocks({}, 1))
CHECKS = {"checks": failed(("biomass", "2022 survey", "unsurveyed_share", 0.17, 0.1))}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("advice")
    (folder / "ice.md").write_text(MARKDOWN)
    return written(folder, RULE | OWN_TEXT, rule_tables() | CHECKS, simulated=True)


@pytest.fixture(params=["en", "fr"])
def language(request):
    return request.param


def test_both_formats_say_all_that_the_description_does_in_its_order(folder, language):
    described = composed(folder.parent, RULE, {}, language, simulated=True, ecosystem=MARKDOWN)
    page = text_of((folder / f"advice.{language}.html").read_text(encoding="utf-8"))
    word = "".join(docx.Document(folder / f"advice.{language}.docx").element.xpath("//w:t/text()"))
    for shown in ("".join(text.split()) for text in (page, word)):
        assert [text for text in texts_of(described.blocks) if "".join(text.split()) not in shown] == []
        headings = [
            "".join(block.text.split())
            for block in described.blocks
            if isinstance(block, Heading) and isinstance(block.text, str)
        ]
        assert re.search(".*".join(map(re.escape, headings)), shown)


def test_the_word_file_has_styles_numbered_captions_header_rows_alt_text_and_its_language(folder, language):
    word = docx.Document(folder / f"advice.{language}.docx")
    styles = [paragraph.style.name for paragraph in word.paragraphs]
    assert styles[:2] == ["Title", "Subtitle"] and {"Heading 1", "Heading 2", "Heading 3", "List Bullet"} < {*styles}
    fields = word.element.xpath("//w:p[w:pPr/w:pStyle/@w:val='Caption']/w:fldSimple/@w:instr")
    # The table of answers and the biologist's own have no number.
    assert sum("SEQ Table" in field for field in fields) == len(word.tables) - 2
    assert sum("SEQ Figure" in field for field in fields) == 2
    assert len(word.element.xpath("//w:tbl/w:tr[1]/w:trPr/w:tblHeader")) == len(word.tables)
    assert len(word.element.xpath("//wp:docPr[string-length(@descr) > 40]")) == len(word.inline_shapes) == 6
    assert {*word.styles.element.xpath("//w:lang/@w:val"), word.core_properties.language} == {f"{language}-CA"}


def test_every_page_and_picture_is_marked_simulated_and_a_draft(folder, language):
    mark, draft = {"en": ("SIMULATED DATA", "Generated draft"), "fr": ("DONNÉES SIMULÉES", "Ébauche générée")}[language]
    word = docx.Document(folder / f"advice.{language}.docx")
    page = (folder / f"advice.{language}.html").read_text(encoding="utf-8")
    running = [word.sections[0].header.paragraphs[0].text, re.search(r"@top-left.*", page)[0]]
    assert all(mark in text and draft in text for text in running)
    alts = [*word.element.xpath("//wp:docPr/@descr"), *re.findall(r'<img alt="(.*?)"', page)]
    assert len(alts) == 12 and all(mark in alt for alt in alts)


def test_both_formats_link_to_the_technical_report_and_the_page_fetches_nothing(folder, language):
    page = (folder / f"advice.{language}.html").read_text(encoding="utf-8")
    links = [
        link.address
        for each in docx.Document(folder / f"advice.{language}.docx").paragraphs
        for link in each.hyperlinks
    ]
    assert links == [f"report.{language}.html", "https://example.org"] and f'href="report.{language}.html"' in page
    assert "<script" not in page and not re.search(r'src="(?!data:)', page)


def test_the_word_file_holds_no_clock(monkeypatch):
    first = to_docx(TEXT_ONLY, None)
    monkeypatch.setattr(time, "time", lambda: 2e9)
    assert to_docx(TEXT_ONLY, None) == first
    assert not re.search(rb"\d{4}-\d\d-\d\d", zipfile.ZipFile(BytesIO(first)).read("docProps/core.xml"))


def test_each_numbered_list_starts_anew():
    lists = docx.Document(BytesIO(to_docx(TEXT_ONLY, None))).element.xpath("//w:numId/@w:val")
    assert lists[0] == lists[1] != lists[2]


def bare_template(path):
    """As Word saves one: a .dotx with few styles and no lists. Its last section has its header from the first."""
    template = docx.Document()
    for style in [style for style in template.styles if style.name not in ("Normal", "Heading 1", "Header")]:
        style.delete()
    template.part.rels.pop(
        next(k for k, rel in template.part.rels.items() if rel.reltype == RELATIONSHIP_TYPE.NUMBERING)
    )
    template.styles["Heading 1"].font.size = Pt(31)
    template.sections[0].header.paragraphs[0].text = "Our institute"
    template.add_paragraph("Type here")
    page = template.add_section()
    page.page_width, page.different_first_page_header_footer = Mm(210), True
    template.save(saved := BytesIO())
    with zipfile.ZipFile(saved) as source, zipfile.ZipFile(path, "w") as archive:
        for name in source.namelist():
            archive.writestr(name, source.read(name).replace(b"document.main+xml", b"template.main+xml"))
    return path


def test_a_template_gives_its_page_header_and_styles_and_gains_the_draft_mark(tmp_path):
    with speaking("fr"):
        word = docx.Document(BytesIO(to_docx(TEXT_ONLY, bare_template(tmp_path / "ours.dotx"))))
    (page,) = word.sections
    assert (round(page.page_width.mm), word.styles["Heading 1"].font.size.pt) == (210, 31)
    assert [paragraph.text for paragraph in page.header.paragraphs] == ["Our institute", "Draft"]
    assert page.first_page_header.paragraphs[0].text == "Draft"
    assert [paragraph.style.name for paragraph in word.paragraphs[:5]] == [
        *("Title", "Subtitle", "Heading 1", "Heading 2", "List Number")
    ]


def program(*names):
    return next(filter(None, map(shutil.which, names)), None) or pytest.skip(f"{names[0]} is not on PATH")


@pytest.mark.deployment
def test_libreoffice_sets_the_answers_on_page_one_of_at_most_eight(folder, tmp_path):
    command = [program("soffice"), f"-env:UserInstallation={tmp_path.as_uri()}", "--headless", "--convert-to", "pdf"]
    subprocess.run([*command, *folder.glob("*.docx")], cwd=tmp_path, check=True)
    for language, advice in {"en": "Stock Advice", "fr": "Avis sur le stock"}.items():
        text = subprocess.check_output([program("pdftotext"), f"advice.{language}.pdf", "-"], cwd=tmp_path, text=True)
        pages = text.split("\f")[:-1]
        assert len(pages) <= 8 and advice in pages[0] and all("SIMUL" in page for page in pages)


@pytest.mark.deployment
def test_axe_finds_no_serious_fault_and_a_phone_needs_no_scrolling_sideways(folder, tmp_path):
    from axe_playwright_python.sync_playwright import Axe
    from playwright.sync_api import sync_playwright

    files = [*folder.glob("*.html"), written(tmp_path, METRICS, metrics_tables()) / "advice.fr.html"]
    quiet = ["--disable-gpu", "--disable-background-networking", "--disable-component-update", "--disable-sync"]
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(
            executable_path=program("chromium", "chromium-browser"), args=quiet
        ).new_page()
        for file, width in [(file, width) for file in files for width in (1200, 360)]:
            page.set_viewport_size({"width": width, "height": 740})
            page.goto(file.as_uri())
            violations = Axe().run(page).response["violations"]
            assert [each["id"] for each in violations if each["impact"] in ("serious", "critical")] == []
            assert page.evaluate("document.documentElement.scrollWidth") == width
