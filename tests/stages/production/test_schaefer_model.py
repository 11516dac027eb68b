from dataclasses import replace

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytest
from pymc.model.transform.conditioning import remove_value_transforms
from scipy import stats
from scipy.optimize import approx_fprime
from xarray import Dataset, DataTree

from opilio.stages.production.diagnostics import pointwise_log_likelihood
from opilio.stages.production.kernel import KernelTarget, log_posterior, states
from opilio.stages.production.maximum_likelihood import maximise_likelihood
from opilio.stages.production.model import joint_model, schaefer_model
from opilio.stages.production.priors import (
    Fixed,
    Hyperprior,
    InverseGamma,
    InverseGammaVariance,
    Lognormal,
    LogUniform,
    Uniform,
    tabulate,
)
from opilio.stages.production.prospects import Scenario, project, simulate_stock
from opilio.stages.production.retrospective import error_over_no_change, hindcast, mohns_rho, peels
from opilio.stages.production.stock import PARAMETERS, Stock, fishing_mortality

NAN = np.nan
STOCK = Stock(
    "gaps",
    np.arange(2000, 2007),
    index=np.array([NAN, 80, 70, NAN, 75, 60, 66]),
    index_sd=np.array([NAN, 8, NAN, NAN, 20, 3, 5]),
    landings=np.array([5.0, 10, 15, 8, 12, 9, 20]),
)


def tree(**variables):
    dims = ("chain", "draw", "year")
    draws = {
        name: (dims[: 2 + np.ndim(value)], np.array(value, float)[None, None]) for name, value in variables.items()
    }
    return DataTree.from_dict({"posterior": Dataset(draws)})


def papers_log_density(stock, values, state):
    r, capacity, q, b0, process, observation = values
    b, catch = np.exp(state), stock.landings[1:] if stock.catch_before_survey else stock.landings[:-1]
    expected = np.r_[b0, b[:-1] + r * b[:-1] * (1 - b[:-1]) - catch / capacity].clip(1e-4)
    sd = np.sqrt(observation**2 + np.nan_to_num(np.log(1 + (stock.index_sd / stock.index) ** 2)))
    seen = stats.norm.logpdf(np.log(stock.index), np.log(q * capacity * b), sd)
    return stats.norm.logpdf(state, np.log(expected), process).sum() + np.nansum(seen)


VALUES = np.array([0.6, 100, 0.9, 0.8, 0.1, 0.12])
PRIORS = {name: Lognormal(median, 0.3) for name, median in zip(PARAMETERS, VALUES, strict=True)}
TABLES = [tabulate(prior) for prior in PRIORS.values()]
OTHER_FAMILIES = {
    "r": Hyperprior(0.6),
    "K": Uniform(80, 150),
    "q": LogUniform(0.5, 2),
    "b0": InverseGamma(20, 16),
    "sigma_process": InverseGammaVariance(4, 0.04),
    "sigma_observation": Fixed(0.12),
}
TWO_STOCKS = [STOCK, replace(STOCK, name="late", catch_before_survey=True, index=np.r_[85, STOCK.index[1:-1], NAN])]
TWO_PRIORS = [OTHER_FAMILIES, PRIORS | {"r": OTHER_FAMILIES["r"]}]


@pytest.fixture(autouse=True)
def without_compiling():
    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        yield


def density(point, stocks, shared, length):
    return log_posterior(point, **KernelTarget(stocks, [PRIORS] * len(stocks), shared, length).data)


