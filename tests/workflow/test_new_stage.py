"""The manual's recipe for a new stage, followed to the letter in a copy of the project."""

import re
import shutil

import pandas as pd
import pytest
from commands import ROOT, call, succeed
from small_report import text_of
from small_stock import write_advice_only

RECIPE = (ROOT / "docs/new-stage.md").read_text(encoding="utf-8")


@pytest.fixture
def project(tmp_path, monkeypatch):
    for name in ("workflow", "envs", "profiles", "resources", "config"):
        shutil.copytree(ROOT / name, tmp_path / name)
    shutil.copy(ROOT / "Snakefile", tmp_path)
    for name, text in re.findall(r"^`(workflow/\S+)`[^\n]*\n\n```\w*\n(.*?)^```", RECIPE, re.MULTILINE | re.DOTALL):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text, encoding="utf-8")
    stages = tmp_path / "workflow/opilio/stages/__init__.py"
    stages.write_text(stages.read_text().replace("\n]", '\n    "trend",\n]'))
    monkeypatch.setenv("PYTHONPATH", str(tmp_path / "workflow"))
    write_advice_only(tmp_path)
    with (tmp_path / "config.yaml").open("a") as config:
        config.write("trend: {largest_change: 0.2}\n")
    return tmp_path


@pytest.mark.slow
def test_a_folder_a_rule_file_and_a_line_reach_the_report_the_workbook_and_the_audit(project):
    output = succeed("opilio", "run", cwd=project)
    assert "trend, 2021 fishery: large_change\n    Change in biomass: 0.25, over the limit of 0.2." in output
    results = project / "results/north"
    english, french = (text_of((results / f"report.{code}.html").read_text(encoding="utf-8")) for code in ("en", "fr"))
    assert "Biomass changed by +25%" in english and "Look for a cause in the survey" in english
    assert "Tendance, pêche de 2021" in french and "Cherchez une cause" in french

    sheets = pd.read_excel(results / "tables.xlsx", sheet_name=None)
    assert sheets["trend"].values.tolist() == [[2021, 0.25]]
    assert sheets["units"].set_index(["table", "column"]).unit_en["trend", "change"] == "fraction"

    (results / "tables/trend.csv").write_text("fishing_year,change\n2021,0.5\n")
    status, output = call("opilio", "audit", results, "--year", 2020, "--models", cwd=project)
    assert status == 1 and "tables/trend.csv, 2021: change 0.5 -> 0.25" in output
