"""The test of harvest rules, on a simulated stock whose future can be worked out by hand."""

import json
from math import exp, log

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from running import run_step
from scipy.special import logit

from opilio.base.settings import Labels
from opilio.files.fits import write_fit
from opilio.files.write import read_own_table
from opilio.stages.advice.rule import HarvestRule
from opilio.stages.mse import performance, section, steps
from opilio.stages.mse.futures import Chances, World
from opilio.stages.mse.loop import Paths, Procedure
from opilio.stages.mse.settings import USUAL_SCENARIOS, PresentingTrial, Simulating, Summarising, Trial

YEARS = np.arange(1996, 2026)
ENTERING_MILLION = 900
# By class, from 4 to 1.
MATURING, SKIPPING, SKIPPER_MATURING = (0.15, 0.2, 0.3, 0.6), (0.1, 0.3, 0.4, 0.25), (0.3, 0.3, 0.7, 0.7)
IMMATURE_M, COMMERCIAL_M, TIMING = (0.55, 0.45, 0.5, 0.5), 0.4, 0.7
CATCHABILITY, WEIGHT_KG, RECRUIT_KG, RESIDUAL_KG = 1.25, 0.56, 0.6, 0.5
LAST_SURVEY_T, LAST_LANDINGS_T = 50_000, 30_000


def unbent(mortality):
    return 0.1 * np.log(np.expm1(np.divide(mortality, 0.1)))


def recruits_million():
    """The flow into N1 when nothing changes, class by class."""
    immature, recruits = ENTERING_MILLION, 0
    for size, p, s, skipper_p, m in zip((4, 3, 2, 1), MATURING, SKIPPING, SKIPPER_MATURING, IMMATURE_M, strict=True):
        skippers = exp(-m) * (1 - p) * s
        mature, grow = exp(-m) * (p + skippers * skipper_p), exp(-m) * ((1 - p) * (1 - s) + skippers * (1 - skipper_p))
        if size == 1:
            immature /= 1 - grow  # those that grow stay in the class
        if size <= 2:
            recruits += immature * mature
        immature *= grow
    return recruits


def equilibrium_t(rate, mortality=COMMERCIAL_M):
    """Commercial and residual biomass on the survey's scale.

    O = (N + O) exp(−M) − L exp(−(1 − timing) M), where L = rate × q × (N wN + O wO) / w are the crab landed.
    """
    new, loss = recruits_million(), rate * CATCHABILITY * exp(-(1 - TIMING) * mortality) / WEIGHT_KG
    old = new * (exp(-mortality) - loss * RECRUIT_KG) / (1 - exp(-mortality) + loss * RESIDUAL_KG)
    return 1000 * CATCHABILITY * (new * RECRUIT_KG + old * RESIDUAL_KG), 1000 * CATCHABILITY * old * RESIDUAL_KG