def test_the_kernel_has_the_plain_models_density_for_every_family_both_timings_gaps_and_a_shared_parameter():
    kernel = KernelTarget(TWO_STOCKS, TWO_PRIORS, ["r"], 7)
    model = remove_value_transforms(joint_model(TWO_STOCKS, TWO_PRIORS, ["r"]))
    plain = model.compile_logp()
    # The first stock's fixed error and the second's own r move nothing.
    moving = np.delete(np.eye(26), [5, 6], axis=0)

    def variables(point):
        found = {}
        for s, stock in enumerate(TWO_STOCKS):
            draws, biomass = kernel.draws(Dataset({"point": ("coordinate", point)}), s, None)
            found |= {f"{stock.name}::{name}": value for name, value in (draws | {"biomass": biomass}).items()}
        return {each.name: found.get(each.name, found["late::r"]) for each in model.free_RVs}

    def excess(seed):
        point = np.random.default_rng(seed).normal(0, 0.7, 24) @ moving
        above, below = ([np.hstack([*variables(point + h * step).values()]) for step in moving] for h in (1e-5, -1e-5))
        jacobian = np.linalg.slogdet(np.subtract(above, below) / 2e-5)[1]
        return log_posterior(point, **kernel.data)[0] - plain(variables(point)) - jacobian

    assert np.ptp([excess(seed) for seed in range(8)]) < 1e-4


def test_the_plain_models_coordinates_leave_the_papers_density_unchanged():
    model = schaefer_model(STOCK, PRIORS, room=9)
    biomass = model.compile_fn(model.replace_rvs_by_values([model["biomass"]])[0], inputs=model.value_vars)
    plain = model.compile_logp()

    def excess(seed):
        rng = np.random.default_rng(seed)
        values, z = VALUES * rng.lognormal(0, 0.2, 6), rng.normal(size=9)
        point = {f"{name}_log__": np.log(value) for name, value in zip(PARAMETERS, values, strict=True)}

        def state(step=0):
            return np.log(biomass(point | {"biomass_innovations__": z + step}) / values[1])

        jacobian = np.array([state(step) - state(-step) for step in 1e-5 * np.eye(7, 9)]) / 2e-5
        direct = papers_log_density(STOCK, values, state()) + np.linalg.slogdet(jacobian)[1]
        direct += stats.norm.logpdf(np.log(values / VALUES), scale=0.3).sum() + stats.norm.logpdf(z[7:]).sum()
        return plain(point | {"biomass_innovations__": z}) - direct

    assert np.ptp([excess(seed) for seed in range(5)]) < 1e-4


def test_prior_predictive_draws_follow_each_prior_the_dynamics_and_the_surveys():
    with schaefer_model(STOCK, OTHER_FAMILIES):
        drawn = pm.sample_prior_predictive(1000, random_seed=1)
    prior, index = drawn["prior"].to_dataset().squeeze("chain"), drawn["prior_predictive"]["index"]
    for name in PARAMETERS[:-1]:
        levels = [tabulate(OTHER_FAMILIES[name]).probability_below(x) for x in np.quantile(prior[name], [0.1, 0.9])]
        assert levels == pytest.approx([0.1, 0.9], abs=0.03)
    first, second = (prior.biomass.sel(year=year) for year in (2000, 2001))
    process = np.log(second / (first + prior.r * first * (1 - first / prior.K) - 5)) / prior.sigma_process
    observation = np.log(index.sel(survey=2001) / (prior.q * second)) / np.sqrt(0.12**2 + np.log(1.01))
    for error in (process, observation):
        assert [float(error.mean()), float(error.std())] == pytest.approx([0, 1], abs=0.1)


@pytest.mark.parametrize("catch_before_survey", [False, True])
def test_the_samplers_coordinates_leave_the_papers_density_unchanged(catch_before_survey):
    stock = replace(STOCK, catch_before_survey=catch_before_survey, index=np.array([NAN, 80, 70, 72, 75, 60, NAN]))

    def excess(seed):
        # Far wider draws press a state against its limit, where differences cannot resolve the Jacobian.
        rng = np.random.default_rng(seed)
        u, z = rng.normal(0, 0.2 / 0.3, 6), rng.normal(size=7)
        values = [table.value(each) for table, each in zip(TABLES, u, strict=True)]
        draws = dict(zip(PARAMETERS, values, strict=True))
        above, below = (np.array([states(stock, draws, z + step)[0] for step in h * np.eye(7)]) for h in (1e-5, -1e-5))
        jacobian = (above - below) / 2e-5
        direct = papers_log_density(stock, values, states(stock, draws, z)[0]) + np.linalg.slogdet(jacobian)[1]
        return density(np.r_[u, z], [stock], [], 7)[0] - direct - stats.norm.logpdf(u).sum()

    assert np.ptp([excess(seed) for seed in range(5)]) < 1e-4


