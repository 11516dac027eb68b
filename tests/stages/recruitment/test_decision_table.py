import numpy as np
import pandas as pd
import pytest
from commands import ROOT

from opilio.base.errors import InputError
from opilio.engine.config.load import load_assessment
from opilio.stages.advice.read import RECRUITMENT_FORECASTS, SURVIVAL_SERIES, read_scenario_table
from opilio.stages.advice.rule import Allocation, HarvestRule, ReferencePoints, zone_quotas
from opilio.stages.recruitment.outlook import Outlook, project
from opilio.stages.recruitment.risk import (
    Assumptions,
    QuotaPolicy,
    coming_season,
    decision_table,
    mean_survival,
    risk_table,
)
from opilio.stages.recruitment.series import StageSeries

POINTS = ReferencePoints(10000, 41400, 0.346)
RULE = HarvestRule(((20, 0.1), (100, 0.5)))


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
    return Assumptions(survival, recruitment_forecasts=forecasts.set_index("year"), **changes)


def risk_of_the_advice(assumed):
    season = coming_season(outlook_for_2025(), assumed, np.random.default_rng(2))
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
    season = coming_season(outlook, Assumptions(), np.random.default_rng(2))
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
    rescaled = Assumptions(survival).without_bias(2019, 0.14).survival_series
    assert rescaled.to_numpy() == pytest.approx(np.array([[114, 100, 114, 114], [114, 100, 100, 100]]))


def plan_with(**changes):
    outlook = Outlook(2013, np.array([40.0, 100]), np.ones(2), np.full((2, 2), 20.0), *np.zeros((2, 2, 2)))
    settings = dict(decided_t={}, accepted_risk=None, rule=RULE, points=POINTS, last_landings_t=7, survey_cv=0, seed=1)
    policy = QuotaPolicy(**settings | changes, first_fishing_year=2013, reported_t=60)
    return [quota_t for _, quota_t in project(outlook, policy.quota_t)]


def test_the_rule_reads_the_reported_survey_and_then_each_draws_own_biomass():
    first_t, second_t = plan_with()
    assert first_t == pytest.approx(0.3 * 60)
    assert second_t == pytest.approx([0.21 * 42, 0.5 * 102])


def test_a_stated_risk_or_quota_comes_before_the_rule():
    assert plan_with(accepted_risk=0.25)[0] == pytest.approx(0.346 * 40)
    assert plan_with(decided_t={2014: 3}) == pytest.approx([18, 3])


def test_each_future_year_has_its_own_survival():
    deviation = np.array([[0.1, -0.2]])
    outlook = Outlook(2013, np.array([100.0]), np.array([0.6]), *np.zeros((2, 1, 2)), deviation)
    assert [season.unfished_t.item() for season, _ in project(outlook, lambda _: 0)] == pytest.approx([70, 28])


def quotas_with(**changes):
    advice = pd.DataFrame({"fishing_year": [2020, 2021], "biomass_t": [1000, 10], "exploitation_rate": 0.4})
    surveyed_t = pd.DataFrame({"a": [600], "b": [200], "between": [200]}, index=[2019])
    settings = dict(polygons=["a", "b"], set_aside_t=40, rates={}, buffers={}, shares={}) | changes
    return zone_quotas(advice, surveyed_t, Allocation(**settings))


@pytest.mark.parametrize(
    ("changes", "quotas_t"),
    [
        ({}, [270, 90]),
        ({"rates": {"a": 0.9, "b": 0.24}}, [270, 50]),
        ({"buffers": {"between": {"b": 1}}}, [216, 144]),
        ({"shares": {"b": 0.5}}, [180, 180]),
    ],
)
def test_zones_share_the_quota_less_the_set_aside(changes, quotas_t):
    assert quotas_with(**changes).quota_t[:2].tolist() == pytest.approx(quotas_t)


def test_a_year_without_a_raw_survey_takes_the_last_ones_shares_and_no_quota_is_negative():
    later = quotas_with().query("fishing_year == 2021")
    assert later[["biomass_share", "quota_t", "share_survey_year"]].values.tolist() == [
        [0.75, 0, 2019],
        [0.25, 0, 2019],
    ]


@pytest.mark.parametrize(
    ("advice", "message"),
    [
        ({"scenarios": {"base": {}}}, "another name"),
        ({"scenarios": {"high": {"survey_bias": {"since_year": 2019, "share": 14}}}}, "survey_bias.share"),
        ({"zones": {"polygons": ["west", "north"]}}, '"north" is not in region.polygons.use'),
        ({"zones": {"polygons": ["west", "shelf"]}}, "overlaps"),
        ({"zones": {"rates": {"north": 0.2}}}, '"north" is not in advice.zones.polygons'),
        ({"zones": {"shares": {"west": 0.7, "east": 0.7}}}, "adds up to 1.4"),
    ],
)
def test_wrong_scenarios_and_zones_are_refused(advice, message):
    with pytest.raises(InputError, match=message):
        load_assessment([], {"advice": advice})
