import numpy as np
import pandas as pd
import pytest
from commands import ROOT
from running import job_of, run_step

from opilio.base.errors import InputError
from opilio.base.language import speaking
from opilio.engine.config.load import load_assessment
from opilio.files.write import write_table
from opilio.stages.advice.points import ReferencePoints
from opilio.stages.advice.read import RECRUITMENT_FORECASTS, SURVIVAL_SERIES, read_scenario_table
from opilio.stages.advice.rule import HarvestRule
from opilio.stages.decision import section, steps
from opilio.stages.decision.scenarios import (
    Assumptions,
    RecruitmentForecast,
    coming_season,
    decision_table,
    mean_survival,
)
from opilio.stages.decision.settings import Deciding, PresentingDecision
from opilio.stages.decision.uncertainty import random_sources, ranked
from opilio.stages.recruitment.outlook import Outlook, Season, first_season_draws, project
from opilio.stages.recruitment.risk import risk_table
from opilio.stages.recruitment.series import StageSeries

POINTS = ReferencePoints(10000, 41400, 0.346)


def lognormal(mean, se, rng, size=20_000):
    variance = np.log1p((se / mean) ** 2)
    return rng.lognormal(np.log(mean) - variance / 2, np.sqrt(variance), size)


def outlook_for_2025():
    """DFO's biomass of 2024, with a model whose survival and forecast are nothing like DFO's."""
    rng, ahead = np.random.default_rng(1), (20_000, 1)
    errors = rng.normal(0, 5000, ahead), rng.normal(0, 0.1, ahead)
    return Outlook(2025, lognormal(51786, 3334, rng), np.full(20_000, 0.8), rng.uniform(2e4, 6e4, ahead), *errors)


def dfo(**changes):
    survival = read_scenario_table(ROOT / "resources/gulf_survival.csv", SURVIVAL_SERIES).set_index("year").tail(5)
    forecasts = read_scenario_table(ROOT / "resources/gulf_recruitment_forecasts.csv", RECRUITMENT_FORECASTS)
    forecast = RecruitmentForecast("table", *forecasts.set_index("year").loc[2025, RECRUITMENT_FORECASTS])
    return Assumptions(survival, recruitment=forecast, **changes)


def risk_of_the_advice(assumed):
    season = coming_season(first_season_draws(outlook_for_2025()), assumed, np.random.default_rng(2))
    return decision_table({"dfo": season}, [], 18503, 51786, POINTS).iloc[0]


def test_dfos_assumptions_give_its_printed_risk():
    assert mean_survival(dfo().survival_series) == pytest.approx(0.621, abs=0.0005)
    row = risk_of_the_advice(dfo())
    assert (row.p_below_busr, row.p_below_blim) == pytest.approx((0.396, 0.033), abs=0.005)
    assert (row.is_rule, row.exploitation_rate) == (True, pytest.approx(0.3573, abs=1e-4))
    assert row.expected_biomass_t == pytest.approx(0.621 * 51786 - 18503 + 29570, rel=0.002)


def test_a_scatter_of_survival_of_0_045_takes_the_risk_to_blim_to_12_percent():
    assert risk_of_the_advice(dfo(survival_sd=0.045)).p_below_blim == pytest.approx(0.12, abs=0.01)


def test_the_base_scenario_has_the_risks_of_the_risk_table():
    outlook, catches_t = outlook_for_2025(), np.array([0.0, 20_000, 30_000])
    season = coming_season(first_season_draws(outlook), Assumptions(), np.random.default_rng(2))
    decided = decision_table({"base": season}, catches_t, None, 51786, POINTS)
    risks = risk_table(project(outlook, lambda _: 0), catches_t, POINTS).filter(like="p_")
    pd.testing.assert_frame_equal(decided[risks.columns], risks)
    assert not decided.is_rule.any() and risks.p_below_blim.iloc[-1] > 0.1


def test_a_survey_bias_rescales_survey_quantities_since_its_year_and_no_landings():
    table = pd.DataFrame({"year": [2018, 2019], "landings_kt": 5.0})
    table[[f"{name}{se}" for name in ("r1", "r2", "r3", "r4", "residual", "commercial") for se in ("", "_se")]] = 11.4
    series = StageSeries.from_table(table).without_bias(2019, 0.14)
    for values in (series.estimate, series.se):
        assert values.to_numpy() == pytest.approx(np.array([[11.4] * 6, [10] * 6]))
    assert series.landings_kt.tolist() == [5, 5]

    survival = pd.DataFrame(114.0, [2019, 2020], SURVIVAL_SERIES)
    rescaled = Assumptions(survival).without_bias(2019, 0.14, 2021).survival_series
    assert rescaled.to_numpy() == pytest.approx(np.array([[114, 100, 114, 114], [114, 100, 100, 100]]))


@pytest.mark.parametrize(("fishing_year", "mean_t"), [(2019, 114), (2020, 100)])
def test_a_forecast_is_biased_only_if_the_survey_that_it_was_made_from_is(fishing_year, mean_t):
    assumed = Assumptions(recruitment=RecruitmentForecast("ratio", 114, 11.4)).without_bias(2019, 0.14, fishing_year)
    assert (assumed.recruitment.mean_t, assumed.recruitment.sd_t) == pytest.approx((mean_t, mean_t / 10))


