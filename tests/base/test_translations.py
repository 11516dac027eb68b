import ast
from string import Formatter

import pytest
import yaml

from opilio.base.language import catalogue, say, speaking
from opilio.base.project import PACKAGE, TRANSLATIONS


def said_in_the_source():
    for file in sorted(PACKAGE.rglob("*.py")):
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Call) and getattr(node.func, "id", None) == "say":
                place = f"{file.relative_to(PACKAGE)}:{node.lineno}"
                assert isinstance(node.args[0], ast.Constant), f"{place}: say() takes a literal"
                yield node.args[0].value, place


def fields(template):
    return {(name, spec) for _, name, spec, _ in Formatter().parse(template) if name is not None}


def test_everything_said_has_a_french_version():
    assert [(place, english) for english, place in said_in_the_source() if english not in catalogue("fr")] == []


def test_every_translation_is_used():
    assert catalogue("fr").keys() - dict(said_in_the_source()).keys() == set()


def test_a_translation_shows_the_same_values():
    assert [english for english, french in catalogue("fr").items() if fields(english) != fields(french)] == []


def test_a_phrase_has_one_translation():
    files = (TRANSLATIONS / "fr").glob("*.yaml")
    phrases = [pair for file in files for pair in yaml.load(file.read_bytes(), yaml.BaseLoader).items()]
    assert [english for english, french in phrases if catalogue("fr")[english] != french] == []


def test_french_numbers_have_a_decimal_comma_and_spaced_thousands():
    with speaking("fr"):
        assert say("{title} (SIMULATED DATA)", title=0.5) == "0,5 (DONNÉES SIMULÉES)"
        assert say("{title} (SIMULATED DATA)", title=-0.5) == "\N{MINUS SIGN}0,5 (DONNÉES SIMULÉES)"
        assert say("{title} (SIMULATED DATA)", title="a.b") == "a.b (DONNÉES SIMULÉES)"


def test_a_missing_translation_is_an_error():
    with speaking("fr"), pytest.raises(KeyError):
        say("No such phrase")