def fitted(process_sd=0.0, cv=0.0, extra_sd=0.0, recent_m=COMMERCIAL_M, pulse=0.0, last_t=LAST_SURVEY_T):
    """As fits/population.nc, with two like draws. The log of the crab entering swings by `pulse` every ten years."""
    mortality = unbent([*IMMATURE_M[:3], 0.3, 0.3, 0.3, COMMERCIAL_M])
    long_run = np.array([log(ENTERING_MILLION), log(150), *logit(MATURING), *logit(SKIPPING), *mortality])
    cycle = pulse * np.sin(2 * np.pi * YEARS / 10)
    yearly = np.tile(long_run, (len(YEARS) - 1, 1))
    yearly[:, 0] += cycle[1:]
    yearly[-5:, -1] = unbent(recent_m)
    numbers = np.full((len(YEARS), 16), 40.0)
    numbers[:, 14] = recruits_million() * np.exp(cycle)
    draws = {
        "long_run": ("series", long_run),
        "yearly": ("later_year series", yearly),
        "numbers_million": ("year stage", numbers),
        "process_sd": ("kind", np.full(5, process_sd)),
        "autocorrelation": ("kind", np.full(5, 0.5)),
        "skipper_maturing": ("skipper_group", SKIPPER_MATURING[1:3]),
        "selectivity": ("size_class", [0.5, 0.7, 0.9, 1]),
        "extra_sd": ("state", np.full(4, extra_sd)),
        "catchability": ("", CATCHABILITY),
        "year_sd": ("", extra_sd),
    }
    posterior = {name: (["chain", "draw", *dims.split()], [[one, one]]) for name, (dims, one) in draws.items()}
    given = {
        "weights_kg": (("year", "quantity"), np.tile([WEIGHT_KG, RECRUIT_KG, RESIDUAL_KG], (len(YEARS), 1))),
        "surveyed_t": (("year", "quantity"), np.outer(np.linspace(2, 1, len(YEARS)), [last_t, 30_000, 20_000])),
        "landings_t": ("year", np.linspace(0, LAST_LANDINGS_T, len(YEARS))),
        "recent_log_variance": ("stage", np.full(16, cv**2)),
        "fishery_timing": TIMING,
    }
    coords = {"year": YEARS, "quantity": ["commercial_t", "recruitment_t", "residual_t"]}
    groups = {"posterior": xr.Dataset(posterior, {"year": YEARS}), "constant_data": xr.Dataset(given, coords)}
    return xr.DataTree.from_dict(groups)


def trial_of(rules, scenarios=None, **changes):
    usual = {"present_rule": [(20_000, 0.2), (80_000, 0.4)], "blim_t": 10_000, "busr_t": 40_000, "years": 60}
    usual |= {"replicates": 2, "variation": "pulses", "seed": 1}
    return Trial(rules=rules, scenarios={"base": {}} | (scenarios or {}), **usual | changes)


def run(folder, fit, trial, jobs=1):
    write_fit(fit, folder / "population/fits/population.nc")
    inputs, batches = {"population": folder / "population"}, [folder / f"batch{batch}" for batch in range(jobs)]
    for batch, path in enumerate(batches):
        run_step(steps.simulate, Simulating(trial=trial, jobs=jobs), inputs, {"folder": path}, batch=batch)
    run_step(steps.summarise, Summarising(trial=trial), inputs | {"batches": batches}, {"folder": folder / "mse"})
    return {path.stem: read_own_table(path) for path in (folder / "mse/tables").iterdir()}


def path_of(tables, scenario, rule):
    paths = tables["mse_paths"]
    return paths[(paths.scenario == scenario) & (paths.rule == rule) & (paths.replicate == 1)].set_index("fishing_year")


@pytest.fixture(scope="module")
def certain(tmp_path_factory):
    """With no error of any kind."""
    rules = {"none": {"rate": 0}, "low": {"rate": 0.1}, "usual": {"rate": 0.3}, "all": {"rate": 1}, "present": {}}
    rules |= {"capped": {"max_change": 0.2}, "shut": {"points": [(1e6, 0.3)]}}
    scenarios = USUAL_SCENARIOS | {
        "since_2019": {"survey_bias": {"share": 0.14, "since_year": 2019}},
        "since_2060": {"survey_bias": {"share": 0.14, "since_year": 2060}},
        "always_poor": {"poor_recruitment": {"share": 0.5, "years": 100}},
    }
    return run(tmp_path_factory.mktemp("certain"), fitted(), trial_of(rules, scenarios))


@pytest.mark.parametrize(("rule", "rate"), [("none", 0), ("low", 0.1), ("usual", 0.3)])
def test_with_no_error_a_constant_rate_reaches_the_equilibrium_worked_by_hand(certain, rule, rate):
    last, (commercial_t, residual_t) = path_of(certain, "base", rule).iloc[-1], equilibrium_t(rate)
    assert [last.commercial_t, last.residual_t, last.catch_t] == pytest.approx(
        [commercial_t, residual_t, rate * commercial_t]
    )


