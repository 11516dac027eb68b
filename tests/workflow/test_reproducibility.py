"""Reruns, the cache and audits, on five small surveys."""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import pytest
from commands import ROOT, call, succeed
from small_stock import correct_one_crab, tables_of, write_surveys

from opilio.files.checksums import file_sha256, files_under

NO_RESULT = {"check", "compare_years", "publish"}
RUN = ["opilio", "run", "advice", "--cores", 2]


@pytest.fixture(scope="module")
def assessed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("assessed")
    write_surveys(folder)
    succeed(*RUN, cwd=folder)
    return folder


@pytest.fixture
def moved(assessed, tmp_path):
    """The data, the cache and the results, in another place."""
    shutil.copytree(assessed, tmp_path / "moved")
    return tmp_path / "moved"


def planned(folder, *arguments, snakefile=ROOT / "Snakefile"):
    """The jobs that would run, by their logs' names."""
    output = succeed("snakemake", "advice", "-n", "-s", snakefile, *arguments, cwd=folder)
    return set(re.findall(r"log: logs/(\S+)\.log", output)) - NO_RESULT


def computed(results):
    logs = {name.removesuffix(".log"): file.read_text() for name, file in files_under(results / "logs").items()}
    return {name for name, text in logs.items() if "Taken from the cache" not in text} - NO_RESULT


def test_touching_or_moving_files_reruns_nothing(moved):
    for file in (moved / "data").iterdir():
        file.touch()
    assert planned(moved) == set()


def test_one_corrected_crab_reruns_its_year_the_next_two_and_what_follows(moved, assessed):
    path = moved / "data/crabs.2012.csv"
    correct_one_crab(path)
    os.utime(path, (0, 0))
    assert path.stat().st_size > 1_000_000
    years = {"clean/2012", "variogram/2012", "krige/2012", "krige/2013", "krige/2014"}
    assert planned(moved) == years | {"odd_tows", "gather_biomass", "advise"}

    succeed(*RUN, cwd=moved)
    moves = succeed("opilio", "diff", assessed / "results/small", "results/small", cwd=moved)
    assert re.search(r"2012, commercial, shelf, t: estimate [\d.]+ -> [\d.]+ \(-[\d.]+%\)", moves)
    assert "small, 2013: tac_t" in moves
    assert "crabs.2012.csv changed" in moves
    assert "Settings: the same" in moves
    assert "2011," not in moves


def test_a_setting_reruns_only_the_jobs_that_use_it(moved):
    assert planned(moved, "--config", "advice={flim: 0.2}", "production={catch_timing: after_survey}") == {"advise"}


def test_a_setting_and_an_unrelated_file_changed_together_both_count(moved):
    with (moved / "data/landings.csv").open("a") as landings:
        landings.write("1990,5\n")
    jobs = planned(moved, "--config", "biomass={kriging: {tows_per_sector: 5}}")
    assert jobs == {
        "yearly_tables",
        "compare_advice_tables",
        *(f"krige/{year}" for year in range(2011, 2016)),
        "odd_tows",
        "gather_biomass",
        "advise",
    }


def test_code_and_environments_rerun_only_the_jobs_that_use_them(moved, tmp_path):
    project = tmp_path / "project"
    for name in ("workflow", "envs", "profiles", "resources"):
        shutil.copytree(ROOT / name, project / name)
    snakefile = shutil.copy(ROOT / "Snakefile", project)

    def planned_after_editing(*names):
        for name in names:
            with (project / name).open("a") as file:
                file.write("# edited\n")
        return planned(moved, snakefile=snakefile)

    unused = ["workflow/opilio/display/canvas.py", "envs/jax.yaml"]
    assert planned_after_editing(*unused, "workflow/opilio/stages/advice/rule.py") == {"advise"}
    rules = project / "workflow/rules/biomass.smk"
    assert planned_after_editing("workflow/rules/biomass.smk", "workflow/opilio/stages/biomass/fr.yaml") == {"advise"}
    rules.write_text(rules.read_text().replace("seed=CONFIG.seed", "seed=CONFIG.seed + 1"))
    assert planned_after_editing() == {"odd_tows", "gather_biomass", "advise"}
    assert {"region", "clean/2011", "krige/2015"} <= planned_after_editing("envs/core.yaml")


