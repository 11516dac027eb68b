"""The demo, as someone with no checkout runs it."""

import json
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from commands import ROOT, succeed
from manual_pages import blocks, command_lines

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


def move_to_the_barents_sea(simulated, folder):
    """The same densities on a smaller shelf, as a Norwegian would save it."""
    shift = np.array([96, 33])
    headers = {"date": "dato", "tow_number": "stasjon", "longitude": "lengdegrad", "latitude": "breddegrad"}
    headers |= {"carapace_width_mm": "skallbredde", "chela_height_mm": "klohøyde", "shell_condition": "skallalder"}
    headers |= {"kjønn": "kjønn", "godkjent": "godkjent", "areal_km2": "areal_km2"}

    def save(table, name):
        table = table.assign(date=pd.to_datetime(table.date).dt.strftime("%d.%m.%Y"))
        table.filter(headers).rename(columns=headers).to_csv(
            folder / name, sep=";", decimal=",", index=False, encoding="cp1252"
        )

    for year in range(2021, 2025):
        tows, crabs = (pd.read_csv(simulated / f"{name}.{year}.csv") for name in ("tows", "crabs"))
        tows[["longitude", "latitude"]] += shift
        save(
            tows.assign(areal_km2=tows.swept_area_m2 / 1e6, godkjent=np.where(tows.valid == 1, "ja", "nei")),
            f"hal_{year}.csv",
        )
        save(crabs.assign(kjønn=crabs.sex.map({1: "hann", 2: "hunn"})), f"krabber_{year}.csv")
    floor = pd.read_csv(simulated / "bathymetry.csv")
    pd.DataFrame({"lon": floor.longitude + shift[0], "lat": floor.latitude + shift[1], "z": -floor.depth_m}).to_csv(
        folder / "dybde.csv", index=False
    )
    features = json.loads((simulated / "polygons.geojson").read_text())["features"]
    (shelf,) = [feature for feature in features if feature["properties"]["name"] == "shelf"]
    shelf["properties"] = {"navn": "sokkel"}
    shelf["geometry"]["coordinates"] = [(ring + shift).tolist() for ring in shelf["geometry"]["coordinates"]]
    (folder / "felt.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": [shelf]}))


@pytest.mark.installed
def test_the_own_stock_guide_works_in_another_ocean(installed, demo, tmp_path):
    move_to_the_barents_sea(demo[0] / "simulated_data", tmp_path)
    (tmp_path / "config.yaml").write_text(blocks(ROOT / "docs/own-stock.md", "yaml")[0])
    output = follow("own-stock.md", installed, tmp_path)
    assert "2024, commercial, sokkel, t: row absent -> present" in output
    assert "2023, commercial" not in output

    there, here = (pd.read_csv(results / "tables/biomass.csv") for results in (tmp_path / "results/barents", demo[0]))
    both = there.merge(here.query("polygon == 'shelf'"), on=["year", "category"])
    assert len(both) == 6
    assert (both.estimate_x / both.area_km2_x).tolist() == pytest.approx(
        (both.estimate_y / both.area_km2_y).tolist(), rel=0.1
    )
