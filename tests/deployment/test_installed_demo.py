"""The demo, as someone with no checkout runs it."""

import shlex
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from commands import ROOT, succeed
from manual_pages import command_lines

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
def test_every_fitted_stage_adds_its_checks_and_one_fails(demo):
    checks = pd.read_csv(demo[0] / "tables/checks.csv")
    assert set(checks.stage) >= {"biomass", "recruitment", "production", "depletion", "index", "habitat", "indicators"}
    # The demo's recruits come in waves, which a Schaefer model cannot forecast.
    assert checks[~checks.passed][["stage", "check"]].values.tolist() == [["production", "hindcast_skill"]]


@pytest.mark.installed
def test_the_forecast_starts_from_the_rules_quota(demo):
    advised_t = pd.read_csv(demo[0] / "tables/advice.csv").tac_t.iloc[-1]
    assert pd.read_csv(demo[0] / "tables/biomass_forecast.csv").quota_t[0] == pytest.approx(advised_t)
    assert round(advised_t) == 11388


@pytest.mark.installed
def test_the_checkout_audits_what_the_wheel_made(demo, tmp_path):
    output = succeed("opilio", "audit", demo[0], "--year", 2024, cwd=tmp_path)
    assert "Code: as recorded" in output


def follow(page, installed, folder):
    commands = [shlex.split(line) for line in command_lines(ROOT / "docs" / page)]
    return "".join(succeed(installed, *arguments, cwd=folder) for _, *arguments in commands)


@pytest.mark.installed
def test_the_commands_of_the_audit_page_work(installed, demo):
    output = follow("audit.md", installed, demo[0].parents[1])
    assert "Result: reproduced" in output
    assert "No estimate or advice moved" in output