def test_the_first_quota_is_from_the_real_last_survey_in_every_scenario(certain):
    first = certain["mse_paths"].query("fishing_year == 2026")
    assert first[first.rule == "present"].quota_t.to_numpy() == pytest.approx(0.3 * LAST_SURVEY_T)
    assert first[first.rule == "capped"].quota_t.to_numpy() == pytest.approx(0.8 * LAST_LANDINGS_T)


def test_without_a_last_biomass_the_first_quota_is_from_the_models_estimate(tmp_path):
    tables = run(tmp_path, fitted(last_t=np.nan), trial_of({"usual": {"rate": 0.3}}, years=2))
    estimate_t = 1000 * CATCHABILITY * (recruits_million() * RECRUIT_KG + 40 * RESIDUAL_KG)
    assert path_of(tables, "base", "usual").quota_t[2026] == pytest.approx(0.3 * estimate_t)


def test_a_survey_that_reads_high_fishes_harder_and_is_judged_on_the_truth(certain):
    last, (commercial_t, _) = path_of(certain, "survey_high", "usual").iloc[-1], equilibrium_t(0.3 * 1.14)
    assert [last.commercial_t, last.catch_t] == pytest.approx([commercial_t, 0.3 * 1.14 * commercial_t])


def test_a_bias_that_is_already_in_the_fit_leaves_the_catches_and_lowers_the_stock_that_is_judged(certain):
    base, biased = (path_of(certain, scenario, "usual") for scenario in ("base", "since_2019"))
    assert biased.catch_t.to_numpy() == pytest.approx(base.catch_t.to_numpy())
    assert biased.commercial_t.to_numpy() == pytest.approx(base.commercial_t.to_numpy() / 1.14)


def test_a_bias_misleads_the_rule_from_its_first_survey(certain):
    ratio = path_of(certain, "since_2060", "usual").quota_t / path_of(certain, "base", "usual").quota_t
    assert list(ratio[[2060, 2061]]) == pytest.approx([1, 1.14])


def test_recent_mortality_stays_where_the_base_returns_to_the_long_run(tmp_path):
    scenarios = {"recent": {"recent_mortality_years": 5}, "average": {"past_averages": True}}
    tables = run(tmp_path, fitted(recent_m=0.6), trial_of({"usual": {"rate": 0.3}}, scenarios, variation="ar1"))
    average_m = 0.1 * np.log1p(np.exp((24 * unbent(COMMERCIAL_M) + 5 * unbent(0.6)) / 29 / 0.1))
    for scenario, mortality in {"base": COMMERCIAL_M, "recent": 0.6, "average": average_m}.items():
        last = path_of(tables, scenario, "usual").iloc[-1]
        assert (last.commercial_t, last.residual_t) == pytest.approx(equilibrium_t(0.3, mortality))


@pytest.mark.parametrize("keeps_pulses", [True, False])
def test_the_future_starts_from_the_last_fitted_rates(keeps_pulses):
    world = World.as_fitted(fitted(recent_m=0.6), keeps_pulses=keeps_pulses)
    chances = Chances.of(range(1000), 3, world, seed=1)
    mortality = world.draws(chances.draw).series_to_come(chances)[..., -1].mean(axis=0)
    assert mortality == pytest.approx([0.5, 0.45, 0.425], abs=0.01)


def test_poor_recruitment_scales_the_stock_while_it_lasts(certain):
    commercial_t, _ = equilibrium_t(0.3)
    assert path_of(certain, "always_poor", "usual").commercial_t.iloc[-1] == pytest.approx(commercial_t / 2)
    ratio = path_of(certain, "poor_recruitment", "usual").commercial_t / path_of(certain, "base", "usual").commercial_t
    # Crab that enter class 4 in 2026 are commercial three moults later.
    assert ratio[2028] == 1 > ratio[2029]
    assert ratio.idxmin() == 2038
    assert ratio.iloc[-1] == pytest.approx(1)