def test_a_second_folder_reuses_the_work_and_a_damaged_entry_is_done_again(moved):
    succeed(*RUN, "--config", "results_dir=second", cwd=moved)
    assert computed(moved / "second") == set()
    assert tables_of(moved / "second") == tables_of(moved / "results/small")
    assert not any(path.is_symlink() for path in (moved / "second").rglob("*"))

    key = re.search(r"cache: (\w+)", (moved / "second/logs/krige/2013.log").read_text())[1]
    (entry,) = (moved / "cache").rglob(key)
    content = bytearray(entry.read_bytes())
    content[len(content) // 2] ^= 1
    entry.write_bytes(content)
    assert "is damaged" in succeed(*RUN, "--config", "results_dir=third", cwd=moved)
    assert computed(moved / "third") == {"krige/2013"}
    assert tables_of(moved / "third") == tables_of(moved / "results/small")


def test_a_killed_run_on_one_core_resumes_to_the_same_bytes(moved):
    command = [Path(sys.executable).parent / "opilio", "run", "advice", "--cores", "1", "--no-cache"]
    arguments = ["--config", "results_dir=killed", "last_year=2012"]
    with subprocess.Popen(command + arguments, cwd=moved, start_new_session=True, stderr=subprocess.DEVNULL) as run:
        while run.poll() is None and not any(moved.glob("killed/logs/krige/*.log")):
            time.sleep(0.05)
        os.killpg(run.pid, signal.SIGKILL)
    assert not (moved / "killed/tables").exists()

    succeed(*command, *arguments, cwd=moved)
    for name in ("biomass.csv", "advice.csv", "variogram_models.csv"):
        assert tables_of(moved / "results/small")[name].startswith(tables_of(moved / "killed")[name])


def test_the_manifest_records_inputs_outputs_settings_code_and_packages(assessed):
    results = assessed / "results/small"
    manifest = json.loads((results / "manifest.json").read_text())
    assert (manifest["format_version"], manifest["seed"]) == (1, 1)
    assert manifest["inputs"]["crabs.2012.csv"] == file_sha256(assessed / "data/crabs.2012.csv")
    published = {name: file for name, file in files_under(results).items() if name.startswith(("tables/", "maps/"))}
    assert manifest["outputs"] == {name: file_sha256(file) for name, file in published.items()}
    assert manifest["config"]["biomass"]["variogram"]["lags"] == 25
    assert manifest["packages"]["pandas"] == pd.__version__


def test_an_audit_reproduces_a_moved_year_whatever_became_of_other_years(moved):
    correct_one_crab(moved / "data/crabs.2015.csv")
    shutil.rmtree(moved / "cache")
    before = {name: file.stat().st_mtime_ns for name, file in files_under(moved / "results").items()}
    output = succeed("opilio", "audit", "results/small", "--year", 2013, "--data-dir", "data", cwd=moved)
    assert "Result: reproduced" in output
    assert "Recomputed biomass, advice" in (moved / "audit-small-2013.txt").read_text()
    assert {name: file.stat().st_mtime_ns for name, file in files_under(moved / "results").items()} == before


def test_an_audit_names_a_changed_file_and_the_numbers_that_it_moves(moved):
    correct_one_crab(moved / "data/crabs.2011.csv")
    status, output = call("opilio", "audit", "results/small", "--year", 2011, "--data-dir", "data", cwd=moved)
    assert status == 1
    assert "Data: CHANGED\n  crabs.2011.csv changed\nSettings: as recorded\nCode: as recorded" in output
    assert "tables/biomass.csv, 2011, commercial, shelf, t: estimate" in output
    assert "tables/advice.csv, small, 2012: tac_t" in output


def test_an_audit_misses_no_earlier_survey_of_the_variogram(moved):
    for name in ("tows", "crabs"):
        (moved / f"data/{name}.2011.csv").unlink()
    status, output = call("opilio", "audit", "results/small", "--year", 2013, "--data-dir", "data", cwd=moved)
    assert status == 1
    assert "tows.2011.csv is missing" in output


def test_bad_input_stops_before_any_model_and_keeps_the_last_results(moved):
    before = tables_of(moved / "results/small")
    correct_one_crab(moved / "data/crabs.2013.csv")
    for year in (2014, 2015):
        tows = pd.read_csv(moved / f"data/tows.{year}.csv")
        row = tows.index[tows.valid == 1][0]
        tows.loc[row, "swept_area_m2"] = 0
        tows.to_csv(moved / f"data/tows.{year}.csv", index=False)
    shutil.rmtree(moved / "results/small/logs")
    status, output = call(*RUN, "--keep-going", cwd=moved)
    assert status == 1
    assert f'tows.2015.csv, line {row + 2}, column "swept_area_m2"' in output
    assert str(moved / "results/small/logs/clean/2015.log") in output
    assert "Traceback" not in output
    assert computed(moved / "results/small") == {"clean/2013", "clean/2014", "clean/2015"}
    assert tables_of(moved / "results/small") == before

    status, output = call("opilio", "check", "--cores", 1, cwd=moved)
    assert status == 1
    assert "tows.2014.csv, line" in output
    assert "tows.2015.csv, line" in output
