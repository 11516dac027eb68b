import json
import re
import shlex

import pytest
import yaml
from commands import ROOT
from jsonschema import Draft202012Validator
from manual_pages import PAGES, blocks, command_lines

from opilio import api
from opilio.base.language import catalogue
from opilio.cli import _parser
from opilio.engine.config.layers import merged
from opilio.engine.config.load import assessment_of
from opilio.stages.declared import outputs_by_target

DOCS = ROOT / "docs"
SCHEMA = json.loads((DOCS / "config.schema.json").read_text())
EDITOR = Draft202012Validator(SCHEMA)


def test_the_public_names_stay():
    released = "Formulation GriddedData HarvestRule InputError SectorSearch Sites VariogramModel delury"
    released += " find_neighbourhoods fit_depletion krige leave_one_out leslie"
    assert set(released.split()) <= set(api.__all__)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_links_commands_and_keys_exist(page):
    for target, _, heading in (link.partition("#") for link in re.findall(r"\]\((?!http)([^)]+)\)", page.read_text())):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if heading:
            titles = re.findall(r"^#+ (.*)", linked.read_text(), re.MULTILINE)
            assert heading in [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles]
    for line in command_lines(page):
        program, *arguments = shlex.split(line, comments=True) or [""]
        if program.endswith("opilio"):
            _parser().parse_known_args(arguments)
        elif program == "make":
            assert re.search(rf"^{arguments[0]}:", (ROOT / "Makefile").read_text(), re.MULTILINE)
    for block in blocks(page, "yaml"):
        EDITOR.validate(yaml.safe_load(block))


def test_the_index_lists_every_page():
    listed = re.findall(r"^\| \[.*?\]\((.*?)\)", (DOCS / "index.md").read_text(), re.MULTILINE)
    assert {page.name for page in DOCS.glob("*.md")} - set(listed) == {"index.md"}


def test_only_the_recipe_for_a_stage_imports_private_modules():
    private = re.compile(r"^(from|import) opilio\.(?!api\b)", re.MULTILINE)
    assert [page.name for page in PAGES if private.search(page.read_text())] == ["new-stage.md"]


def test_the_guides_own_stock_and_its_variant_are_whole_configs(tmp_path):
    stock, workbooks, variant = map(yaml.safe_load, blocks(DOCS / "own-stock.md", "yaml"))
    assert assessment_of(stock, tmp_path).config.stages == ["biomass", "advice"]
    del variant["extends"]
    assert assessment_of(merged(stock, workbooks), tmp_path).config.survey.shell_codes["O"] == 4
    assert "decision" in assessment_of(merged(stock, variant), tmp_path).config.targets


def test_the_glossarys_french_is_that_of_the_reports():
    spoken = " ".join(catalogue("fr").values()).replace("’", "'").casefold()
    column = re.findall(r"^\| .+? \| (.+?) \|", (DOCS / "glossary.md").read_text(), re.MULTILINE)
    terms = [term for cell in column if cell not in ("French", "---", "–") for term in cell.split(", ")]
    assert len(terms) > 50
    assert [term for term in terms if term.casefold() not in spoken] == []


def test_the_reference_has_every_key_table_and_check():
    page = (DOCS / "config.md").read_text()
    keys = {key for section in [SCHEMA, *SCHEMA["$defs"].values()] for key in section["properties"]}
    assert [key for key in keys if not re.search(rf"[`.]{key}[`.:\[]", page)] == []
    assert page.count("| `sd_log` |") == page.count("sd_log` |") == 1
    tables, checks = (DOCS / "tables.md").read_text(), (DOCS / "checks.md").read_text()
    for outputs in outputs_by_target().values():
        assert [name for name in outputs.tables if f"| `{name}.csv` |" not in tables] == []
        assert [name for name in outputs.checks if f"| `{name}` |" not in checks] == []


@pytest.mark.parametrize("config", sorted((ROOT / "config").glob("*.yaml")), ids=lambda config: config.stem)
def test_the_schema_takes_a_shipped_config(config):
    EDITOR.validate(yaml.safe_load(config.read_text()))


@pytest.mark.parametrize(
    "part",
    [
        "{extends: sgsl.yaml, production: null, advice: {scenarios: {dfo: null}}}",
        "region: {polygons: {file: other.geojson}}",
        "survey: {categories: {mâles: {min_width_mm: 95}}, sex_codes: {male: [1, M]}}",
        "advice: {blim_t: 10 000, flim: 35%}",
    ],
)
def test_the_schema_takes_a_part_of_a_config(part):
    EDITOR.validate(yaml.safe_load(part))


@pytest.mark.parametrize(
    "slip",
    [
        "biomas: {}",
        "survey: {categories: {large: {min_width: 95}}}",
        "production: {priors: {r: {family: normal}}}",
        "advice: {flim: 35}",
        "advice: {blim_t: low}",
    ],
)
def test_the_schema_marks_a_slip(slip):
    assert not EDITOR.is_valid(yaml.safe_load(slip))
