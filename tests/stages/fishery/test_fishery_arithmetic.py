"""Small tables whose answers were worked out by hand."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from fishery_run import run_stage

from opilio.base.errors import InputError
from opilio.stages.fishery.delury import centred_mean
from opilio.stages.fishery.exploitation import conversion_factors, exploitation_index
from opilio.stages.fishery.figures import exploitation as draw_exploitation
from opilio.stages.fishery.figures import weeks
from opilio.stages.fishery.ledger import Ledger
from opilio.stages.fishery.records import Grid

NAN = np.nan


def frame(header, *rows):
    return pd.DataFrame(rows, columns=header.split())


LOGBOOKS = frame(
    "date longitude latitude catch_kg traps vessel area division",
    ("2020-04-08", -60.01, 46.01, 1000, 100, "a", "01", "3K"),
    ("2020-04-09", -60.01, 46.01, 3000, 100, "b", "01", "3K"),
    ("2020-04-15", -60.51, 46.01, 2000, 400, "c", "02", "3K"),
    ("2020-04-16", NAN, NAN, 2000, NAN, "d", "02", "3K"),
    ("2021-04-08", -60.01, 46.01, 500, 50, "a", "01", "3K"),
)
SAMPLES = frame(
    "sample date longitude latitude area division kept_kg discarded_kg crabs soft_crabs",
    (1, "2020-05-01", -60.01, 46.01, "01", "3K", 100, 10, 100, 10),
    (2, "2020-05-08", -60.01, 46.01, "01", "3K", 300, 50, 100, 20),
    (3, "2020-05-09", -60.51, 46.01, "02", "3K", 100, 40, 100, 15),
    (4, "2020-05-20", -60.01, 46.01, "01", "3K", 300, 100, 100, 55),
)
DOCKSIDE = frame("year division landings_t", (2020, "3K", 16))


@pytest.fixture(scope="module")
def tables(tmp_path_factory):
    return run_stage(
        tmp_path_factory.mktemp("hand"),
        {"at_sea": {"bycatch": "given"}},
        logbooks=LOGBOOKS,
        landings=DOCKSIDE,
        samples=SAMPLES.assign(traps=2),
        bycatch=frame("sample species weight_kg", (1, "cod", 1), (3, "cod", 3)),
        measured_crabs=frame(
            "sample carapace_width_mm shell_condition", (1, 94.9, "new"), (1, 95, "new"), (2, 97.9, "new")
        ),
    )


def test_effort_is_dockside_landings_over_the_rate_of_records_with_traps(tables):
    row = tables["fishery_divisions"].iloc[0]
    assert (row.landings_t, row.logged_t, row.cpue_kg_per_trap, row.effort_traps) == (16, 8, 10, 1600)


def test_areas_are_raised_to_the_dockside_total_and_weeks_are_not(tables):
    areas = tables["fishery_areas"].query("year == 2020")
    assert areas[["area", "landings_t", "cpue_kg_per_trap"]].to_numpy().tolist() == [["01", 8, 20], ["02", 8, 5]]
    assert tables["fishery_weeks"].query("year == 2020").groupby("week").landings_t.sum().to_dict() == {15: 4, 16: 4}


def test_a_year_without_dockside_landings_takes_the_logbooks_and_says_so(tables):
    assert tables["fishery_divisions"].iloc[1][["landings_t", "source"]].tolist() == [0.5, "logbooks"]
    assert tables["fishery_left_out"].query("reason == 'no_reported_landings'").year.tolist() == [2021]


def test_discards_and_bycatch_scale_from_observed_to_total_landings(tables):
    assert tables["discards"].set_index("kind").estimate.to_dict() == pytest.approx({"all": 4, "soft_shell": 16 / 3})
    assert tables["bycatch"].estimate.item() == pytest.approx(16 * 4 / 800)
    assert tables["bycatch_by_area"].estimate.tolist() == pytest.approx([8 / 700, 8 * 3 / 100])


def test_weighted_samples_stand_for_the_catch_of_their_week_and_the_nearest_unobserved(tmp_path):
    samples = SAMPLES.head(2).assign(date=["2020-04-08", "2020-04-29"])
    tables = run_stage(tmp_path, {"at_sea": {"weight_by_logbooks": True}}, logbooks=LOGBOOKS, samples=samples)
    assert tables["discards"].query("kind == 'all'").estimate.item() == pytest.approx(8 * 10 / 100)
    samples = samples.assign(date=["2020-04-08", "2020-04-15"])
    tables = run_stage(tmp_path, {"at_sea": {"weight_by_logbooks": True}}, logbooks=LOGBOOKS, samples=samples)
    assert tables["discards"].query("kind == 'all'").estimate.item() == pytest.approx(4 * 10 / 100 + 4 * 50 / 300)


def test_the_error_of_a_scaled_total_is_the_ratio_estimators(tables):
    residuals_kg = np.array([0.5, -1.5, 2.5, -1.5])
    assert tables["bycatch"].se.item() == pytest.approx(16 * residuals_kg.std(ddof=1) / np.sqrt(4) / 200)


def test_sizes_are_per_measured_trap_and_split_at_the_legal_width(tables):
    sizes = tables["observer_sizes"][["width_mm", "legal", "crabs_per_trap"]]
    assert sizes.to_numpy().tolist() == [[92, False, 0.25], [95, True, 0.5]]
    assert tables["observer_sizes_by_area"][["area", "crabs_per_trap"]].to_numpy().tolist() == [
        ["01", 0.25],
        ["01", 0.5],
    ]


def test_the_weighted_rate_counts_a_cell_once_for_each_year_fished(tables):
    series = tables["fishery_series"].iloc[0]
    assert series.weighted_cpue == pytest.approx((2 * 20 + 1 * 5) / 3)
    assert series.median_fishing_day == 106


@pytest.mark.parametrize(
    ("protocol", "dates"),
    [
        ({}, ["2020-05-08"]),
        ({"window_days": 366}, ["2020-05-20"]),
        ({"min_crabs": 101}, []),
        ({"exceptions": [{"division": "3K", "threshold": 0.15}]}, ["2020-05-08", "2020-05-09"]),
        ({"exceptions": [{"division": "3K", "threshold": 0.15, "first_year": 2021}]}, ["2020-05-08"]),
    ],
)
def test_a_cell_closes_on_the_first_day_that_reaches_the_threshold(tmp_path, protocol, dates):
    closures = run_stage(tmp_path, {"at_sea": {}, "soft_shell_protocol": protocol}, samples=SAMPLES)
    assert sorted(closures["soft_shell_closures"].closure_date) == dates


def test_a_misspelt_division_in_the_config_is_refused(tmp_path):
    protocol = {"exceptions": [{"division": "3k", "threshold": 0.15}]}
    with pytest.raises(InputError, match='no record is from "3k". The divisions are 3K'):
        run_stage(tmp_path, {"at_sea": {}, "soft_shell_protocol": protocol}, samples=SAMPLES)


def test_a_position_on_a_line_is_in_one_cell_however_it_was_rounded():
    cells = Grid(10, 10).locate(pd.DataFrame({"longitude": -60.0, "latitude": [47.1666, 47.1667, 47.166]}))
    assert cells.row.tolist() == [283, 283, 282]


def test_maps_hide_cells_of_fewer_than_five_vessels(tmp_path):
    records = pd.concat([LOGBOOKS.head(1)] * 10).assign(
        vessel=[*"abcde", *"abcdd"], longitude=[-60.01] * 5 + [-60.51] * 5, catch_kg=range(100, 1100, 100)
    )
    cells = run_stage(tmp_path, {}, logbooks=records)["fishery_cells"]
    assert cells[["east", "south", "landings_t"]].to_numpy().tolist() == [[-60, 46, 1.5]]
    with xr.open_dataset(tmp_path / "stage/maps/fishery.nc") as cell_map:
        assert cell_map.landings_t.sum() == 1.5
        assert cell_map.longitude.item() == pytest.approx(-60 - 5 / 60)
    assert run_stage(tmp_path / "unknown", {}, logbooks=records.drop(columns="vessel"))["fishery_cells"].empty
    assert not (tmp_path / "unknown/stage/maps").exists()


def test_the_moving_average_does_not_reach_over_a_gap_or_into_another_division():
    yearly = frame("year division estimate", (1, "a", 3), (2, "a", 6), (3, "a", 12), (5, "a", 1), (2, "b", 100))
    assert centred_mean(yearly, 3) == [4.5, 7, 9, 1, 100]


def exploitation(folder, **settings):
    surveys = frame(
        "year division biomass_t trap_biomass_t pre_recruits",
        (2018, "a", 100, 1000, 50),
        (2019, "a", 300, 3000, 100),
        (2020, "a", 200, NAN, 0),
        (2019, "inshore", NAN, 80, NAN),
    )
    landings = frame(
        "year division landings_t",
        (2019, "a", 20),
        (2020, "a", 60),
        (2019, "inshore", 9),
        (2020, "inshore", 40),
        (2020, "c", 1),
    )
    return run_stage(folder, {"exploitation": {"series": "given"} | settings}, surveys=surveys, landings=landings)


def test_the_exploitation_index_divides_by_the_last_survey_or_the_mean_of_two(tmp_path):
    tables = exploitation(tmp_path)
    series = tables["fishery_series"].set_index(["division", "year"])
    assert series.exploitation_index["a"].tolist() == pytest.approx([0.2, 0.2, NAN], nan_ok=True)
    assert series.exploitation_index_smoothed["a"].tolist() == pytest.approx([NAN, 0.3, NAN], nan_ok=True)
    assert series.biomass_smoothed_t["a", 2021] == 250
    assert series.exploitation_index["inshore", 2020] == 0.5
    assert series.combined_biomass_index["a"].tolist() == pytest.approx([-1, 1, 0])
    assert series.exploitable_to_pre_recruit["a"].tolist() == pytest.approx([2, 3, NAN], nan_ok=True)
    assert tables["fishery_left_out"].query("reason == 'no_survey'").division.tolist() == ["c"]


def test_a_spring_survey_serves_the_same_years_fishery(tmp_path):
    tables = exploitation(tmp_path, surveyed_before_fishery=["a"])
    index = tables["exploitation_index"]
    assert tables["fishery_left_out"].query("reason == 'no_survey_before'").year.tolist() == [2019]
    assert index.query("survey == 'trawl' and year > 2018").estimate.tolist() == pytest.approx([20 / 300, 60 / 200])


def test_the_gulfs_statistics_give_landings_effort_and_rates_by_zone(tmp_path, shared_data):
    file = shared_data / "gulf/fishery.statistics.csv"
    tables = run_stage(tmp_path, {"statistics": {"file": "given"}}, last_year=2014, statistics=file)
    columns = ["landings_t", "effort_traps", "cpue_kg_per_trap"]
    zones, gulf = tables["fishery_areas"].set_index(["year", "area"]), tables["fishery_divisions"].set_index("year")
    assert zones.loc[(2013, "12"), columns].tolist() == [22645, 296398, 76.4]
    assert gulf.loc[2010, columns].tolist() == pytest.approx([9549, 188446, 9549000 / 188446], rel=1e-3)
    assert np.isnan(gulf.effort_traps[1984])
    assert gulf.index.max() == 2014


def test_a_spring_survey_is_converted_by_its_own_season_whatever_the_lag():
    surveys = frame("year fishing_year division survey estimate", (1, 1, "a", "trawl", 10), (1, 2, "a", "trap", 10))
    factors = conversion_factors(surveys, frame("year division smoothed", (1, "a", 20), (2, "a", 100)), 1)
    assert factors.set_index("survey").conversion_factor.to_dict() == {"trawl": 0.5, "trap": 0.1}


def test_a_year_without_any_row_of_bycatch_is_unrecorded_and_no_zero(tmp_path):
    samples = SAMPLES.head(2).assign(date=["2020-05-01", "2021-05-01"])
    bycatch = frame("sample species weight_kg", (1, "cod", 1))
    tables = run_stage(tmp_path, {"at_sea": {"bycatch": "given"}}, logbooks=LOGBOOKS, samples=samples, bycatch=bycatch)
    assert tables["bycatch"].year.tolist() == [2020]
    assert tables["fishery_left_out"].query("reason == 'not_recorded'").year.tolist() == [2021]


def test_the_weekly_catch_rate_drawn_leaves_out_a_catch_without_traps():
    weekly = frame(
        "year week landings_t effort_traps cpue_kg_per_trap", (2020, 15, 1, 100, 10), (2020, 15, 3, NAN, NAN)
    )
    panels = weeks(weekly).figure.axes[:3]
    assert [panel.collections[0].get_array().item() for panel in panels] == [4, 100, 10]


def test_the_conversion_factors_error_widens_the_exploitation_index():
    """Ratios of 0.4 times exp(-0.1), 1 and exp(0.1), from surveys with a CV of 5%, and a shared CV of 20%."""
    survey_t, margin = 400 * np.exp([-0.1, 0, 0.1]), np.exp(1.96 * 0.05)
    surveys = pd.DataFrame({"year": [1, 2, 3], "fishing_year": [2, 3, 4], "division": "a", "survey": "trawl"})
    surveys = surveys.assign(estimate=survey_t, lower=survey_t / margin, upper=survey_t * margin)
    seasons = pd.DataFrame({"year": [2, 3, 4], "division": "a", "smoothed": 1000, "landings_t": 300})
    factors = conversion_factors(surveys, seasons, 1, pd.Series({"a": 0.2}))
    factor_cv = np.sqrt(np.pi / 2 * 0.1**2 / 3 + 0.2**2)
    assert factors.se.item() == pytest.approx(0.4 * factor_cv)
    row = exploitation_index(surveys, seasons, factors, 1, Ledger("exploitation")).iloc[1]
    expected = 0.3 * np.exp(1.96 * np.hypot(0.05, factor_cv) * np.array([-1, 0, 1]))
    assert [row.lower, row.estimate, row.upper] == pytest.approx(expected, rel=1e-4)


def test_a_missing_survey_is_a_gap_and_a_published_one_is_marked(tmp_path):
    """2019 has no survey, 2021 and 2022 are published, and the landings end before the run."""
    biomass = frame(
        "year estimate tows source",
        (2017, 100, 50, "survey"),
        (2018, 200, 50, "survey"),
        (2020, 400, 50, "survey"),
        (2021, 600, NAN, "published"),
        (2022, 800, NAN, "published"),
    ).assign(category="commercial", polygon="stock", lower=NAN, upper=NAN, estimator="drift")
    (tmp_path / "tables").mkdir()
    for name in ("biomass", "biomass_estimators"):
        biomass.to_csv(tmp_path / f"tables/{name}.csv", index=False)
    landings = pd.DataFrame({"year": range(2018, 2023), "landings_t": 60})
    tables = run_stage(tmp_path, {"exploitation": {}}, biomass=tmp_path, landings=landings)
    index, series = tables["exploitation_index"], tables["fishery_series"].set_index("year")
    assert index.year.tolist() == [2018, 2019, 2021, 2022, 2023]
    assert index.estimate.tolist() == pytest.approx([0.6, 0.3, 0.15, 0.1, NAN], nan_ok=True)
    assert index.biomass_smoothed_t.tolist() == pytest.approx([NAN, 150, NAN, 500, 700], nan_ok=True)
    assert index.source.tolist() == ["survey"] * 3 + ["published"] * 2
    assert series.loc[2020].dropna().index.tolist() == ["division", "landings_t"]
    assert tables["fishery_left_out"].query("reason == 'no_survey_before'").year.tolist() == [2020]
    lines = draw_exploitation(index.dropna(subset="estimate")).figure.axes[0].lines
    assert list(lines[0].get_ydata()) == pytest.approx([60, 30, NAN, 15, 10], nan_ok=True)
    assert lines[-1].get_label() == "Published, not recomputed"
    assert list(lines[-1].get_ydata()) == pytest.approx([NAN, NAN, NAN, 10], nan_ok=True)