def test_the_fishery_takes_no_more_than_is_there(certain):
    path = path_of(certain, "base", "all")
    assert (path.catch_t < path.quota_t).iloc[1:].all()
    assert (path.residual_t > 0).all()


def test_a_rule_that_never_opens_is_always_closed(certain):
    scores = certain["mse"].set_index(["scenario", "rule"])
    assert list(scores.loc["base", "shut"][["mean_catch_t", "catch_variation", "p_closed"]]) == [0, 0, 1]
    assert scores.p_closed["base", "usual"] == 0


def test_the_table_starts_with_the_public_columns(certain):
    public = "scenario rule mean_catch_t catch_variation p_below_blim p_below_busr p_closed"
    assert list(certain["mse"].columns[:7]) == public.split()


def test_a_cap_limits_change_but_neither_a_closure_nor_a_reopening():
    capped = Procedure(HarvestRule(((100, 0.5),)), max_change=0.2)
    surveyed_t, last_quota_t = np.array([1000, 100, 220, 99, 1000.0]), np.array([100, 100, 100, 100, 0.0])
    assert capped.quota_t(surveyed_t, last_quota_t) == pytest.approx([120, 80, 110, 0, 500])


def test_scores_by_hand():
    paths = Paths(
        quota_t=np.array([[10, 0, 20, 10], [10, 10, 10, 10.0]]),
        catch_t=np.array([[10, 0, 10, 10], [10, 10, 10, 10.0]]),
        commercial_t=np.array([[30, 30, 30, 50], [30, 50, 50, 50.0]]),
        residual_t=np.array([[4, 4, 9, 9], [9, 9, 9, 9.0]]),
    )
    expected = {"mean_catch_t": 8.75, "catch_variation": (20 / 3 / 7.5) / 2, "p_closed": 1 / 8}
    expected |= {"p_below_blim": 1 / 4, "p_below_busr": 1 / 2, "p_ever_below_blim": 1 / 2, "p_quota_not_taken": 1 / 8}
    expected |= {"se_p_below_busr": 1 / 4, "se_mean_catch_t": 1.25, "mean_biomass_t": 40}
    scores = performance.scores(paths, blim_t=5, busr_t=40)
    assert {name: scores[name] for name in expected} == pytest.approx(expected)


def noisy_run(folder, jobs=1, **changes):
    rules = {"present": {}, "twin": {"points": [(20_000, 0.2), (80_000, 0.4)]}}
    trial = trial_of(rules, {"same": {}}, years=4, replicates=250, **changes)
    return run(folder, fitted(process_sd=0.1, cv=0.1, extra_sd=0.1, pulse=0.5), trial, jobs)


@pytest.fixture(scope="module")
def noisy(tmp_path_factory):
    folder = tmp_path_factory.mktemp("noisy")
    return folder, noisy_run(folder)


@pytest.mark.parametrize("jobs", [2, 3])
def test_the_tables_are_the_same_bytes_for_any_split(noisy, tmp_path, jobs):
    noisy_run(tmp_path, jobs)
    whole, split = ({p.name: p.read_bytes() for p in (each / "mse/tables").iterdir()} for each in (noisy[0], tmp_path))
    assert whole == split
    assert "mse.csv" in whole


def test_rules_and_scenarios_meet_the_same_random_numbers(noisy):
    scores = noisy[1]["mse"].drop(columns=["scenario", "rule"])
    assert (len(scores), len(scores.drop_duplicates())) == (4, 1)
    assert scores.se_mean_catch_t[0] > 0


