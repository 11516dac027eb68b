"""Plain `snakemake`, published files as its targets, and its questions."""

import fcntl
import shutil
import subprocess
import sys

import pytest
from commands import ROOT, succeed
from small_stock import write_advice_only

from opilio.engine.config.load import load_assessment
from opilio.engine.manifest import Manifest
from opilio.engine.targets import recorded_files, targets_for, within_results
from opilio.files.checksums import files_under

SNAKEMAKE = ["snakemake", "--snakefile", ROOT / "Snakefile"]
ADVICE = "results/north/tables/advice.csv"


@pytest.fixture(scope="module")
def assessed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("advice")
    write_advice_only(folder)
    return folder, succeed(*SNAKEMAKE, ADVICE, cwd=folder)


@pytest.fixture
def folder(assessed, tmp_path):
    return shutil.copytree(assessed[0], tmp_path / "copy")


def test_snakemake_finds_the_users_config_and_makes_only_the_stage_of_the_file(assessed):
    folder, output = assessed
    assert "Quota 2021: 5 t" in output and "Warning" not in output
    assert [path.name for path in (folder / "results").iterdir()] == ["north"]
    assert list(Manifest.read(folder / "results/north").stages) == ["advice"]


def summary(folder):
    rows = [line.split("\t") for line in succeed(*SNAKEMAKE, "advice", "--summary", cwd=folder).splitlines()]
    return {row[0]: tuple(row[-2:]) for row in rows if row[0].startswith("tables/")}


def test_questions_tell_of_a_missing_file_and_naming_it_brings_it_back(assessed, folder):
    assert summary(assessed[0]) == dict.fromkeys(["tables/advice.csv", "tables/checks.csv"], ("ok", "no update"))
    table = (folder / ADVICE).read_bytes()
    (folder / ADVICE).unlink()
    assert summary(folder)["tables/advice.csv"] == ("missing", "update pending")
    assert "Missing output files: tables/advice.csv" in succeed(*SNAKEMAKE, "advice", "-n", cwd=folder)
    assert "Quota 2021: 5 t" in succeed("opilio", "run", folder / ADVICE, cwd=folder)
    assert (folder / ADVICE).read_bytes() == table


def test_a_question_waits_for_no_run_and_changes_nothing_and_the_demo_says_that_it_is_one(tmp_path):
    results = tmp_path / "results/demo"
    for name in ("simulated_data/tows.2011.csv", ".work/published", ".work/scratch/running", ".lock"):
        (results / name).parent.mkdir(parents=True, exist_ok=True)
        (results / name).write_text(name)
    before = {name: file.stat().st_mtime_ns for name, file in files_under(results).items()}
    with (results / ".lock").open() as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        command = [sys.executable, "-m", *SNAKEMAKE, "biomass", "--rulegraph"]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=300)
    assert done.stdout.startswith("digraph") and "this is the demo" in done.stderr
    assert {name: file.stat().st_mtime_ns for name, file in files_under(results).items()} == before


def test_records_in_a_database_and_in_files_never_vouch_for_each_others_work(folder):
    doubled = ["advice", "--persistence-backend", "db", "--config", "advice={harvest_rule: [[20, 0.2]]}"]
    assert "Quota 2021: 10 t" in succeed(*SNAKEMAKE, *doubled, cwd=folder)
    assert "Nothing to be done" in succeed(*SNAKEMAKE, "-n", *doubled, cwd=folder)
    assert "Quota 2021: 5 t" in succeed(*SNAKEMAKE, "advice", cwd=folder)


def test_an_edited_file_and_the_manifest_that_tells_of_it_are_not_offered_for_deletion(folder):
    results = folder / "results/north"
    (folder / ADVICE).write_text("my notes")
    assert recorded_files(Manifest.read(results), results, ["advice"]) == []


@pytest.mark.parametrize(
    ("name", "targets"),
    [
        ("tables/biomass.csv", ["biomass"]),
        ("tables/risk.csv", ["recruitment"]),
        ("tables/selftest.csv", ["selftest"]),
        ("tables/checks.csv", ["all"]),
        ("maps/2024.nc", ["biomass"]),
        ("maps/habitat_2024.nc", ["habitat"]),
        ("maps/survey.gpkg", ["all"]),
        ("fits/production_demo.nc", ["production"]),
        ("figures/fr/biomass.png", ["biomass", "all"]),
        ("advice.en.docx", ["advice", "all"]),
    ],
)
def test_a_file_that_no_run_has_made_leads_to_its_stage(name, targets):
    assert targets_for(name, load_assessment([], {}).config, None) == targets


def test_a_file_is_named_from_where_the_user_is(tmp_path):
    results = tmp_path / "results/north"
    assert within_results("../results/north/tables/a.csv", tmp_path / "config", results) == "tables/a.csv"
    assert within_results("advice", tmp_path, results) == "advice"