def test_innovations_reach_every_state_that_outlasts_the_next_catch_and_no_other():
    draws = dict(zip(PARAMETERS, np.array([0.6, 100, 0.9, 0.8, 0.1, 0.12]), strict=True))
    ends = [np.exp(states(STOCK, draws, np.r_[extreme, np.zeros(6)])[0][0]) for extreme in (-1e7, 1e7)]
    assert ends == pytest.approx(sorted(np.roots([-0.6, 1.6, -5 / 100])), rel=1e-5)


def test_the_adjoint_equals_finite_differences_with_spare_years_and_a_shared_parameter():
    def evaluate(point):
        return density(point, [STOCK, replace(STOCK, catch_before_survey=True)], ["r", "sigma_process"], 9)

    point = np.random.default_rng(0).normal(size=30)
    assert evaluate(point)[1] == pytest.approx(approx_fprime(point, lambda x: evaluate(x)[0]), abs=1e-4)


def test_the_hyperprior_equals_simulating_the_papers_hierarchy():
    rng = np.random.default_rng(1)
    draws = rng.lognormal(np.log(rng.uniform(2.5, 7.5, 400_000)), rng.uniform(0.01, 0.25, 400_000))
    table = tabulate(Hyperprior(5))
    for value in (2, 3, 5, 7.5, 9):
        assert table.probability_below(value) == pytest.approx(np.mean(draws < value), abs=0.003)


@pytest.mark.parametrize(
    ("prior", "distribution", "power"),
    [
        (Lognormal(3, 0.5), stats.lognorm(0.5, scale=3), 1),
        (Uniform(0, 2), stats.uniform(0, 2), 1),
        (LogUniform(0.01, 10), stats.loguniform(0.01, 10), 1),
        (InverseGammaVariance(1.7, 0.009), stats.invgamma(1.7, scale=0.009), 2),
    ],
)
def test_tabulated_priors_have_scipys_quantiles(prior, distribution, power):
    table, levels = tabulate(prior), np.array([0.025, 0.5, 0.975])
    assert table.value(table.quantile_u(levels)) ** power == pytest.approx(distribution.ppf(levels), rel=1e-3)


def test_f_follows_the_catch_timing():
    assert fishing_mortality(np.array(80), np.array(20), True) == pytest.approx(-np.log(0.8))
    assert fishing_mortality(np.array(80), np.array(20), False) == pytest.approx(-np.log(0.75))


@pytest.mark.parametrize(("catch_before_survey", "first"), [(True, 60 + 12 - 6), (False, 60 + 12 - 20)])
def test_a_projection_takes_the_known_catch_first_and_settles_at_equilibrium(catch_before_survey, first):
    fit = tree(r=0.5, K=100, sigma_process=0, biomass=[60]).isel(draw=[0, 0])
    stock = replace(STOCK, catch_before_survey=catch_before_survey)
    rows = project(stock, fit, Scenario("harvest_rate", 0.1), 60, 0.1, seed=1)
    assert rows["median"].iloc[[0, -1]].tolist() == pytest.approx([first, 100 * (1 - 0.1 / 0.5)])
    assert project(stock, fit, Scenario("catch", 30), 10, 0.1, seed=1).p_collapse.iloc[-1] == 1


def test_the_pointwise_likelihood_integrates_out_the_years_own_state():
    values = np.array([0.6, 100, 0.9, 0.8, 0.1, 0.12])
    draws = dict(zip(PARAMETERS, values, strict=True))
    state, expected = states(STOCK, draws, np.zeros(7))
    fit = tree(**draws, biomass=100 * np.exp(state), expected_biomass=100 * np.exp(expected))
    grid = np.linspace(-1.2, 0.4, 200)
    joint = np.exp([papers_log_density(STOCK, values, np.r_[state[:2], x, state[3:]]) for x in grid])
    own = stats.norm.pdf(np.log(70), np.log(90) + grid, 0.12)
    assert pointwise_log_likelihood(STOCK, fit)[0, 0, 1] == pytest.approx(np.log(joint.sum() / (joint / own).sum()))


