import numpy as np
import pandas as pd
import pytest
from running import job_of, run_step

from opilio.base.language import speaking
from opilio.files.write import write_table
from opilio.stages.advice.points import ReferencePoints
from opilio.stages.advice.rule import HarvestRule, advise
from opilio.stages.advice.section.quota import compose
from opilio.stages.advice.settings import AdvisingQuota, PresentingQuota
from opilio.stages.advice.steps.quota import quota_checks, run

RULE = HarvestRule(((27075.6, 0.20), (35929, 0.29), (45496, 0.346), (103400, 0.45)))
POINTS = ReferencePoints(10000, 41400, 0.346)


def advice_for(commercial_t, residual_t, cv=0.1):
    surveys = pd.DataFrame({"commercial_t": [commercial_t], "residual_t": [residual_t]}, index=[2012])
    surveys = surveys.assign(commercial_se_t=cv * commercial_t, residual_se_t=cv * residual_t)
    return advise(surveys, pd.Series({2012: 1.0, 2013: 15000.0}), POINTS, RULE).iloc[0]


def test_the_rule_gives_the_rates_that_dfo_advised():
    assert RULE.rate(79066).round(3) == 0.406
    assert RULE.rate(67703).round(4) == 0.3859
    assert RULE.rate([27075, 27075.6, 200000]).tolist() == [0, 0.20, 0.45]


@pytest.mark.parametrize(
    ("commercial_t", "residual_t", "status"),
    [(90000, 9999, "critical"), (41399, 10000, "cautious"), (41400, 10000, "healthy")],
)
def test_residual_biomass_under_blim_is_critical_whatever_else_holds(commercial_t, residual_t, status):
    assert advice_for(commercial_t, residual_t).status == status


def test_landings_are_set_against_the_survey_before_them():
    advice = advice_for(50000, 20000)
    assert (advice.fishing_year, advice.realised_rate) == (2013, 0.3)


def test_probabilities_equal_the_shares_of_lognormal_draws():
    factor = np.random.default_rng(1).lognormal(0, np.sqrt(np.log(1.04)), 1_000_000)
    factor /= factor.mean()
    advice = advice_for(44000, 11000, cv=0.2)
    assert advice.p_below_blim == pytest.approx(np.mean(11000 * factor < 10000), abs=0.002)
    assert advice.p_below_busr == pytest.approx(np.mean(44000 * factor < 41400), abs=0.002)
    assert advice.p_above_flim == pytest.approx(np.mean(advice.tac_t / (44000 * factor) > 0.346), abs=0.002)
    assert advice.p_realised_above_flim == pytest.approx(np.mean(15000 / (44000 * factor) > 0.346), abs=0.002)


def test_an_empty_sea_is_critical_and_closed():
    advice = advice_for(0.0, 0.0)
    assert (advice.status, advice.tac_t, advice.p_above_flim, advice.p_below_blim) == ("critical", 0, 0, 1)


@pytest.mark.parametrize(
    ("commercial_t", "status"),
    [(46720, "above_busr_blim_unknown"), (30000, "below_busr_blim_unknown"), (9000, "critical")],
)
def test_without_a_residual_biomass_the_status_says_what_is_known(commercial_t, status):
    advice = advice_for(commercial_t, np.nan)
    assert advice.status == status and np.isnan(advice.p_below_blim) and np.isfinite(advice.p_below_busr)


def test_a_biomass_without_an_error_has_a_quota_and_no_probability():
    advice = advice_for(46720, 20000, cv=np.nan)
    assert round(advice.tac_t) == 16268 and advice.filter(like="p_").isna().all()


@pytest.mark.parametrize(
    ("commercial_t", "residual_t", "passed"), [(50000, 9000, False), (20000, 9000, True), (50000, 20000, True)]
)
def test_a_quota_for_a_critical_stock_fails_a_check(commercial_t, residual_t, passed):
    assert quota_checks(advice_for(commercial_t, residual_t).to_frame().T.infer_objects()).passed.tolist() == [passed]


def test_the_section_gives_the_quota_of_the_user_s_own_series(tmp_path):
    series = {
        "year": [2012],
        "commercial_t": 45496,
        "commercial_se_t": 4000,
        "residual_t": 20000,
        "residual_se_t": 2000,
    }
    inputs = {name: tmp_path / f"{name}.csv" for name in ("series", "landings")}
    write_table(pd.DataFrame(series), inputs["series"])
    write_table(pd.DataFrame({"year": [2013], "landings_t": 15000, "assumed": False}), inputs["landings"])
    rule = vars(POINTS) | {"harvest_rule": RULE.points, "zones": None}
    own = {"stock": "bank", "polygon": None, "has_series": True, "has_tacs": False, "survey_error": "interval"}
    settings = AdvisingQuota(**rule, **own, commercial_category="commercial", residual_category="residual")
    run_step(run, settings, inputs, {"folder": tmp_path})
    job = job_of(PresentingQuota(**rule, simulated=True, labels={}), {"stage": tmp_path})
    assert "a rate of 34.6%, which is a quota of 15,742 t" in compose(job).results[0]
    with speaking("fr"):
        assert "15\N{NO-BREAK SPACE}742" in compose(job).results[0]


def advised_from(folder, lower, upper, source="survey", survey_error="interval", **points):
    """Both categories are 5,000 t with a standard error of 500 t."""
    rows = dict(year=2012, category=["commercial", "residual"], polygon="bank", estimate=5000, se=500, source=source)
    write_table(pd.DataFrame(rows | dict(lower=lower, upper=upper)), folder / "in/tables/biomass.csv")
    write_table(pd.DataFrame(columns=["year", "landings_t", "assumed"]), folder / "landings.csv")
    settings = AdvisingQuota(
        **dict(blim_t=4000, busr_t=6250, flim=0.3, harvest_rule=[(3000, 0.2)], zones=None) | points,
        **dict(stock="bank", polygon="bank", commercial_category="commercial", residual_category="residual"),
        **dict(has_series=False, has_tacs=False, survey_error=survey_error),
    )
    run_step(run, settings, {"biomass": folder / "in", "landings": folder / "landings.csv"}, {"folder": folder})
    return pd.read_csv(folder / "tables/advice.csv").iloc[0]


@pytest.mark.parametrize(("lower", "upper"), [(4000, 6250), (3500, 6500)])
def test_a_wider_interval_is_the_advices_and_leaves_its_share_beyond_each_bound(tmp_path, lower, upper):
    advice = advised_from(tmp_path, lower, upper, blim_t=lower, busr_t=upper)
    assert (advice.biomass_lower_t, advice.biomass_upper_t) == (lower, upper)
    assert [advice.p_below_blim, advice.p_below_busr] == pytest.approx([0.025, 0.975], abs=1e-4)


def test_an_interval_cut_at_zero_is_normal(tmp_path):
    advice = advised_from(tmp_path, 0, 5000 + 1.96 * 3000, blim_t=2000, busr_t=8000)
    assert [advice.p_below_blim, advice.p_below_busr] == pytest.approx([0.1587, 0.8413], abs=1e-4)


def test_a_lognormal_narrower_or_published_interval_changes_nothing(tmp_path):
    usual = advised_from(tmp_path, 4000, 6250, survey_error="se")
    assert [usual.biomass_lower_t, usual.biomass_upper_t] == pytest.approx([4092, 6049], abs=1)
    for given in [(usual.biomass_lower_t, usual.biomass_upper_t), (4500, 5500), (4000, 6250, "published")]:
        assert advised_from(tmp_path, *given).drop("source").equals(usual.drop("source"))
