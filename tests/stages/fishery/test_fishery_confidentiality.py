"""What too few vessels fished stays in the CSV tables, and out of the report and the workbook."""

import numpy as np
import pandas as pd
import pytest
from fishery_run import run_stage, section_of
from running import run_step

from opilio.report import steps
from opilio.report.settings import WritingWorkbook

LONE_CATCH_KG = 1234


def trips(area, vessels, date="2020-04-08", catch_kg=1000):
    where = {"longitude": -60 - np.arange(len(vessels)) / 1000, "latitude": 46.0, "area": area}
    return pd.DataFrame({"date": date, "catch_kg": catch_kg, "traps": 100, "vessel": list(vessels)} | where)


FLEET = pd.concat([trips("big", "abcdef"), trips("small", "ghijk"), trips("lone", "z", catch_kg=LONE_CATCH_KG)])


def report(folder):
    section = section_of(folder, {})
    areas = [area for table in section.tables for area in table.rows.get("Management area", [])]
    return areas, [chart.name for chart in section.charts], " ".join(section.method)


def test_a_lone_vessels_area_is_withheld_with_the_smallest_other_so_that_no_subtraction_finds_it(tmp_path):
    samples = FLEET.tail(1).assign(sample=1, kept_kg=100, discarded_kg=10)
    tables = run_stage(tmp_path, {"at_sea": {}}, logbooks=FLEET, samples=samples)
    for name in ("fishery_areas", "fishery_weeks", "fishery_area_periods"):
        marks = tables[name][["area", "vessels", "confidential"]].to_numpy().tolist()
        assert marks == [["big", 6, False], ["lone", 1, True], ["small", 5, True]]
    assert tables["fishery_areas"].landings_t.sum() == pytest.approx(12.234)
    assert report(tmp_path)[0] == ["big"]

    settings = WritingWorkbook(most_rows=None, simulated=False)
    run_step(steps.write_tables, settings, {"stages": tmp_path / "stage"}, {"folder": tmp_path})
    sheets = pd.read_excel(tmp_path / "tables.xlsx", sheet_name=None)
    assert sheets["fishery_areas"].landings_t.fillna(-1).tolist() == [6, -1, -1]
    assert sheets["fishery_divisions"].landings_t.item() == pytest.approx(12.234)
    assert "sum: 2." in sheets["contents"].set_index("sheet").note["fishery_areas"]
    assert [name for name, table in tables.items() if table.isin([LONE_CATCH_KG / 1000]).any(axis=None)]
    assert not [name for name, sheet in sheets.items() if sheet.isin([LONE_CATCH_KG / 1000]).any(axis=None)]
    assert sheets["discards_by_area"].estimate.isna().all()


def test_small_areas_that_five_vessels_fished_between_them_hide_no_other(tmp_path):
    records = pd.concat([trips("big", "abcde"), trips("east", "fgh"), trips("west", "ij")])
    assert run_stage(tmp_path, {}, logbooks=records)["fishery_withheld"].area.tolist() == ["east", "west"]


def test_a_week_of_one_vessel_is_withheld_in_an_area_of_many(tmp_path):
    fleets = {"2020-04-01": "a", "2020-04-08": "abcdef", "2020-04-15": "abcde"}
    tables = run_stage(tmp_path, {}, logbooks=pd.concat(trips("bay", names, date) for date, names in fleets.items()))
    assert tables["fishery_weeks"].confidential.tolist() == [True, False, True]
    assert tables["fishery_periods"].confidential.tolist() == [True, False, True]
    assert not tables["fishery_areas"].confidential.any()


def test_only_the_vessels_behind_a_catch_rate_count(tmp_path):
    records = trips("bay", "abcde").assign(traps=[100, None, None, None, None])
    assert run_stage(tmp_path, {}, logbooks=records)["fishery_areas"].vessels.item() == 1


def test_a_division_of_few_vessels_fails_a_check(tmp_path):
    checks = run_stage(tmp_path, {}, logbooks=trips("bay", "aaaaab"))["checks"].set_index("check")
    assert checks.loc["fewest_vessels", ["value", "limit", "passed"]].tolist() == [2, 5, False]
    areas, charts, _ = report(tmp_path)
    assert not areas and "fishery_weeks" not in charts


def test_an_area_is_shown_if_the_yearly_statistics_give_its_landings_and_rate(tmp_path):
    statistics = pd.DataFrame({"year": 2020, "area": ["big", "small", "lone"], "landings_t": 9, "cpue": [10, None, 10]})
    run_stage(tmp_path, {"statistics": {"file": "given"}}, logbooks=FLEET, statistics=statistics)
    assert report(tmp_path)[0] == ["big", "lone"]


def test_logbooks_without_vessels_are_not_screened_and_the_report_says_so(tmp_path):
    run_stage(tmp_path, {}, logbooks=FLEET.drop(columns="vessel"))
    areas, charts, method = report(tmp_path)
    assert areas == ["big", "lone", "small"]
    assert "fishery_weeks" in charts and "not screened" in method
