import ast
import re

import pytest

from opilio.base.project import PACKAGE, PROJECT_ROOT
from opilio.engine.jobs.identity import step_files
from opilio.engine.jobs.runner import Cache, DamagedEntry

RULES = "\n".join(file.read_text() for file in (PROJECT_ROOT / "workflow/rules").glob("*.smk"))
USES = re.findall(r'ENVS / "(\w+)\.yaml"(?:(?!RUN_STEP).)*?step\(\s*f?"([\w.]+)', RULES, re.DOTALL)


def parsed_imports(file):
    tree = ast.parse(file.read_text())
    tree.body = [
        node for node in tree.body if not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING")
    ]
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{file}: the cache follows absolute imports only"
            yield from [node.module, *(f"{node.module}.{alias.name}" for alias in node.names)]
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


@pytest.mark.parametrize(("environment", "step"), sorted(set(USES)))
def test_a_steps_key_and_environment_hold_all_that_it_imports(environment, step):
    files = step_files(step)
    modules = {module for file in files if file.suffix == ".py" for module in parsed_imports(file)}
    own = {PACKAGE.parent.joinpath(*module.split(".")).with_suffix(".py") for module in modules}
    assert {file for file in own if file.is_file()} <= files
    importing_by_name = {file.relative_to(PACKAGE).as_posix() for file in files if "import_module(" in file.read_text()}
    assert importing_by_name <= {"engine/config/schema.py", "stages/declared.py"}

    pins = (PROJECT_ROOT / f"envs/{environment}.yaml").read_text()
    special = {"jax", "pymc", "pytensor", "nutpie", "arviz", "statsmodels", "snakemake"}
    assert [
        name for name in special & {module.partition(".")[0] for module in modules} if f"- {name}==" not in pins
    ] == []


def test_no_step_reads_a_file_of_the_project_that_its_key_leaves_out():
    """The key holds the French and the report's templates. A step that needs more must add it in `step_files`."""
    files = {file for _, step in USES for file in step_files(step)}
    locating = {file for file in files if re.search(r"base\.project|__file__|PackageLoader", file.read_text())}
    known = {
        "base/project.py",
        "base/language.py",
        "report/page.py",
        "engine/config/load.py",
        "engine/audit/recompute.py",
    }
    assert {file.relative_to(PACKAGE).as_posix() for file in locating} <= known


def steps_that_read(name):
    return {step for _, step in USES if PACKAGE / name in step_files(step)}


def test_an_edit_to_a_model_reruns_its_stages_fits_and_no_reader_or_other_stage():
    steps = steps_that_read("stages/production/model.py")
    assert steps and all(step.startswith("stages.production.steps.") for step in steps)


def test_an_edit_to_a_stages_french_reruns_what_shows_its_words_and_no_fit():
    steps = steps_that_read("stages/production/fr.yaml")
    of_stages = {step for step in steps if step.startswith("stages.")}
    assert of_stages == {"stages.production.section.run", "stages.selftest.section.run"}
    assert all(step.startswith("report.") for step in steps - of_stages)
    assert {"report.steps.write_pages", "report.advice.steps.write"} <= steps


def test_each_pages_template_is_in_the_key_of_the_step_that_fills_it():
    assert "report.steps.write_pages" in steps_that_read("report/report.html.j2")
    assert "report.advice.steps.write" in steps_that_read("report/advice/advice.html.j2")


def test_every_rule_that_runs_a_step_was_found():
    assert len(USES) == RULES.count("RUN_STEP")


def test_an_entry_under_another_key_is_damaged(tmp_path):
    (tmp_path / "made").mkdir()
    (tmp_path / "made/total.csv").write_text("1")
    cache = Cache(tmp_path / "cache")
    cache.store("aa1", tmp_path / "made")
    assert cache.fetch("aa1", tmp_path / "fetched")
    assert (tmp_path / "fetched/total.csv").read_text() == "1"
    (tmp_path / "cache/aa/aa1").rename(tmp_path / "cache/aa/aa2")
    with pytest.raises(DamagedEntry):
        cache.fetch("aa2", tmp_path / "other")


def test_a_cache_that_cannot_be_written_costs_no_result(tmp_path, capsys):
    (tmp_path / "cache").write_text("a file, where a folder should be")
    Cache(tmp_path / "cache").store("aa1", tmp_path / "nothing")
    assert "Not cached" in capsys.readouterr().out
