import re

import docx
import pytest
from commands import call, succeed
from running import run_step
from small_advice import (
    METRICS,
    POINTS,
    PRODUCTION,
    RULE,
    composed,
    metrics_tables,
    production_tables,
    read,
    rule_tables,
)
from small_stock import write_advice_only

from opilio.base.errors import InputError
from opilio.engine.config.advice_document import AdviceDocument
from opilio.engine.config.load import load_assessment
from opilio.engine.manifest import Manifest
from opilio.report.advice import steps
from opilio.report.advice.document import Document, Heading, Items, Paragraph, Span, Table
from opilio.report.advice.own_text import NUMBERS, OwnText
from opilio.report.advice.web_page import to_html
from opilio.report.advice.word import to_docx
from opilio.report.settings import ReadingOwnText

INERT = [
    "<script>alert(1)</script>",
    '<img src=x onerror="alert(1)">',
    "[here](javascript:alert(1))",
    "[here](JaVaScRiPt:alert(1))",
    "[here](data:text/html,x)",
    "[here](file:///notes.txt)",
    "<vbscript:msgbox>",
    "{{ 7*7 }} {{biomass}} {% include 'advice.css' %} ${biomass} {0} {biomass.real} {biomass!r:>9}",
    "</w:t></w:r><w:fldSimple/>",
]


def blocks(markdown, **numbers):
    return OwnText("notes.md", markdown).blocks(numbers, 2)


@pytest.mark.parametrize("markdown", INERT)
def test_markup_scripts_and_templates_stay_text_in_both_formats(tmp_path, markdown):
    document = Document("Title", "Subtitle", "Draft", blocks(markdown, biomass="5 t"), [])
    assert read(document.blocks) == markdown
    assert set(re.findall(r"<(\w+)", to_html(document).partition("<main>")[2])) == {"div", "p"}
    (tmp_path / "advice.docx").write_bytes(to_docx(document, None))
    last = docx.Document(tmp_path / "advice.docx").paragraphs[-1]
    assert (last.text, last.hyperlinks) == (markdown, [])


def test_an_image_is_never_fetched_and_a_control_character_does_not_spoil_the_word_file():
    document = Document("Title", "", "", blocks("![map](https://example.org/map.png) a\x0bb"), [])
    assert "<img" not in to_html(document) and to_docx(document, None).startswith(b"PK")


def test_ordinary_markdown_keeps_its_structure():
    markdown = (
        "## Ice\n\nIt was *thin* and **late**,\nsays [DFO](https://example.org/a).\n\n3. One\n   - under\n4. Two\n"
    )
    heading, paragraph, items, table = blocks(markdown + "\n| Name | From |\n| --- | --- |\n| A & B | C |\n")
    assert (type(heading), heading.level) == (Heading, 3)
    assert read([paragraph]) == "It was thin and late, says DFO."
    assert {Span("thin", italic=True), Span("late", bold=True), Span("DFO", link="https://example.org/a")} < {
        *paragraph.text
    }
    assert (items.start, len(items.items), type(items.items[0].inner[0])) == (3, 2, Items)
    assert isinstance(table, Table) and read([table]) == "Name From A & B C"


def test_a_number_is_quoted_by_name_except_in_code_or_after_a_backslash():
    (paragraph,) = blocks(r"**{biomass_lower}** `{biomass}` \{biomass} {quota@zone 1}", biomass_lower="*5* t")
    assert read([paragraph]) == "*5* t {biomass} {biomass} [not known in these results: quota@zone 1]"
    assert Span("*5* t", bold=True) in paragraph.text and sum(span.missing for span in paragraph.text) == 1


def test_the_numbers_are_those_of_the_document_in_its_language(tmp_path):
    text = "{biomass}; {biomass_change}; {status}; {quota}; {quota@west}; {risk_lrp}; {landings} {landings_year}."
    said = [read(composed(tmp_path, RULE, rule_tables(), code, context=text).page_one) for code in ("en", "fr")]
    assert "52,300 t; down about 26%; healthy; 15,012 t; 10,922 t; 18% (low); 23,987 t 2022." in said[0]
    assert "52 300 t; baisse de 26 % environ; zone saine; 15 012 t; 10 922 t; 18 % (faible); 23 987 t 2022." in said[1]


def test_every_name_has_a_number_in_some_kind_of_advice(tmp_path):
    text = " ".join(f"{{{name}}} {{{name}@west}}" for name in NUMBERS)
    unknown = []
    for kind, (config, tables) in enumerate([(RULE, rule_tables()), (METRICS, metrics_tables())]):
        page_one = composed(tmp_path / str(kind), config, tables, context=text).page_one
        unknown.append(set(re.findall(r"in these results: (.*?)]", read(page_one))))
    assert [name for name in NUMBERS if {name, f"{name}@west"} <= unknown[0] & unknown[1]] == []


