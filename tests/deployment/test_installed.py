"""The demo, as someone with no checkout runs it."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
import yaml
from commands import ROOT, succeed
from small_stock import tables_of

UV = Path(sys.executable).parent / "uv"


def environment_with(folder, *requirements):
    subprocess.run([sys.executable, "-m", "venv", folder], check=True)
    subprocess.run([UV, "pip", "install", "-q", "--compile-bytecode", "-p", folder, *requirements], check=True)
    return folder / "bin"


@pytest.fixture(scope="module", autouse=True)
def outside_the_checkout():
    with pytest.MonkeyPatch.context() as patch:
        patch.delenv("PYTHONPATH", raising=False)
        yield


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("installation")
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", folder], cwd=ROOT, check=True)
    (wheel,) = folder.glob("*.whl")
    return environment_with(folder / "venv", wheel, "--constraints", ROOT / "envs/requirements.lock") / "opilio"


@pytest.fixture(scope="module")
def demo(installed, tmp_path_factory):
    folder = tmp_path_factory.mktemp("évaluation du stock")
    succeed(installed, "init", ".", cwd=folder)
    return folder / "results/demo", succeed(installed, "run", cwd=folder)


@pytest.mark.installed
def test_the_run_ends_with_biomass_status_quota_and_report(demo):
    results, output = demo
    advice = pd.read_csv(results / "tables/advice.csv").iloc[-1]
    ending = output[output.rindex("demo (simulated data)") :]
    for fact in (f"Biomass 2024: {advice.biomass_t:,.0f} t", advice.status, f"Quota 2025: {advice.tac_t:,.0f} t"):
        assert fact in ending
    assert ending.rstrip().endswith("report.en.html")
    assert "Finished jobid" not in output
    assert "simulated" in (results / "report.en.html").read_text().lower()
    assert "simulées" in (results / "report.fr.html").read_text().lower()


@pytest.mark.installed
def test_estimates_lie_within_four_standard_errors_of_the_simulated_truth(demo):
    truth = pd.read_csv(demo[0] / "simulated_data/truth.csv").rename(columns={"estimate": "truth"})
    both = (
        pd.read_csv(demo[0] / "tables/biomass.csv").merge(truth).query("category == 'commercial' & polygon == 'shelf'")
    )
    assert len(both) == 14
    assert ((both.estimate - both.truth).abs() < 4 * both.se).all()


@pytest.mark.installed
def test_every_fitted_stage_adds_its_checks_and_all_pass(demo):
    checks = pd.read_csv(demo[0] / "tables/checks.csv")
    assert set(checks.stage) >= {"biomass", "recruitment", "production", "depletion", "index", "habitat", "indicators"}
    assert checks.passed.all(), checks[~checks.passed]


@pytest.mark.installed
def test_the_checkout_audits_what_the_wheel_made(demo, tmp_path):
    output = succeed("opilio", "audit", demo[0], "--year", 2024, cwd=tmp_path)
    assert "Code: as recorded" in output


@pytest.mark.deployment
def test_pip_installs_from_git(demo, tmp_path):
    programs = environment_with(tmp_path / "venv", "--no-deps", "-r", ROOT / "envs/requirements.lock")
    subprocess.run([programs / "pip", "install", "-q", f"git+{ROOT.as_uri()}"], check=True)
    succeed(programs / "opilio", "init", ".", cwd=tmp_path)
    succeed(programs / "opilio", "run", cwd=tmp_path)
    assert (tmp_path / "results/demo/report.en.html").exists()
    assert tables_of(tmp_path / "results/demo") == tables_of(demo[0])


@pytest.mark.deployment
def test_each_conda_files_pins_alone_run_its_rules_to_the_same_bytes(installed, demo, tmp_path, monkeypatch):
    for conda_file in (ROOT / "envs").glob("*.yaml"):
        pins = yaml.safe_load(conda_file.read_text())["dependencies"][-1]["pip"]
        programs = environment_with(tmp_path / conda_file.stem, "--no-deps", *pins)
        monkeypatch.setenv(f"OPILIO_PYTHON_{conda_file.stem}", str(programs / "python"))
    succeed(installed, "run", "--no-cache", cwd=tmp_path)
    assert tables_of(tmp_path / "results/demo") == tables_of(demo[0])


@pytest.mark.deployment
@pytest.mark.skipif(os.geteuid() != 0 or not shutil.which("slurmctld"), reason="needs root and Slurm's programs")
def test_slurm_gives_the_tables_of_a_local_run(installed, demo, tmp_path):
    subprocess.run([ROOT / "profiles/slurm/one-node.sh", "start"], check=True)
    try:
        output = succeed(installed, "run", "--profile", "profiles/slurm", "--no-cache", "--verbose", cwd=tmp_path)
    finally:
        subprocess.run([ROOT / "profiles/slurm/one-node.sh", "stop"], check=True)
    assert "has been submitted with SLURM jobid" in output
    assert tables_of(tmp_path / "results/demo") == tables_of(demo[0])
