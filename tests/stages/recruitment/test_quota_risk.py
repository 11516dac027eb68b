import numpy as np
import pandas as pd

from opilio.stages.advice.rule import ReferencePoints
from opilio.stages.recruitment.outlook import Outlook, project, skill, skill_checks
from opilio.stages.recruitment.risk import quota_table, quotas_at_risk, risks_of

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