def test_maximum_likelihood_recovers_a_stock_without_error():
    landings = np.r_[np.full(8, 16.0), np.full(8, 3.0)]
    biomass = [90.0]
    for catch in landings[:-1]:
        biomass.append(biomass[-1] * (1 + 0.5 * (1 - biomass[-1] / 100)) - catch)
    fit = maximise_likelihood(Stock("exact", np.arange(16), 0.3 * np.array(biomass), np.full(16, NAN), landings))
    estimates = fit.parameters.set_index("parameter").estimate
    assert estimates[["r", "K", "q", "b0"]].tolist() == pytest.approx([0.5, 100, 0.3, 0.9], rel=1e-3)


def test_mohns_rho_is_the_mean_relative_error_of_the_peels_last_years():
    rows = [(3, 1, 100), (3, 2, 50), (3, 3, 70), (2, 1, 999), (2, 2, 60), (1, 1, 90)]
    table = pd.DataFrame(rows, columns=["last_year", "year", "median"]).assign(quantity="biomass")
    assert mohns_rho(table).rho[0] == pytest.approx((0.2 - 0.1) / 2)


def test_a_hindcast_removes_the_real_catches_and_is_scored_only_where_there_is_an_index():
    stock = replace(STOCK, index_sd=np.full(7, NAN))
    peel = tree(r=0.5, K=100, q=2, sigma_process=0, sigma_observation=0, biomass=[70, 60, 50]).isel(draw=[0, 0])
    rows = hindcast(stock, peel, horizon_years=2, seed=1)
    # 50 + 12.5 − 15 = 47.5 in 2003, which has no survey; then 47.5 + 12.46875 − 8.
    assert rows[["year", "years_ahead", "median"]].to_numpy().tolist() == [[2004, 2, pytest.approx(2 * 51.96875)]]
    assert error_over_no_change(rows) == pytest.approx((2 * 51.96875 - 75) / (75 - 70))


def test_pulsed_recruitment_makes_the_models_errors_run_in_waves_about_zero():
    stock = Stock("long", np.arange(101), np.full(101, 50.0), np.full(101, NAN), np.zeros(101))
    fit = tree(r=0.5, K=100, q=1, b0=1, sigma_process=0, sigma_observation=0)
    biomass = simulate_stock(stock, fit, np.random.default_rng(1), pulsed=True).biomass
    before = biomass[:-1]
    error = pd.Series(biomass[1:] / (before + 0.5 * before * (1 - before / 100)) - 1)
    assert error.autocorr(1) > 0.7 and error.autocorr(5) < -0.7 and abs(error.mean()) < 0.02 < error.std()


def test_peels_stop_at_five_surveys():
    stock = replace(STOCK, index=np.full(7, 50.0))
    assert [peel.years[-1] for peel in peels(stock, 5)] == [2005, 2004]


def test_peels_are_cut_by_date_across_years_without_a_survey():
    index = np.array([80, 75, 70, 72, 68, NAN, NAN, 60, NAN, 66])
    stock = Stock("gaps", np.arange(2000, 2010), index, np.full(10, NAN), np.full(10, 5.0))
    assert [(peel.years[-1], peel.surveyed.sum()) for peel in peels(stock, 3)] == [(2008, 6), (2007, 6), (2006, 5)]


@pytest.mark.parametrize("catch_before_survey", [False, True])
def test_a_simulated_stock_follows_the_papers_dynamics_and_keeps_the_gaps(catch_before_survey):
    stock = replace(STOCK, index_sd=np.full(7, NAN), catch_before_survey=catch_before_survey)
    fit = tree(r=0.5, K=100, q=0.9, b0=0.8, sigma_process=0, sigma_observation=0)
    made = simulate_stock(stock, fit, np.random.default_rng(1))
    before = made.biomass[:-1]
    assert made.biomass == pytest.approx([80, *(before + 0.5 * before * (1 - before / 100) - made.stock.removals)])
    assert made.stock.index == pytest.approx(np.where(stock.surveyed, 0.9 * made.biomass, NAN), nan_ok=True)
    assert made.stock.removals[1] / made.stock.index[1] == pytest.approx(stock.removals[1] / 80)
