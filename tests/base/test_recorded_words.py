"""Tables hold English reasons and names of checks. These tests find them in the source, by the forms that it uses."""

import ast
import re
from functools import cache

import pytest

from opilio.base.language import retell, speaking
from opilio.base.project import PACKAGE
from opilio.report.check_names import check_label

ACCOUNTED_FOR = re.compile(r"\baccount\(|left_out|def stray_values")
CHECKING = re.compile(r"(_?at_most|Check|_add_upper_limit)")


@cache
def sources():
    return {file: file.read_text(encoding="utf-8") for file in sorted(PACKAGE.rglob("*.py"))}


def written(node):
    """A literal's text, with 1 in each field of an f-string."""
    if isinstance(node, ast.JoinedStr):
        return "".join(part.value if isinstance(part, ast.Constant) else "1" for part in node.values)
    return node.value if isinstance(node, ast.Constant) and isinstance(node.value, str) else None


def called(node):
    return getattr(node.func, "id", getattr(node.func, "attr", "")) if isinstance(node, ast.Call) else ""


def keys_within(node):
    for inner in ast.walk(node):
        yield from inner.keys if isinstance(inner, ast.Dict) else [inner.key] if isinstance(inner, ast.DictComp) else []


def reasons_in(tree):
    for node in ast.walk(tree):
        name = getattr(node.targets[0], "id", "") if isinstance(node, ast.Assign) else ""
        name = node.name if isinstance(node, ast.FunctionDef) else name
        keeps_rows = isinstance(node, ast.FunctionDef) and "keep" in map(called, ast.walk(node))
        if keeps_rows or name.endswith(("warnings", "repeats", "marks", "stray_values")) or called(node) == "account":
            yield from keys_within(node)
        elif name == "reasons" and isinstance(getattr(node, "value", None), ast.List):
            yield from (pair.elts[-1] for pair in node.value.elts if isinstance(pair, ast.Tuple))
        elif name == "_WARNINGS":
            yield from node.value.values
        elif name == "reason" and isinstance(node, ast.Assign):
            yield node.value
        elif called(node) in ("mask", "_leave_out") and node.args:
            yield node.args[-1]


def check_names_in(tree):
    for node in ast.walk(tree):
        if CHECKING.fullmatch(called(node)):
            yield from [arg for arg in node.args if written(arg)][-1:]
        elif isinstance(node, ast.keyword) and node.arg == "check":
            yield node.value
        elif isinstance(node, ast.Dict):
            yield from (value for key, value in zip(node.keys, node.values, strict=True) if written(key) == "check")
        elif isinstance(node, ast.Tuple | ast.List) and len(node.elts) > 3 and isinstance(node.elts[-1], ast.Compare):
            yield node.elts[-4]


def test_every_reason_in_a_quality_table_reads_in_french():
    files = [file for file, text in sources().items() if file.parts[len(PACKAGE.parts)] in ("io", "steps", "survey")]
    trees = [ast.parse(sources()[file]) for file in files if ACCOUNTED_FOR.search(sources()[file])]
    reasons = {text for tree in trees for node in reasons_in(tree) if " " in (text := written(node) or "")}
    assert {"unknown sex", "1 is not 1", "no crab is recorded; taken as a zero", "outside the strata"} <= reasons
    with speaking("fr"):
        assert sorted(reason for reason in reasons if retell(reason, "reasons") is None) == []


def test_every_check_has_a_label():
    trees = [ast.parse(text) for text in sources().values() if re.search("[Cc]heck|at_most", text)]
    names = {written(node) for tree in trees for node in check_names_in(tree) if isinstance(node, ast.Constant)} - {
        None
    }
    assert {"rhat", "variogram_lags", "mohns_rho", "dispersion", "pareto_k", "crabs_caught"} <= names
    assert sorted(name for name in names if check_label(name) == name) == []


@pytest.mark.parametrize(
    ("kind", "recorded", "french"),
    [
        ("reasons", "valid is not 1", "valid ne vaut pas 1"),
        ("reasons", "recaptured within 10 days", "recapturé en 10 jours ou moins"),
        ("subjects", "residual to 2019", "biomasse résiduelle, jusqu'en 2019"),
        ("subjects", "{North} to 2019", "{North}, jusqu'en 2019"),
        ("subjects", "North to South", None),
    ],
)
def test_recorded_english_is_retold_with_its_names_untouched(kind, recorded, french):
    with speaking("fr"):
        assert retell(recorded, kind) == french
