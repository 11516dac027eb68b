"""The Bayesian entries and the decision table, as far as they go without sampling. Their examples sample."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats

from opilio.api import (
    CheckWarning,
    HarvestRule,
    InputError,
    Results,
    decision_table,
    fit_population,
    fit_production,
    fit_recruitment,
    read_resource,
)
from opilio.numerics.sampling.changed_priors import with_priors

STAGES, SURVIVAL = read_resource("gulf_stages.csv"), read_resource("gulf_survival.csv")
SERIES = read_resource("production_series.csv").query("stock == 'N-ENS'")
MALES = read_resource("gulf_male_stages.csv").query("2004 <= year <= 2012")
TOTALS = pd.DataFrame({"year": range(2004, 2013), "commercial_t": 60_000, "landings_t": 20_000})
POINTS, RULE = {"blim_t": 10_000, "busr_t": 41_400, "flim": 0.346}, [(20_000, 0.2), (60_000, 0.4)]
BIAS = {"since_year": 2010, "share": 0.25}
# A stock of exactly 50,000 t, of which 30,000 to 40,000 would be left without a fishery, and 20,000 t of recruits.
DRAWS = pd.DataFrame({"scenario": "base", "fishing_year": 2013, "unfished_t": np.linspace(30_005, 39_995, 1000)})
DRAWS = DRAWS.assign(opening_t=50_000, recruitment_t=20_000, mean_survival=0.7)
FITTED = Results(
    {
        "recruitment_draws": pd.concat([DRAWS, DRAWS.assign(scenario="high", unfished_t=DRAWS.unfished_t - 2000)]),
        "risk_chosen": pd.DataFrame({"fishing_year": [2013], "reported_biomass_t": 50_000, "quota_t": 15_000}),
    },
    config={
        "seed": 1,
        "recruitment": POINTS,
        "advice": {"harvest_rule": RULE, "scenarios": {"high": {"survey_bias": BIAS}}},
    },
)


def test_the_decision_table_has_the_risks_worked_by_hand():
    half = {
        "landings_t": 10_000,
        "residual_t": 20_000,
        "previous_commercial_t": 60_000,
        "previous_commercial_se_t": 600,
    }
    scenarios = {"high": {"survey_bias": BIAS}, "half": {"survival_series": pd.DataFrame(half | {"year": [2012]})}}
    table = decision_table(FITTED, catches_t=pd.Series([23_000]), scenarios=scenarios)["decision_table"]
    assert table.catch_t[table.is_rule].tolist() == [0.35 * 50_000] * 3
    rows = table.query("catch_t == 23_000").set_index("scenario")
    assert rows.p_below_blim.to_dict() == pytest.approx({"base": 0.3, "high": 0.5, "half": 1})
    assert rows.expected_biomass_t.to_dict() == pytest.approx({"base": 32_000, "high": 30_000, "half": 22_000}, abs=5)


def test_the_decision_table_takes_another_rule_and_forecast_and_repeats_the_failed_checks_of_its_fits():
    failed = pd.DataFrame({"stage": ["population"], "check": "rhat", "value": 1.2, "limit": 1.01, "passed": False})
    forecast = pd.DataFrame(
        {"method": ["ratio"], "year": 2013, "quantity": "recruitment_t", "mean": 5000, "true_sd": 1}
    )
    population = Results({"population_forecast": forecast, "checks": failed})
    with pytest.warns(CheckWarning, match="rhat, population: 1.2"):
        results = decision_table(
            FITTED, harvest_rule=HarvestRule([(40_000, 0.1)]), forecast="ratio", population=population
        )
    assert results["decision_table"].query("is_rule").expected_biomass_t.tolist() == pytest.approx([35_000], abs=1)


def test_a_changed_prior_replaces_a_derived_variable_and_all_that_it_came_from():
    with pm.Model(coords={"stage": ["a", "b"]}) as model:
        sd = pm.Deterministic("sd", pm.Gamma("tau", 1, 1, dims="stage") ** -0.5, dims="stage")
        pm.Normal("seen", 0, sd, observed=[1.0, 2.0], dims="stage")
    changed = with_priors(model, {"sd": pm.HalfNormal.dist(0.3), "of_another_model": None})
    sd = np.array([0.5, 0.8])
    expected = stats.halfnorm.logpdf(sd, scale=0.3).sum() + stats.norm.logpdf([1, 2], scale=sd).sum()
    assert [variable.name for variable in changed.free_RVs] == ["sd"]
    assert changed.compile_logp(jacobian=False, mode="FAST_COMPILE")({"sd_log__": np.log(sd)}) == pytest.approx(
        expected
    )


def with_prior(name, prior):
    return fit_recruitment(STAGES, priors={name: prior})


REFUSED = {
    'series, row 0, column "landings": an empty cell': lambda: fit_production(
        SERIES.assign(landings=SERIES.landings[1:])
    ),
    'series, row 0, column "index_cv": 15 looks like a percentage': lambda: fit_production(SERIES.assign(index_cv=15)),
    "harvest_rates.0 is 20.*not a percentage": lambda: fit_production(SERIES, harvest_rates=np.array([20])),
    "priors.r: a prior of family lognormal takes": lambda: fit_production(
        SERIES, priors={"r": {"family": "lognormal"}}
    ),
    "seed is -1": lambda: fit_production(SERIES, seed=-1),
    'series, header: no column "r1_kt"': lambda: fit_recruitment(STAGES.drop(columns="r1_kt")),
    "series: the recruitment forecast needs 8 years": lambda: fit_recruitment(STAGES[:5]),
    "flim is 34.6.*not a percentage": lambda: fit_recruitment(STAGES, **POINTS | {"flim": 34.6}),
    "also needs recruitment.busr_t": lambda: fit_recruitment(STAGES, blim_t=10_000),
    "harvest_rule also needs blim_t": lambda: fit_recruitment(STAGES, harvest_rule=RULE),
    r"times off harvest_rule\[1\]": lambda: fit_recruitment(STAGES, **POINTS, harvest_rule=[(20, 0.2)]),
    r"survey_biases\[high\]\[share\] is 14": lambda: fit_recruitment(
        STAGES, survey_biases={"high": BIAS | {"share": 14}}
    ),
    'priors: there is no parameter "sd"': lambda: with_prior("sd", pm.HalfNormal.dist(1)),
    'priors."sigma". is no continuous PyMC': lambda: with_prior("sigma", 0.3),
    'priors."alpha". is no continuous PyMC': lambda: with_prior("alpha", pm.Normal.dist(pm.Normal.dist())),
    'priors."sigma". allows a negative SD': lambda: with_prior("sigma", pm.Normal.dist(0.3, 0.1)),
    r'priors."sigma". has the shape \(2,\)': lambda: with_prior("sigma", pm.HalfNormal.dist([1, 2])),
    'priors."alpha". is no distribution': lambda: with_prior("alpha", pm.Normal.dist(1, -1)),
    'totals, header: no column "landings_t"': lambda: fit_population(MALES, TOTALS.drop(columns="landings_t")),
    "series, from row 0: 2004 has no row for I4": lambda: fit_population(MALES[1:], TOTALS),
    "natural_mortality.mean is 30": lambda: fit_population(MALES, TOTALS, natural_mortality={"mean": 30}),
    r"totals of 2004.*harvest_rule\[1\]": lambda: fit_population(MALES, TOTALS, harvest_rule=[(20, 0.2)]),
    "recruitment has no draws": lambda: decision_table(replace(FITTED, config={})),
    "catches_t.0 is nan": lambda: decision_table(FITTED, catches_t=[np.nan]),
    "catches_t.*Give both in tonnes": lambda: decision_table(FITTED, catches_t=[2e7]),
    "scenarios.low.survey_bias is {.*fitted with None": lambda: decision_table(
        FITTED, scenarios={"low": {"survey_bias": BIAS}}
    ),
    "scenarios.high.survey_bias is None": lambda: decision_table(FITTED, scenarios={"high": {"survival_sd": 0}}),
    'scenarios.dfo.survival_series, header: no column "residual_t"': lambda: decision_table(
        FITTED, scenarios={"dfo": {"survival_series": SURVIVAL.drop(columns="residual_t")}}
    ),
    'forecast is "ratio", which needs population': lambda: decision_table(FITTED, forecast="ratio"),
}


@pytest.mark.parametrize("message", REFUSED)
def test_what_a_run_would_refuse_is_refused_before_any_fit(message):
    with pytest.raises(InputError, match=message):
        REFUSED[message]()
