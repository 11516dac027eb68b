"""One small simulated assessment, with jobs in all three environments: from git, under conda and through Slurm."""

import json
import os
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml
from commands import ROOT, succeed
from small_stock import tables_of
from stand_ins import activate_conda

pytestmark = pytest.mark.deployment

UV = Path(sys.executable).parent / "uv"
# What conda does with the file's pip section, into an environment that has nothing else.
PINS_ALONE = f"""sed -n 's/^      - //p' "$file" > "$prefix/pins.txt"
{shlex.quote(str(UV))} pip install -q --no-deps -p "$prefix" -r "$prefix/pins.txt"
"""


@pytest.fixture(scope="module")
def config(tmp_path_factory):
    folder, demo = tmp_path_factory.mktemp("config"), yaml.safe_load((ROOT / "config/config.yaml").read_text())
    categories = {name: demo["survey"]["categories"][name] for name in ("commercial", "residual")}
    small = {
        "name": "small",
        "first_year": 2020,
        "last_year": 2024,
        "simulation": {"tows_per_year": 80},
        "survey": demo["survey"] | {"categories": categories},
        "region": demo["region"] | {"grid_spacing_km": 12},
        "biomass": {"category": "commercial", "polygon": "shelf"},
        "advice": demo["advice"],
        "production": {"catch_timing": "before_survey", "retrospective_years": 0, "chains": 2}
        | {"draws": 50, "tune": 50, "max_step": 1, "step_halvings": 0},
        "index": demo["index"] | {"retrospective_years": 0},
    }
    (folder / "config.yaml").write_text(yaml.safe_dump(small))
    return folder / "config.yaml"


@pytest.fixture(scope="module")
def local(config, tmp_path_factory):
    folder = tmp_path_factory.mktemp("local")
    succeed("opilio", "run", "--configfile", config, cwd=folder)
    return folder / "results/small"


def manifest_of(results):
    return json.loads((results / "manifest.json").read_text())


def test_pip_installs_from_git(config, local, tmp_path, monkeypatch):
    monkeypatch.delenv("PYTHONPATH", raising=False)
    programs, pins = tmp_path / "venv/bin", ["--no-deps", "-r", ROOT / "envs/requirements.lock"]
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", programs.parent], check=True)
    subprocess.run([UV, "pip", "install", "-q", "-p", programs.parent, *pins], check=True)
    subprocess.run([programs / "pip", "install", "-q", f"git+{ROOT.as_uri()}"], check=True)
    succeed(programs / "opilio", "run", "--configfile", config, cwd=tmp_path)
    assert (tmp_path / "results/small/report.en.html").exists()
    assert tables_of(tmp_path / "results/small") == tables_of(local)


def test_each_conda_files_pins_alone_run_its_rules_to_the_same_bytes(config, local, tmp_path, monkeypatch):
    activate_conda(tmp_path / "base", monkeypatch, PINS_ALONE)
    succeed("opilio", "run", "--sdm", "conda", "--no-cache", "--configfile", config, cwd=tmp_path)
    assert tables_of(tmp_path / "results/small") == tables_of(local)
    environments = manifest_of(tmp_path / "results/small")["environments"]
    own = {name.partition(".")[0]: packages.keys() & {"jax", "pymc"} for name, packages in environments.items()}
    assert own == {"core": set(), "bayes": {"jax", "pymc"}, "jax": {"jax"}}
    assert len((tmp_path / "base/created").read_text().splitlines()) == 3


@pytest.mark.skipif(os.geteuid() != 0 or not shutil.which("slurmctld"), reason="needs root and Slurm's programs")
def test_slurm_gives_the_tables_of_a_local_run(config, local, tmp_path):
    arguments = ["--profile", "profiles/slurm", "--no-cache", "--verbose", "--configfile", config]
    subprocess.run([ROOT / "profiles/slurm/one-node.sh", "start"], check=True)
    try:
        output = succeed("opilio", "run", *arguments, cwd=tmp_path)
    finally:
        subprocess.run([ROOT / "profiles/slurm/one-node.sh", "stop"], check=True)
    assert "has been submitted with SLURM jobid" in output
    assert tables_of(tmp_path / "results/small") == tables_of(local)
    assert manifest_of(tmp_path / "results/small")["stages"] == manifest_of(local)["stages"]
