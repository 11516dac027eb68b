import re
import shlex

import pytest
import yaml
from commands import ROOT
from manual_pages import PAGES, blocks, command_lines

from opilio import api
from opilio.cli import _parser
from opilio.engine.config.schema import Config

SCHEMA = Config.model_json_schema()
KEYS = {key for section in [SCHEMA, *SCHEMA["$defs"].values()] for key in section.get("properties", {})}


def test_the_python_examples_run():
    examples = blocks(ROOT / "docs/python.md", "python")
    assert examples
    for example in examples:
        exec(example, {})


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
        assert yaml.safe_load(block).keys() <= KEYS


def test_the_readme_leads_to_every_page():
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in PAGES[0].read_text()] == []
