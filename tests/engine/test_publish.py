"""What stays in a results folder from one run to the next."""

import json
import shutil
from pathlib import Path

import pytest
from running import run_step

from opilio.base.errors import InputError
from opilio.engine.audit.tables import read_cells
from opilio.engine.jobs.packages import Maker
from opilio.engine.jobs.run import PUBLISHED, WORK, Run
from opilio.engine.manifest import Manifest
from opilio.engine.publish import run
from opilio.engine.settings import Publishing
from opilio.files.checksums import files_under

HEADER = "stage,subject,check,value,limit,passed\n"


@pytest.fixture(autouse=True)
def in_results(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Run("one", [], None, "").announce()


def publish(stages, targets, seed=1, subject="all", text=None):
    """Each stage has these tables, which hold its name and the seed, and one failed check."""
    shutil.rmtree(WORK / "stages", ignore_errors=True)
    for stage, tables in stages.items():
        (folder := WORK / "stages" / stage / "tables").mkdir(parents=True)
        (folder / "checks.csv").write_text(f"{HEADER}{stage},{subject},seed,{seed},0,False\n")
        for table in tables:
            (folder / f"{table}.csv").write_text(text or f"{stage} {seed}")
    provenance = {"config": {"seed": seed}, "inputs": {}, "code": {}, "packages": {"numpy": "2.5"}}
    settings = Publishing(provenance=provenance, targets=targets, data_dir="", config_dir="")
    run_step(run, settings, {"stages": [WORK / "stages" / stage for stage in stages]}, {"published": PUBLISHED})
    manifest = Manifest.read(Path())
    assert manifest.altered_outputs(Path()) == []
    return manifest


def contents(folder):
    return {name: file.read_text() for name, file in files_under(Path(folder)).items()}


def test_a_stage_that_leaves_the_config_leaves_the_tables_and_nothing_is_lost():
    publish({"advice": ["advice"], "index": ["index", "vessels"]}, ["advice", "index"])
    Path("tables/vessels.csv").write_text("my notes")
    Path("tables/mine.csv").write_text("my own")
    manifest = publish({"advice": ["advice"]}, ["advice"], seed=2)
    checks = f"{HEADER}advice,all,seed,2,0,False\n"
    assert contents("tables") == {"advice.csv": "advice 2", "checks.csv": checks, "mine.csv": "my own"}
    assert list(manifest.stages) == ["advice"]
    assert manifest.unrecorded_tables(Path()) == ["tables/mine.csv"]
    (withdrawn,) = Path("withdrawn").glob("index.*/tables")
    checks = f"{HEADER}index,all,seed,1,0,False\n"
    assert contents(withdrawn) == {"checks.csv": checks, "index.csv": "index 1", "vessels.csv": "my notes"}


def test_a_stage_that_was_not_asked_for_keeps_its_files_and_checks_and_is_marked():
    targets = ["depletion", "sensitivity"]
    publish({"depletion": ["models"], "sensitivity": ["models", "peels"]}, targets)
    assert contents("tables")["models.csv"] == "sensitivity 1"
    manifest = publish({"depletion": ["models"]}, targets, seed=2)
    checks = f"{HEADER}depletion,all,seed,2,0,False\nsensitivity,all,seed,1,0,False\n"
    assert contents("tables") == {"checks.csv": checks, "models.csv": "depletion 2", "peels.csv": "sensitivity 1"}
    assert manifest.outdated_stages == ["sensitivity"]
    assert manifest.stages["sensitivity"]["files"] == ["tables/peels.csv"]


def test_an_edited_check_is_not_published_as_ours():
    publish({"advice": [], "index": []}, ["advice", "index"])
    edited = Path("tables/checks.csv").read_text().replace("False", "True")
    Path("tables/checks.csv").write_text(edited)
    publish({"advice": []}, ["advice", "index"], seed=2)
    assert "True" not in Path("tables/checks.csv").read_text()
    assert list(contents("edited").values()) == [edited]


def test_no_published_table_holds_a_formula_and_the_stages_own_keep_their_names():
    table = "stock,=cmd(),change\n=1+1,north,-0.25\n"
    publish({"advice": ["advice"], "index": []}, ["advice", "index"], subject="@SUM(A1)", text=table)
    assert (WORK / "stages/advice/tables/advice.csv").read_text() == table
    assert contents("tables")["advice.csv"] == "stock,'=cmd(),change\n'=1+1,north,-0.25\n"
    assert read_cells(Path("tables/advice.csv")).equals(read_cells(WORK / "stages/advice/tables/advice.csv"))
    publish({"advice": []}, ["advice", "index"])
    assert contents("tables")["checks.csv"] == f"{HEADER}advice,all,seed,1,0,False\nindex,'@SUM(A1),seed,1,0,False\n"


def test_each_stage_keeps_the_packages_of_the_jobs_that_made_it():
    def made(job, conda, numpy, inputs, output):
        Maker(job, conda, {"numpy": numpy}, inputs).record([output])

    def numpy_by_job(manifest, stage):
        by_environment = manifest.stages[stage]["jobs"].items()
        return {job: manifest.environments[name]["numpy"] for name, jobs in by_environment for job in jobs}

    made("clean/2012", "core", "2.3", [], ".work/tows.csv")
    made("advise", "core", "2.3", [".work/tows.csv"], ".work/stages/advice")
    made("fit_index", "jax", "2.5", [".work/tows.csv"], ".work/stages/index")
    publish({"advice": [], "index": []}, ["advice", "index"])
    made("clean/2012", "core", "2.4", [], ".work/tows.csv")
    made("advise", "core", "2.4", [".work/tows.csv"], ".work/stages/advice")
    manifest = publish({"advice": []}, ["advice", "index"], seed=2)
    assert numpy_by_job(manifest, "advice") == {"advise": "2.4", "clean/2012": "2.4"}
    assert numpy_by_job(manifest, "index") == {"fit_index": "2.5", "clean/2012": "2.3"}
    assert manifest.all_packages == {"numpy": "2.5", "numpy in core": "2.3 and 2.4"}
    assert manifest.packages_now({"numpy": "2.6"}) == {"numpy": "2.6", "numpy in core": "2.6"}


def test_a_manifest_that_records_no_jobs_opens_and_is_carried_on():
    publish({"advice": [], "index": ["index"]}, ["advice", "index"])
    stored = json.loads(Path("manifest.json").read_text())
    del stored["environments"], stored["stages"]["advice"]["jobs"], stored["stages"]["index"]["jobs"]
    Path("manifest.json").write_text(json.dumps(stored))
    assert Manifest.read(Path()).all_packages == {"numpy": "2.5"}
    assert publish({"advice": []}, ["advice", "index"], seed=2).stages["index"] == stored["stages"]["index"]


def test_a_job_that_outlived_its_run_publishes_nothing():
    Run("two", [], None, "").announce()
    later = (WORK / "latest_run.json").read_bytes()
    Run("one", [], None, "").announce()
    (WORK / "latest_run.json").write_bytes(later)
    with pytest.raises(InputError, match="A later run has taken over"):
        publish({"advice": ["advice"]}, ["advice"])
    assert not Path("tables").exists()
