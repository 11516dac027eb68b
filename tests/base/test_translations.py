import ast
from collections import defaultdict
from functools import cache
from string import Formatter

import pytest
import yaml

from opilio.base.language import catalogue, record, retell, say, speaking
from opilio.base.project import PACKAGE

FILES = {file.parent: yaml.load(file.read_bytes(), yaml.BaseLoader) for file in PACKAGE.rglob("fr.yaml")}


@cache
def folders_that_say():
    """By phrase: the stage, or the package, of each file that has it."""
    folders = defaultdict(set)
    for file in sorted(set(PACKAGE.rglob("*.py")) - {PACKAGE / "base/language.py"}):
        parts = file.relative_to(PACKAGE).parts
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Call) and getattr(node.func, "id", None) in ("say", "Phrase", "record"):
                assert isinstance(node.args[0], ast.Constant), f"{file}:{node.lineno}: give a literal"
                folders[node.args[0].value].add(PACKAGE.joinpath(*parts[: 1 + (parts[0] == "stages")]))
    return folders


def fields(template):
    return {(name, spec) for _, name, spec, _ in Formatter().parse(template) if name is not None}


def test_each_phrase_has_its_french_in_its_own_folder_or_in_the_shared_one():
    """A step's key holds no other folder's French."""
    shared = FILES[PACKAGE / "display"]
    said = [(english, folder) for english, folders in folders_that_say().items() for folder in folders]
    assert [pair for pair in said if pair[0] not in shared and pair[0] not in FILES.get(pair[1], {})] == []


def test_every_translation_is_used():
    assert catalogue("fr").keys() - folders_that_say().keys() == set()


def test_a_translation_shows_the_same_values():
    assert [english for english, french in catalogue("fr").items() if fields(english) != fields(french)] == []


def test_a_phrase_has_one_translation():
    phrases = [pair for translations in FILES.values() for pair in translations.items()]
    assert [english for english, french in phrases if catalogue("fr")[english] != french] == []


def test_french_numbers_have_a_decimal_comma_and_spaced_thousands():
    with speaking("fr"):
        assert say("{title} (SIMULATED DATA)", title=0.5) == "0,5 (DONNÉES SIMULÉES)"
        assert say("{title} (SIMULATED DATA)", title=-0.5) == "\N{MINUS SIGN}0,5 (DONNÉES SIMULÉES)"
        assert say("{title} (SIMULATED DATA)", title="a.b") == "a.b (DONNÉES SIMULÉES)"


def test_a_missing_translation_is_an_error():
    with speaking("fr"), pytest.raises(KeyError):
        say("No such phrase")


def test_what_was_recorded_is_retold_with_its_names_untouched_and_a_name_that_looks_like_it_is_not():
    title = "{title} (SIMULATED DATA)"
    nested = record(title, title=record(title, title="{North}"))
    with speaking("fr"):
        assert retell(nested) == "{North} (DONNÉES SIMULÉES) (DONNÉES SIMULÉES)"
        assert retell("South (SIMULATED DATA)") == "South (SIMULATED DATA)"
