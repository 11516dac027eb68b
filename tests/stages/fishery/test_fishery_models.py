"""The mixed models of the stage, on a simulated fishery with awkward divisions."""

import json

import numpy as np
import pandas as pd
import pytest
from fishery_run import run_stage, section_of
from known_fishery import at_sea, logbooks

from opilio.base.language import speaking
from opilio.engine.config.schema import Config
from opilio.stages.fishery.delury import depletion_periods
from opilio.stages.fishery.records import placed

YEARS = range(2018, 2023)
BIOMASS_T = {
    (year, name): size * (1 + 0.3 * np.sin(year)) for year in YEARS for name, size in (("a", 700), ("b", 2100))
}
CATCHABILITY = {"a": 6e-5, "b": 2e-5, "flat": 3e-5, "new": 3e-5}
AWKWARD_T = {(year, "flat"): 500 for year in YEARS} | {(2022, "new"): 500}
RECORDS = logbooks(BIOMASS_T | AWKWARD_T, CATCHABILITY, sets_a_day=5, depleted=["a", "b", "new"])
SOUND = RECORDS[RECORDS.division.isin(["a", "b"])]
SAMPLES, _ = at_sea(RECORDS)
MODELS = {"at_sea": {}, "standardised_cpue": {}, "delury": {"random_slope": True}, "standardised_discards": {}}


def left_out(tables, part):
    rows = tables["fishery_left_out"].query("part == @part").astype(object).fillna("")
    return set(zip(rows.division, rows.year, rows.reason, strict=True))


def errors(estimates, truth):
    rows = estimates.set_index(["year", "division"])
    return (rows.estimate - pd.Series(truth).reindex(rows.index)) / rows.se


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("models")


@pytest.fixture(scope="module")
def tables(folder):
    return run_stage(folder, MODELS, logbooks=RECORDS, samples=SAMPLES)


def test_divisions_with_one_year_or_no_depletion_are_reported_and_the_others_run(tables):
    assert left_out(tables, "delury") == {("new", "", "too_few_years"), ("flat", "", "no_depletion")}
    assert left_out(tables, "cpue") == left_out(tables, "discards") == {("new", "", "too_few_years")}
    assert tables["delury_biomass"].division.value_counts().to_dict() == {"a": 5, "b": 5}
    assert set(tables["cpue_standardised"].division) == {"a", "b", "flat"}
    assert tables["checks"].passed.all()


def test_random_slopes_recover_the_biomass_of_stocks_that_differ_in_size(tables):
    assert errors(tables["delury_biomass"], BIOMASS_T).abs().max(skipna=False) < 3


def test_one_slope_for_such_stocks_fails_a_check(tmp_path):
    checks = run_stage(tmp_path, {"delury": {}}, logbooks=SOUND)["checks"]
    assert not checks.query("subject == 'delury b' and check == 'slope_ratio'").passed.item()


def test_incomplete_logbooks_are_raised_to_the_landings(tmp_path):
    landed = SOUND.groupby([SOUND.date.dt.year.rename("year"), "division"]).catch_kg.sum() / 1000
    tables = run_stage(tmp_path, MODELS, logbooks=SOUND[::2], landings=landed.reset_index(name="landings_t"))
    assert errors(tables["delury_biomass"], BIOMASS_T).abs().max(skipna=False) < 3


def test_seasons_that_are_constant_or_omitted_are_named(tmp_path):
    constant = (SOUND.division == "a") & (SOUND.date.dt.year == 2019)
    records = SOUND.assign(catch_kg=SOUND.catch_kg.mask(constant, 10.1 * SOUND.traps))
    tables = run_stage(tmp_path, {"delury": {"omit_years": {"b": [2020]}}}, logbooks=records)
    assert left_out(tables, "delury") == {("a", 2019, "no_depletion"), ("b", 2020, "omitted")}


def test_trimming_drops_the_ends_of_the_effort_and_late_days_but_counts_their_traps():
    dates = pd.Timestamp("2021-01-01") + pd.to_timedelta(np.arange(100, 300, 5), "D")
    records = placed(SOUND.head(40).assign(date=dates, year=2021, traps=100), "stock", 5)
    whole, early = (depletion_periods(records, None, 0.05, last_day) for last_day in (None, 200))
    assert whole.cumulative_traps[whole.used].tolist() == list(range(250, 3800, 100))
    assert early.period[early.used].tolist() == list(range(113, 199, 5))


