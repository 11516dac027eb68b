"""What stays in a results folder from one run to the next."""

import shutil
from pathlib import Path

import pytest
from running import run_step

from opilio.engine.jobs.run import PUBLISHED, WORK, Run
from opilio.engine.manifest import Manifest
from opilio.engine.publish import run
from opilio.engine.settings import Publishing
from opilio.files.checksums import files_under

HEADER = "stage,subject,check,value,limit,passed\n"


@pytest.fixture(autouse=True)
def in_results(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("OPILIO_RUN", "")
    Run("one", str(tmp_path), [], None, "").announce()


def publish(stages, targets, seed=1):
    """Each stage has these tables, which hold its name and the seed, and one failed check."""
    shutil.rmtree(WORK / "stages", ignore_errors=True)
    for stage, tables in stages.items():
        (folder := WORK / "stages" / stage / "tables").mkdir(parents=True)
        (folder / "checks.csv").write_text(f"{HEADER}{stage},all,seed,{seed},0,False\n")
        for table in tables:
            (folder / f"{table}.csv").write_text(f"{stage} {seed}")
    provenance = {"config": {"seed": seed}, "inputs": {}, "code": {}, "packages": {}}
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
