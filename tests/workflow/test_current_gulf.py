"""Today's Gulf, from the raw files to the report, with years that have none."""

import numpy as np
import pandas as pd
import pytest
from commands import ROOT, succeed
from small_report import text_of

pytestmark = pytest.mark.slow

PUBLISHED_YEARS = [2019, 2020, 2021, 2025]


def run_in(folder, shared_data, *targets, **config):
    overrides = [f"{key}={value}" for key, value in (config | {"data_dir": shared_data / "gulf"}).items()]
    arguments = ["--configfile", ROOT / "config/sgsl-current.yaml", "--config", *overrides]
    return succeed("opilio", "run", *targets, *arguments, cwd=folder)


@pytest.fixture(scope="module")
def results(shared_data, tmp_path_factory):
    """With 2 hindcasts in place of 12 and 4, which would take most of the time."""
    folder = tmp_path_factory.mktemp("current")
    fewer = dict.fromkeys(["recruitment", "population"], "{hindcasts: 2}") | {"production": "{retrospective_years: 2}"}
    run_in(folder, shared_data, "report", "mse", **fewer)
    return folder / "results/sgsl-current"


def table(results, name):
    return pd.read_csv(results / f"tables/{name}.csv")


def test_every_raw_year_is_within_2_percent_of_dfo_and_the_others_are_marked_as_published(results, shared_data):
    ours = table(results, "biomass").query("category == 'commercial' and polygon == 'gulf'").set_index("year")
    dfo = pd.read_csv(shared_data / "published/gulf_components.csv", index_col="year").commercial_t
    assert ours.index.tolist() == list(range(1997, 2026))
    assert ours.index[ours.source == "published"].tolist() == PUBLISHED_YEARS
    assert (ours.estimate / dfo - 1).abs().max() < 0.02


def test_the_rule_gives_16_268_t_for_2026_to_a_stock_whose_side_of_blim_is_not_known(results):
    advice = table(results, "advice").iloc[-1]
    assert (advice.fishing_year, round(advice.tac_t), round(advice.exploitation_rate, 4)) == (2026, 16268, 0.3482)
    assert (advice.status, advice.source) == ("above_busr_blim_unknown", "published")
    assert table(results, "biomass_forecast").quota_t[0] == pytest.approx(advice.tac_t)


def test_the_decision_table_has_the_rules_catch_in_every_scenario_and_the_forecast_that_erred_least(results):
    ruled = table(results, "decision_table").query("is_rule").set_index("scenario")
    assert ruled.catch_t.round().to_dict() == {"base": 16268, "dfo": 16268, "survey_high": 16268}
    assert ruled.p_below_busr["survey_high"] > ruled.p_below_busr["base"]
    forecasts = table(results, "decision_forecasts").set_index("method")
    skill = table(results, "population_hindcasts").query("quantity == 'recruitment_t' and year == last_survey + 1")
    errors = np.log(skill.forecast / skill.observed).abs().groupby(skill.method).mean()
    assert set(errors.index) == {"wade", "population", "ratio", "no_change"}
    assert forecasts.index[forecasts.chosen].tolist() == [errors.idxmin()]
    assert ruled.p_below_busr["base"] == forecasts.p_below_busr[errors.idxmin()]


def test_the_population_model_passes_its_sampler_checks_and_our_stages_are_dfos(results):
    checks = table(results, "checks").query("stage == 'population'").groupby("check").passed.all()
    assert checks[["rhat", "ess_bulk", "ess_tail", "divergences", "kriged_stage_gap"]].all()
    residual = table(results, "population_years").query("quantity == 'residual'").set_index("year").source
    assert (residual[2024], residual[2025]) == ("fitted", "estimate")


def test_every_rule_is_tested_under_every_scenario(results):
    tested = table(results, "mse")
    assert len(tested) == tested.scenario.nunique() * tested.rule.nunique() >= 20


def test_the_advice_gives_the_quota_in_both_languages(results):
    for language, quota in (("en", "16,268 t"), ("fr", "16 268 t")):
        assert quota in text_of((results / f"advice.{language}.html").read_text(encoding="utf-8"))


def test_the_zones_share_the_quota_less_the_surveys_by_the_last_raw_survey(results):
    zones = table(results, "zone_quotas").query("fishing_year == 2026")
    assert zones.quota_t.sum() == pytest.approx(16268 - 450, abs=1) and set(zones.share_survey_year) == {2024}


def test_the_summary_says_what_is_published_and_what_is_assumed(results):
    text = text_of((results / "report.en.html").read_text(encoding="utf-8").partition("<nav")[0])
    assert "The totals of 2019–2021, 2025 are published figures" in text
    assert "assumed to be 18,503 t" in text and "come from the survey of 2024" in text


def test_an_audit_of_a_published_year_says_that_it_recomputed_only_the_advice(results):
    output = succeed("opilio", "audit", results, "--year", 2025, cwd=results.parent)
    assert "Result: reproduced" in output and "nothing but the advice" in output


def test_a_year_before_the_scenarios_tables_begin_can_be_audited(results):
    assert "Result: reproduced" in succeed("opilio", "audit", results, "--year", 1997, cwd=results.parent)


def test_scenario_dfo_gives_the_risk_that_dfo_printed_for_2025(results, shared_data):
    earlier = results.parent / "to-2024"
    wade = {"recruitment": "{hindcasts: 0}", "advice": "{forecast: wade}"}
    run_in(results.parents[1], shared_data, "advice", last_year=2024, results_dir=earlier, **wade)
    decisions = table(earlier, "decision_table")
    ruled = decisions.query("is_rule").set_index("scenario")
    assert ruled.p_below_busr["dfo"] == pytest.approx(0.396, abs=0.02)
    assert ruled.p_below_blim["base"] > 2 * ruled.p_below_blim["dfo"]

    base = decisions.query("scenario == 'base' and not is_rule")
    both = base.merge(table(earlier, "risk"), left_on=["fishing_year", "catch_t"], right_on=["fishing_year", "quota_t"])
    assert len(both) == len(base) > 5
    assert both.p_below_blim_x.equals(both.p_below_blim_y) and both.p_below_busr_x.equals(both.p_below_busr_y)