def test_the_only_thing_that_is_unknown_ranks_first_and_only_the_survey_moves_the_quota():
    opening_t = np.linspace(40_000, 60_000, 1001)
    season = Season(2025, opening_t, 0.6 * opening_t, np.full(1001, 40_000.0))
    rows = ranked(random_sources(season), 20_000, HarvestRule(((0, 0.4),)), 50_000, POINTS).set_index("source")
    assert rows.index[0] == "survey" and rows.risk_range.tolist() == pytest.approx([1, 0, 0], abs=0.002)
    assert rows.loc["survey", ["quota_low_t", "quota_high_t"]].tolist() == pytest.approx([0.4 * 42_000, 0.4 * 58_000])
    assert rows.loc["survival", ["quota_low_t", "quota_high_t"]].tolist() == pytest.approx([20_000, 20_000])


def decide(folder, forecast, year=2025, errors=(0.3, 0.2, 0.1, 0.4)):
    """The population model did best of all in 2020, a year that the others did not forecast."""
    draws = first_season_draws(outlook_for_2025())[::10].reset_index(names="draw").assign(scenario="base")
    hindcasts = [
        {"method": method, "year": target, "forecast": 100 * np.exp(error * (target - 2022))}
        for method, error in zip(("wade", "population", "ratio", "no_change"), errors or (), strict=False)
        for target in (2021, 2022, 2023, 2024)
    ] + [{"method": "population", "year": 2020, "forecast": 100}] * 9
    tables = {
        "recruitment_draws": draws,
        "risk_chosen": pd.DataFrame({"fishing_year": [2025], "quota_t": 1, "reported_biomass_t": 50_000}),
        "population_forecast": pd.DataFrame(
            {"method": ["population", "ratio", "no_change"], "mean": [2e4, 3e4, 5e4], "sd": 9000, "true_sd": 4000}
        ).assign(year=year, quantity="recruitment_t"),
        "population_hindcasts": pd.DataFrame(hindcasts)
        .assign(quantity="recruitment_t", observed=100, lower=90, upper=110)
        .eval("last_survey = year - 1"),
    }
    if errors is None:
        del tables["population_hindcasts"]
    for name, table in tables.items():
        write_table(table, folder / f"earlier/tables/{name}.csv")
    scenarios = {"high": {"survey_bias": {"since_year": 2019, "share": 0.25}}}
    settings = dict(reference_points=POINTS, harvest_rule=[(0, 0.3)], catches_t=[], decided_quotas_t={}, seed=1)
    inputs = dict.fromkeys(["recruitment", "population"], folder / "earlier")
    run_step(steps.run, Deciding(**settings, forecast=forecast, scenarios=scenarios), inputs, {"folder": folder})
    return {path.stem: pd.read_csv(path) for path in folder.glob("tables/*.csv")}


def test_best_takes_the_least_error_on_the_years_that_all_forecast_and_the_section_says_why(tmp_path):
    tables = decide(tmp_path, "best")
    forecasts = tables["decision_forecasts"].set_index("method")
    assert forecasts.index[forecasts.chosen].tolist() == ["ratio"] and set(forecasts.hindcasts) == {4}
    assert forecasts.mean_absolute_log_error.tolist() == pytest.approx([0.3, 0.2, 0.1, 0.4])
    assert tables["decision_scenarios"].recruitment_t.tolist() == pytest.approx([30_000, 30_000 / 1.25], rel=0.005)
    ruled = tables["decision_table"].query("is_rule").iloc[0]
    assert ruled.p_below_busr == pytest.approx(forecasts.p_below_busr["ratio"])
    unfished_t = pd.read_csv(tmp_path / "earlier/tables/recruitment_draws.csv").unfished_t.mean()
    assert ruled.expected_biomass_t == pytest.approx(unfished_t - 15_000 + 30_000, rel=0.002)
    assert tables["decision_uncertainty"].set_index("source").quota_low_t["high"] == pytest.approx(15_000 / 1.25)
    assert tables["decision_scenarios"].recruitment_sd_t[0] == pytest.approx(4000, rel=0.02)
    assert tables["checks"][["value", "passed"]].values.tolist() == [[4, False], [pytest.approx(0.25), True]]

    settings = PresentingDecision(stock="gulf", forecast="best", scenarios={}, simulated=False, labels={})
    english = " ".join(section.compose(job_of(settings, {"stage": tmp_path})).results)
    assert "from the plain ratio: 30,000 t" in english and "in 4 hindcasts, of 2021–2024" in english
    with speaking("fr"):
        assert "2021–2024" in " ".join(section.compose(job_of(settings, {"stage": tmp_path})).results)


def test_a_named_forecast_is_taken_and_fails_a_check_if_no_change_did_better(tmp_path):
    tables = decide(tmp_path, "population", errors=(0.3, 0.2, 0.3, 0.1))
    assert tables["decision_scenarios"].recruitment_t[0] == pytest.approx(20_000, rel=0.005)
    assert not tables["checks"].passed[0]


def test_a_forecast_of_another_year_is_refused(tmp_path):
    with pytest.raises(InputError, match="surveys end in 2023, and the recruitment stage's in 2024"):
        decide(tmp_path, "best", year=2024)


def test_without_hindcasts_a_forecast_can_be_named_but_none_is_best(tmp_path):
    assert decide(tmp_path, "ratio", errors=None)["decision_forecasts"].mean_absolute_log_error.isna().all()
    with pytest.raises(InputError, match="none is known to be best"):
        decide(tmp_path, "best", errors=None)


def test_the_target_recruitment_brings_the_decision_table_and_another_forecast_needs_its_stage():
    assert "decision" in load_assessment([], {}).config.stages_of(["recruitment"])
    with pytest.raises(InputError, match="needs a population section"):
        load_assessment([], {"advice": {"forecast": "ratio"}})
