import numpy as np
import pandas as pd
import pytest

from opilio.stages.advice.points import ReferencePoints
from opilio.stages.advice.rule import HarvestRule
from opilio.stages.recruitment.outlook import Outlook, compare, last_surveys, project, skill, skill_checks
from opilio.stages.recruitment.risk import QuotaPolicy, quota_table, quotas_at_risk, risks_of
from opilio.stages.recruitment.series import StageSeries

POINTS = ReferencePoints(blim_t=10, busr_t=45, flim=0.4)
OUTLOOK = Outlook(2013, np.array([40.0, 60, 80, 100]), np.full(4, 0.5), np.full((4, 2), 30.0), *np.zeros((2, 4, 2)))


def test_a_quota_is_carried_into_the_next_year_and_leaves_no_less_than_nothing():
    _, (second, _) = project(OUTLOOK, lambda _: 25)
    assert second.fishing_year == 2014
    assert list(second.opening_t) == [30, 35, 45, 55]


def test_risks_are_shares_of_the_draws():
    first, _ = project(OUTLOOK, lambda _: 0)[0]
    assert risks_of(first, 22, POINTS) == {"p_above_flim": 0.25, "p_below_blim": 0.5, "p_below_busr": 0.5}


def test_the_quota_at_a_risk_is_where_the_curve_crosses_it():
    first, _ = project(OUTLOOK, lambda _: 0)[0]
    assert quotas_at_risk(first, 0.3, POINTS) == {"flim": 24, "blim": 20, "busr": 15}


def test_a_risk_that_a_closure_exceeds_is_unattainable_and_one_no_quota_reaches_has_no_limit():
    table = quota_table(project(OUTLOOK, lambda _: 0)[:1], [0.3], ReferencePoints(90, 20, 0.4))
    table = table.set_index("reference_point")
    assert (table.quota_t["blim"], table.attainable["blim"]) == (0, False)
    assert np.isnan(table.quota_t["busr"]) and table.attainable["busr"]


def test_mase_is_the_error_over_that_of_no_change():
    rows = {"observed": [10, 20], "median": [11, 17], "no_change": [14, 16], "within_50": [True, False]}
    table = skill(pd.DataFrame(rows).assign(quantity="r1", years_ahead=[1, 2], within_95=True))
    assert list(table.mase) == [0.25, 0.75, 0.5]
    assert list(table.coverage_50) == [1, 0, 0.5]


def test_a_forecast_worse_than_no_change_fails_a_check():
    rows = {"quantity": ["r1", "commercial"], "observed": 10, "median": [11, 15], "no_change": 13}
    checks = skill_checks(skill(pd.DataFrame(rows).assign(years_ahead=1, within_50=True, within_95=True)))
    assert {verdict.subject: verdict.passed for verdict in checks} == {
        "recruitment forecast": True,
        "biomass forecast": False,
    }


def plan_with(**changes):
    outlook = Outlook(2013, np.array([40.0, 100]), np.ones(2), np.full((2, 2), 20.0), *np.zeros((2, 2, 2)))
    rule, points = HarvestRule(((20, 0.1), (100, 0.5))), ReferencePoints(10000, 41400, 0.346)
    settings = dict(decided_t={}, accepted_risk=None, rule=rule, points=points, last_landings_t=7, survey_cv=0, seed=1)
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


def series_with_published_years():
    """2012 has only its totals in tonnes, and 2013 only commercial biomass."""
    table = pd.DataFrame({"year": range(2003, 2014), "landings_kt": 0.01})
    for name in ("r1", "r2", "r3", "r4", "residual", "commercial"):
        table[name], table[f"{name}_se"] = 0.03, 0.003
    table.loc[table.year >= 2012, ["r2", "r3", "r4"]] = np.nan
    table.loc[table.year == 2013, ["r1", "r1_se", "residual"]] = np.nan
    return StageSeries.from_table(table)


def test_a_hindcast_may_start_from_a_year_of_published_totals_once_eight_surveys_are_whole():
    assert last_surveys(series_with_published_years(), 5) == [2012, 2011, 2010]


def test_a_forecast_of_what_was_not_surveyed_is_given_and_not_scored():
    rows = compare(OUTLOOK, series_with_published_years(), np.random.default_rng(1)).set_index("quantity")
    assert rows.year.tolist() == [2013, 2013] and rows["median"]["r1"] == 0.03 and rows.within_95["r1"] is None
    assert rows.lower["r1"] < rows.upper["r1"]
    assert set(skill(rows.reset_index()).quantity) == {"commercial"}
