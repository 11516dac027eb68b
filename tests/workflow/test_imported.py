"""opilio as a module of someone else's workflow."""

import shutil
import subprocess

import pytest
import yaml
from commands import ROOT, call, succeed
from small_stock import ADVICE, write_advice_only

from opilio.base.errors import InputError
from opilio.engine.config.finding import config_files, imported_assessment
from opilio.engine.config.load import DEMO_CONFIG

TWO_STOCKS = f"""configfile: "config/config.yaml"

module north:
    snakefile: "{ROOT}/workflow/Snakefile"
    config: config

use rule * from north

module south:
    snakefile: "{ROOT}/Snakefile"
    config: {{"extends": "config/config.yaml", "name": "south", "advice": {{"harvest_rule": [[20, 0.2]]}}}}

use rule * from south as south_*

use rule advise from north with:
    threads: 2

rule mine:
    input: "results/north/tables/advice.csv", "results/south/tables/advice.csv"
    output: "quotas.csv"
    shell: "cat {{input}} > {{output}}"
"""


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "config").mkdir()
    write_advice_only(tmp_path / "config")
    return tmp_path


def quotas(path):
    header, *rows = (line.split(",") for line in path.read_text().splitlines())
    return [row[header.index("tac_t")] for row in rows if "2021" in row]


@pytest.mark.deployment
def test_a_rule_of_the_users_reads_two_stocks_and_follows_a_changed_setting(folder):
    (folder / "Snakefile").write_text(TWO_STOCKS)
    succeed("snakemake", "--cores", 2, "mine", cwd=folder)
    assert quotas(folder / "quotas.csv") == ["5", "10"]
    assert "Nothing to be done" in succeed("snakemake", "--cores", 2, "mine", cwd=folder)
    succeed("snakemake", "--cores", 2, "mine", "--config", "advice={harvest_rule: [[20, 0.3]]}", cwd=folder)
    assert quotas(folder / "quotas.csv") == ["15", "10"]
    assert "Result: reproduced" in succeed("opilio", "audit", "results/south", "--year", 2020, cwd=folder)


def deploy(folder, snakefile):
    """As snakedeploy leaves it."""
    (folder / "workflow").mkdir(exist_ok=True)
    module = f"module opilio:\n    snakefile: {snakefile}\n    config: config\n\nuse rule * from opilio\n"
    (folder / "workflow/Snakefile").write_text(f'configfile: "config/config.yaml"\n\n{module}')


def test_a_deployment_runs_the_users_config(folder):
    deploy(folder, f'"{ROOT}/workflow/Snakefile"')
    succeed("snakemake", "--cores", 1, "results/north/tables/advice.csv", cwd=folder)
    assert quotas(folder / "results/north/tables/advice.csv") == ["5"]
    assert [path.name for path in (folder / "results").iterdir()] == ["north"]


@pytest.mark.deployment
def test_rules_from_git_run_only_with_the_package_of_their_own_version(folder, tmp_path_factory):
    source = tmp_path_factory.mktemp("source")
    shutil.copytree(ROOT / "workflow", source / "workflow", ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copy(ROOT / "Snakefile", source)

    def commit(tag):
        git = ["git", "-c", "user.name=test", "-c", "user.email=test@localhost"]
        for arguments in (["init", "-q"], ["add", "."], ["commit", "-qm", tag], ["tag", tag]):
            subprocess.run([*git, *arguments], cwd=source, check=True)
        deploy(folder, f'gitfile("{source}", path="workflow/Snakefile", tag="{tag}")')

    commit("same")
    succeed("snakemake", "--cores", 1, "advice", cwd=folder)
    assert quotas(folder / "results/north/tables/advice.csv") == ["5"]
    (source / "workflow/opilio/__init__.py").write_text('__version__ = "9"\n')
    commit("other")
    status, output = call("snakemake", "--cores", 1, "advice", cwd=folder)
    assert status == 2 and "Install the module's version" in output


def test_a_whole_config_on_the_command_line_takes_nothing_from_the_deployed_demo(folder):
    own = folder / "config/config.yaml"
    given = yaml.safe_load(DEMO_CONFIG.read_text())
    given |= {"name": "north", "advice": given["advice"] | yaml.safe_load(ADVICE)["advice"]}
    assessment = imported_assessment(given, [DEMO_CONFIG, own], {}, folder)
    assert (assessment.config.stages, assessment.config.simulation) == (["advice"], None)
    assert assessment.input_files() == [folder / "config/series.csv"]


def test_what_a_snakefile_changes_in_its_config_counts(folder):
    given = yaml.safe_load(ADVICE) | {"seed": 7}
    given["advice"]["flim"] = 0.2
    config = imported_assessment(given, [folder / "config/config.yaml"], {}, folder).config
    assert (config.seed, config.advice.flim, config.advice.blim_t) == (7, 0.2, 10)


def test_the_files_of_settings_that_are_no_file_lie_in_the_working_folder(folder):
    assessment = imported_assessment(yaml.safe_load(ADVICE), [], {}, folder)
    assert (assessment.input_files(), assessment.results_dir) == ([folder / "series.csv"], folder / "results/north")


def test_a_module_without_a_config_is_never_the_demo(folder, tmp_path_factory):
    assert imported_assessment({}, [], {}, folder).config.name == "north"
    with pytest.raises(InputError, match="The module has no config"):
        imported_assessment({}, [], {}, tmp_path_factory.mktemp("empty"))


def test_a_config_is_found_in_both_usual_places(folder):
    assert config_files([], folder) == [folder / "config/config.yaml"]
    write_advice_only(folder)
    assert config_files([], folder) == [folder / "config.yaml"]


def test_the_catalogue_finds_its_files_and_is_promised_no_container():
    usage = yaml.safe_load((ROOT / ".snakemake-workflow-catalog.yml").read_text())["usage"]
    assert [method for method, works in usage["software-stack-deployment"].items() if works] == ["conda"]
    example = (ROOT / "config/README.md").read_text().partition("```yaml\n")[2].partition("```")[0]
    assert imported_assessment(yaml.safe_load(example), [], {}, ROOT).config.stages == ["advice"]
