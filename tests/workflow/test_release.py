"""What version 0.2 offered and stored still works. That version is taken from the repository's history."""

import io
import json
import os
import subprocess
import sys
import tarfile

import pandas as pd
import pytest
import yaml
from commands import ROOT, succeed
from manual_pages import blocks

from opilio.engine.config.load import load_assessment

RELEASE = "50b16cc"


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True)
    if archive.returncode:
        pytest.skip(f"this copy has no commit {RELEASE}")
    folder = tmp_path_factory.mktemp("release")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    return folder


def test_its_python_examples_run_and_all_that_its_manual_imported_is_there(release):
    for example in blocks(release / "docs/python.md", "python"):
        exec(example, {})
    examples = [example for page in (release / "docs").glob("*.md") for example in blocks(page, "python")]
    imports = [line for example in examples for line in example.splitlines() if line.startswith("from opilio")]
    assert len(imports) == 7
    exec("\n".join(imports), {})


def as_released(release, code, cwd):
    environment = os.environ | {"PYTHONPATH": str(release / "workflow")}
    done = subprocess.run([sys.executable, "-c", code], cwd=cwd, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def kept(before, now):
    return all(kept(value, now[key]) for key, value in before.items()) if isinstance(before, dict) else before == now


@pytest.mark.parametrize("name", ["config", "sgsl", "published", "newfoundland"])
def test_its_configs_keep_their_targets_and_every_setting(release, name):
    path = release / f"config/{name}.yaml"
    code = f"from opilio.config.load import *; c = load_assessment([Path('{path}')], {{}}).config"
    printed = as_released(release, f"{code}; print(*c.targets); print(c.model_dump_json())", release).splitlines()
    targets, settings, config = printed[0].split(), json.loads(printed[1]), load_assessment([path], {}).config
    if settings["recruitment"]:  # Unless it is stated, forecasts now follow the harvest rule.
        del settings["recruitment"]["accepted_risk"]
    if settings["production"]:  # Unless they are stated, each sampler has its own.
        del settings["production"]["max_step"], settings["production"]["step_halvings"]
    assert set(targets) <= set(config.targets) and kept(settings, config.model_dump(mode="json"))


@pytest.mark.slow
def test_its_results_audit_and_its_demo_runs_on_in_the_same_folder_to_the_same_tables(release, tmp_path):
    demo = yaml.safe_load((release / "config/config.yaml").read_text(encoding="utf-8"))
    demo |= {
        "first_year": 2023,
        "simulation": {"tows_per_year": 100},
        "region": demo["region"] | {"grid_spacing_km": 10},
    }
    demo |= dict.fromkeys(["recruitment", "production", "depletion", "habitat", "indicators"])
    (tmp_path / "config.yaml").write_text(yaml.safe_dump(demo))
    run = ["run", "advice", "fishery"]
    as_released(release, f"from opilio.cli import main; raise SystemExit(main({run}))", tmp_path)
    results = tmp_path / "results/demo"
    before = {path: pd.read_csv(path) for path in results.glob("tables/*.csv") if path.stem != "checks"}

    audit = succeed("opilio", "audit", results, "--year", 2024, cwd=tmp_path)
    assert "Result: reproduced" in audit and "version: 0.2.0 ->" in audit
    succeed("opilio", *run, cwd=tmp_path)
    assert len(before) > 20
    for path, table in before.items():
        pd.testing.assert_frame_equal(pd.read_csv(path)[table.columns], table, obj=path.name)
