import json
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr

from opilio.config.recruitment import RecruitmentSettings
from opilio.errors import InputError
from opilio.steps import recruitment, recruitment_series
from opilio.steps.job import Job

STAGES = Path(__file__).resolve().parents[2] / "resources/gulf_stages.csv"


def settings(section=None, **top):
    return {
        "recruitment": RecruitmentSettings(**section or {}).model_dump(mode="json"),
        "reference_points": {"blim_t": 10_000, "busr_t": 41_400, "flim": 0.2},
        **{"stock": "gulf", "polygon": None, "first_year": None, "last_year": None},
        **{"seed": 1, "simulated": False, "cores": 1},
    } | top


def read(table, folder, **top):
    table.to_csv(folder / "own.csv", index=False)
    paths = {"series": [str(folder / "own.csv")]}, {"table": [str(folder / "series.csv")]}
    recruitment_series.run(Job(*paths, settings(**top)))
    return pd.read_csv(folder / "series.csv")


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("recruitment")
    read(pd.read_csv(STAGES), folder)
    section = {"flim": 0.346, "hindcasts": 1, "quotas_t": {2014: 20_000}}
    recruitment.run(Job({"table": [str(folder / "series.csv")]}, {"folder": [str(folder)]}, settings(section)))
    return folder


def test_the_forecast_reproduces_table_6(results):
    forecast = pd.read_csv(results / "tables/recruitment_forecast.csv")
    assert list(forecast.year) == [2013, 2014, 2015, 2016]
    assert list(forecast["mean"][:3]) == pytest.approx([40.25, 35.58, 36.27], rel=0.02)
    assert list(forecast.sd[:3]) == pytest.approx([4.645, 5.155, 6.31], rel=0.1)


def test_25_9_kt_has_even_odds_of_passing_flim_and_a_decided_quota_is_kept(results):
    chosen = pd.read_csv(results / "tables/risk_chosen.csv")
    assert list(chosen.quota_t[:2]) == pytest.approx([25_900, 20_000], rel=0.01)


def test_every_fit_passes_its_checks_and_is_saved(results):
    checks = pd.read_csv(results / "tables/checks.csv")
    assert checks.passed.all() and checks.subject.nunique() == 4
    with xr.open_datatree(results / "fits/recruitment_residual_to_2011.nc") as fit:
        assert fit["posterior"]["year"].max() == 2011


def test_a_hindcast_is_set_against_the_survey_that_it_did_not_see(results):
    row = pd.read_csv(results / "tables/recruitment_hindcasts.csv").set_index("quantity").loc["r1"]
    assert (row.year, row.observed, row.no_change) == (2012, 48.96, 29.39)


def test_the_report_names_files_that_exist(results):
    section = json.loads((results / ".section.json").read_text())
    assert all((results / kind / entry["file"]).is_file() for kind in ("figures", "tables") for entry in section[kind])


@pytest.mark.parametrize("fault", [{"r2_million": 0}, {"r1_kt": -1}, {"r3_sd": None}, {"landings_kt": None}])
def test_a_faulty_cell_is_named_with_its_stock_and_year(tmp_path, fault):
    table = pd.read_csv(STAGES)
    ((column, value),) = fault.items()
    table.loc[3, column] = value
    with pytest.raises(InputError, match=f'line 5, column "{column}".*gulf, 2000'):
        read(table, tmp_path)


def test_a_skipped_year_lacks_its_catch(tmp_path):
    with pytest.raises(InputError, match="gulf, 2000: the landings are missing"):
        read(pd.read_csv(STAGES).drop(3), tmp_path)


def test_too_few_years_are_refused(tmp_path):
    with pytest.raises(InputError, match="gulf.*has 3 .1997, 1998, 1999"):
        read(pd.read_csv(STAGES), tmp_path, last_year=1999)


def test_tonnes_and_kilotonnes_give_the_same_series(tmp_path):
    in_kt = pd.read_csv(STAGES)
    in_t = in_kt.assign(r1_t=in_kt.r1_kt * 1000, r1_sd=in_kt.r1_sd * 1000).drop(columns="r1_kt")
    pd.testing.assert_frame_equal(read(in_t, tmp_path), read(in_kt, tmp_path))