def test_with_several_stocks_a_number_without_its_stock_is_not_guessed(tmp_path):
    document = composed(tmp_path, PRODUCTION, production_tables(["A", "B"]), context="{biomass}, {biomass@B}")
    assert "[not known in these results: biomass], 4,570 t" in read(document.page_one)


def test_the_numbers_that_the_results_lack_are_gathered_for_the_terminal():
    text = OwnText("notes.md", "{biomass} and {risk_lrp}")
    text.blocks({"biomass": "5 t"}, 2)
    assert text.unknown == {"{risk_lrp}"}


def test_an_empty_file_leaves_the_placeholder(tmp_path):
    page_one = composed(tmp_path, RULE, rule_tables(), context="\n").page_one
    assert sum(isinstance(block, Paragraph) and block.kind == "placeholder" for block in page_one) == 2


def test_the_check_names_every_faulty_file_with_its_line_and_the_known_numbers(tmp_path):
    (tmp_path / "a.md").write_bytes("Été.\n\nIt is {biomas}.".encode("cp1252"))
    (tmp_path / "b.docx").write_text("not Word")
    section = AdviceDocument(text={"context": {"fr": "a.md"}}, template="b.docx")
    files = {"own_files": [tmp_path / name for name in section.files]}
    fault = (
        r"a.md, line 3: there is no number called \{biomas\}. The numbers are: .*biomass_lower.*\nb.docx: this is not"
    )
    with pytest.raises(InputError, match=fault):
        run_step(steps.read_own_files, ReadingOwnText(advice_document=section), files, {"read": tmp_path / "read"})


def assessment(folder, section, **more):
    return load_assessment([folder / "config.yaml"], {"advice_document": section} | more, folder)


def test_an_unknown_heading_and_a_file_without_its_language_are_explained(tmp_path):
    write_advice_only(tmp_path)
    with pytest.raises(InputError, match='no heading "contexte". The headings are: context, status,'):
        assessment(tmp_path, {"text": {"contexte": {"fr": "a.md"}}})
    with pytest.raises(InputError, match=r"as `context: \{en: a.md\}`"):
        assessment(tmp_path, {"text": {"context": "a.md"}})


def test_the_files_lie_beside_the_config_that_names_them_wherever_the_data_is(tmp_path):
    (tmp_path / "new").mkdir()
    advice = POINTS | {"series": "series.csv"}
    (tmp_path / "base.yaml").write_text(f"name: a\nadvice: {advice}\nadvice_document: {{template: ./t.dotx}}")
    (tmp_path / "new/config.yaml").write_text("extends: ../base.yaml")
    found = assessment(tmp_path / "new", {"text": {"context": {"en": "./c.md"}}}, data_dir="data")
    assert [found.name_of(path) for path in found.input_files()] == ["series.csv", "c.md", "../t.dotx"]
    with pytest.raises(InputError, match="new/c.md: no such file"):
        found.require_files()


@pytest.mark.slow
def test_new_text_is_checked_recorded_and_published_and_reruns_no_stage(tmp_path):
    write_advice_only(tmp_path)
    with (tmp_path / "config.yaml").open("a") as config:
        config.write("advice_document: {text: {context: {en: context.md}}}\n")
    results, text = tmp_path / "results/north", tmp_path / "context.md"
    text.write_text("First, {quota}.")
    *_, advice, report = succeed("opilio", "run", "--cores", 1, cwd=tmp_path).splitlines()
    assert "advice.en.html" in advice and report.endswith("report.en.html")
    computed, french = (
        (results / ".work/stages/advice/tables/advice.csv").stat(),
        (results / "advice.fr.docx").read_bytes(),
    )

    text.write_text("Second, {quoat}.")
    status, output = call("opilio", "check", cwd=tmp_path)
    assert status and "context.md, line 1: there is no number called {quoat}" in output
    text.write_text("Second, {quota}.")
    succeed("opilio", "run", "--cores", 1, "--no-cache", cwd=tmp_path)
    assert "Second, 5\N{NO-BREAK SPACE}t." in (results / "advice.en.html").read_text(encoding="utf-8")
    assert (results / ".work/stages/advice/tables/advice.csv").stat().st_mtime_ns == computed.st_mtime_ns
    assert (results / "advice.fr.docx").read_bytes() == french
    manifest = Manifest.read(results)
    assert "context.md" in manifest.provenance.inputs and "advice.fr.html" in manifest.outputs