def test_every_record_is_counted_once_in_the_standardisation(tmp_path):
    records = SOUND.copy()
    records.loc[0:2, "catch_kg"], records.loc[3:6, "traps"], records.loc[7:11, "soak_h"] = 0, 0, np.nan
    records.loc[12:17, "date"] = pd.Timestamp("2018-11-01")
    counted = run_stage(tmp_path, {"standardised_cpue": {}}, logbooks=records)["fishery_records"]
    expected = {"zero_catch": 3, "no_catch_or_traps": 4, "no_soak_time": 5, "omitted_month": 6, "used": len(SOUND) - 18}
    assert counted.query("part == 'cpue'").set_index("outcome").rows.to_dict() == expected


def test_predicting_at_the_reference_removes_a_change_in_soak_time(tmp_path):
    rng = np.random.default_rng(1)
    soak_days = SOUND.soak_h / 24 + (SOUND.date.dt.year - 2018)
    root = 3 + 0.2 * soak_days + (SOUND.division == "b") + rng.normal(0, 0.2, len(SOUND))
    records = SOUND.assign(soak_h=24 * soak_days, catch_kg=SOUND.traps * root**2)
    yearly = run_stage(tmp_path, {"standardised_cpue": {"at_reference": True}}, logbooks=records)["cpue_standardised"]
    truth = {(year, name): (3 + 0.2 * soak_days.mean() + (name == "b")) ** 2 for year, name in BIOMASS_T}
    assert errors(yearly, truth).abs().max(skipna=False) < 3
    assert yearly.observed.iloc[-1] > 1.3 * yearly.observed.iloc[1]


def test_weights_that_are_not_independent_trials_fail_a_check_or_widen_the_errors(tmp_path, tables):
    heavy = SAMPLES.assign(kept_kg=9 * SAMPLES.kept_kg, discarded_kg=9 * SAMPLES.discarded_kg)
    paper = run_stage(tmp_path, MODELS, samples=heavy)
    assert not paper["checks"].query("check == 'dispersion'").passed.item()
    allowed = run_stage(tmp_path, MODELS | {"standardised_discards": {"allow_overdispersion": True}}, samples=heavy)
    assert list(allowed["discards_standardised"].se) == pytest.approx(list(tables["discards_standardised"].se), rel=0.1)


def test_the_order_of_rows_changes_no_byte(tmp_path, folder, tables):
    run_stage(tmp_path, MODELS, logbooks=RECORDS[::-1], samples=SAMPLES[::-1])
    for name in tables:
        assert (tmp_path / f"stage/tables/{name}.csv").read_bytes() == (
            folder / f"stage/tables/{name}.csv"
        ).read_bytes()


EVERYTHING = MODELS | {"soft_shell_protocol": {}, "exploitation": {"series": "given"}}
TWO_YEARS, TWO_SAMPLED = SOUND[SOUND.date < "2020"][::3], SAMPLES[SAMPLES.date < "2020"]
POOR_DATA = {
    "one year": (RECORDS[RECORDS.division == "new"], SAMPLES[SAMPLES.division == "new"], "delury", "too_few_years"),
    "one row": (RECORDS.head(1), SAMPLES.head(1), "cpue", "not_estimable"),
    "all zeros": (TWO_YEARS.assign(catch_kg=0), TWO_SAMPLED.assign(discarded_kg=0), "discards", "not_estimable"),
    "no traps": (TWO_YEARS.assign(traps=np.nan), TWO_SAMPLED.assign(kept_kg=0), "cpue", "no_usable_record"),
    "bare columns": (
        TWO_YEARS[["date", "catch_kg", "traps"]].assign(longitude=np.nan, latitude=np.nan),
        TWO_SAMPLED[["sample", "date", "kept_kg"]],
        "maps",
        "too_few_vessels",
    ),
}


@pytest.mark.parametrize("case", POOR_DATA)
def test_poor_data_give_a_report_that_says_what_was_left_out(tmp_path, case):
    records, samples, part, reason = POOR_DATA[case]
    surveys = pd.DataFrame({"year": [2018], "division": "a", "biomass_t": 100})
    tables = run_stage(tmp_path, EVERYTHING, logbooks=records, samples=samples, surveys=surveys)
    assert reason in {entry[2] for entry in left_out(tables, part)}
    with speaking("fr"):
        section = section_of(tmp_path, EVERYTHING)
        assert all(chart.name.startswith("fishery_") for chart in section.charts)
    assert section.left_out
    assert " nan" not in json.dumps([section.results, section.left_out])


def test_the_stage_needs_only_logbooks_and_waits_without_data():
    assert Config(name="a", logbooks={}, fishery={}).stages == ["fishery"]
    with pytest.raises(ValueError, match="fishery: It needs a logbooks section"):
        Config(name="a", fishery={})