def test_pulses_come_back_in_ten_years_and_a_check_says_that_ar1_series_lose_them(noisy, tmp_path):
    simulated = noisy[1]["mse_recruitment"].set_index("source")
    assert simulated.autocorrelation_5["pulses"] < -0.5 < simulated.autocorrelation_5["ar1"]
    assert simulated.autocorrelation_10["pulses"] > 0.2 > simulated.autocorrelation_10["ar1"]
    with_pulses, without = (
        tables["checks"].set_index("check").loc["recruitment_pulses"]
        for tables in (noisy[1], noisy_run(tmp_path, variation="ar1"))
    )
    assert with_pulses.value < without.value / 2
    assert not without.passed


def test_one_odd_mean_weight_does_not_last_for_decades():
    fit = fitted()
    fit["constant_data"]["weights_kg"][-1, 2] = 0.72
    assert list(World.as_fitted(fit, keeps_pulses=True).stock.weights_kg[0]) == [WEIGHT_KG, RECRUIT_KG, RESIDUAL_KG]


def test_a_check_fails_when_the_future_is_not_as_productive_as_the_past(certain, tmp_path):
    fit = fitted()
    fit["posterior"]["numbers_million"] = 2 * fit["posterior"]["numbers_million"]
    halved = run(tmp_path, fit, trial_of({"present": {}}, years=2))["checks"].set_index("check")
    assert (halved.value["recruitment_level"], halved.passed["recruitment_level"]) == (pytest.approx(0.5, 0.01), False)
    assert certain["checks"].set_index("check").passed["recruitment_level"]


def test_quotas_scatter_by_the_surveys_errors(tmp_path):
    trial = trial_of({"low": {"rate": 0.01}}, {"stated": {"sampling_error_only": True}}, years=150, replicates=3)
    paths = run(tmp_path, fitted(cv=0.1, extra_sd=0.1), trial)["mse_paths"]
    before_t = paths.groupby(["scenario", "replicate"]).commercial_t.shift()
    scatter = np.log(paths.quota_t / before_t)[paths.fishing_year > 2040].groupby(paths.scenario).std()
    commercial_t, residual_t = equilibrium_t(0.01)
    of_two_stages = (residual_t / commercial_t) ** 2 + (1 - residual_t / commercial_t) ** 2
    expected = {"stated": 0.1 * of_two_stages**0.5, "base": 0.1 * (1 + 2 * of_two_stages) ** 0.5}
    assert dict(scatter) == pytest.approx(expected, rel=0.11)  # three standard errors, from 400 surveys


@pytest.mark.slow
def test_the_section_says_in_both_languages_what_was_tested_and_what_it_cannot_show(tmp_path):
    rules = {"20": {"rate": 0.2}, "own": {"points": [(1000, 0.1), (50_000, 0.3)], "max_change": 0.1}, "present": {}}
    past_bias = {"2019": {"survey_bias": {"share": 0.1, "since_year": 2019}, "sampling_error_only": True}}
    trial = trial_of(rules, USUAL_SCENARIOS | past_bias, years=5)
    scores = run(tmp_path, fitted(process_sd=0.1, cv=0.1, pulse=0.5), trial)["mse"]
    settings = PresentingTrial(
        stock="bank", trial=trial, not_taken_up={"dfo": ["survival_series"]}, simulated=True, labels=Labels()
    )
    run_step(section.run, settings, {"stage": tmp_path / "mse"}, {"folder": tmp_path / "shown"})
    english, french = (json.loads((tmp_path / f"shown/.section.{code}.json").read_text()) for code in ("en", "fr"))
    assert f"“Present rule” lands {round(scores.mean_catch_t[2], -2):,.0f} t" in english["results"][0]
    assert "cannot show recruitment overfishing" in english["results"][-1]
    assert "surpêche du recrutement" in french["results"][-1]
    assert "“dfo” sets survival_series" in english["left_out"][0]
    assert [figure["name"] for figure in english["figures"]] == ["mse_catch_and_risk", "mse_paths"]
    assert list(pd.DataFrame(english["tables"][0]["data"])[1][:3]) == ["20", "own", "Present rule"]
