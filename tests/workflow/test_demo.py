"""The simulated demo, and what bad input does to its results."""

import shutil

import pandas as pd
import pytest
import yaml
from commands import call, succeed


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("évaluation du stock")
    succeed("opilio", "init", ".", cwd=folder)
    return folder, succeed("opilio", "run", "--cores", 2, cwd=folder)


def published_bytes(results):
    files = [file for name in ("tables", "maps", "figures") for file in (results / name).iterdir()]
    return {file: file.read_bytes() for file in [*files, results / "report.en.html"]}


def test_the_run_ends_with_biomass_status_quota_and_report(demo):
    folder, output = demo
    advice = pd.read_csv(folder / "results/demo/tables/advice.csv").iloc[-1]
    ending = output[output.rindex("demo (simulated data)") :]
    for fact in (f"Biomass 2024: {advice.biomass_t:,.0f} t", advice.status, f"Quota 2025: {advice.tac_t:,.0f} t"):
        assert fact in ending
    assert ending.rstrip().endswith("report.en.html")
    assert "simulated" in (folder / "results/demo/report.en.html").read_text().lower()


def test_estimates_lie_within_four_standard_errors_of_the_simulated_truth(demo):
    results = demo[0] / "results/demo"
    truth = pd.read_csv(results / "simulated_data/truth.csv").rename(columns={"estimate": "truth"})
    both = (
        pd.read_csv(results / "tables/biomass.csv").merge(truth).query("category == 'commercial' & polygon == 'shelf'")
    )
    assert len(both) == 14
    assert ((both.estimate - both.truth).abs() < 4 * both.se).all()


def test_every_fitted_stage_adds_its_checks_and_all_pass(demo):
    checks = pd.read_csv(demo[0] / "results/demo/tables/checks.csv")
    assert list(checks.stage.unique()) == ["biomass", "recruitment", "production"]
    assert checks.passed.all(), checks[~checks.passed]


def test_bad_input_stops_before_any_model_and_keeps_the_last_results(demo, tmp_path):
    shutil.copytree(demo[0] / "results/demo/simulated_data", tmp_path / "data")
    config = yaml.safe_load((demo[0] / "config.yaml").read_text()) | {"recruitment": None, "production": None}
    (tmp_path / "config.yaml").write_text(yaml.safe_dump(config))
    arguments = ["--cores", 2, "--config", "data_dir=data", "first_year=2022"]
    succeed("opilio", "run", *arguments, cwd=tmp_path)
    before = published_bytes(tmp_path / "results/demo")

    crabs = pd.read_csv(tmp_path / "data/crabs.2022.csv")
    crabs.iloc[::2].to_csv(tmp_path / "data/crabs.2022.csv", index=False)
    for year in (2023, 2024):
        tows = pd.read_csv(tmp_path / f"data/tows.{year}.csv")
        row = tows.index[tows.valid == 1][0]
        tows.loc[row, "swept_area_m2"] = 0
        tows.to_csv(tmp_path / f"data/tows.{year}.csv", index=False)
    status, output = call("opilio", "run", "--keep-going", *arguments, cwd=tmp_path)
    assert status == 1
    assert f'tows.2024.csv, line {row + 2}, column "swept_area_m2"' in output
    assert "Traceback" not in output
    assert "rule variogram" not in output
    assert "rule krige" not in output
    assert published_bytes(tmp_path / "results/demo") == before

    status, output = call("opilio", "check", *arguments, cwd=tmp_path)
    assert status == 1
    assert "tows.2023.csv, line" in output
    assert "tows.2024.csv, line" in output
