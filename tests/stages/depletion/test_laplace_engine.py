"""The sparse Laplace approximation against the same model written out densely."""

from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest
from gridded_fishery import DenseModel, gridded_fishery
from scipy.sparse import csr_array
from scipy.special import logit, logsumexp
from scipy.stats import gamma

from opilio.numerics.block_cholesky import Cholesky, Pattern, dissect
from opilio.stages.depletion import tweedie
from opilio.stages.depletion.effects import NAMES
from opilio.stages.depletion.equations import log_share_of_max_effort
from opilio.stages.depletion.fit import find_optimum, summarise
from opilio.stages.depletion.formulation import Formulation
from opilio.stages.depletion.joint import Joint
from opilio.stages.depletion.laplace import Laplace
from opilio.stages.depletion.optimiser import estimated_parameters, neutral_start
from opilio.stages.depletion.screening import screened

SATURATIONS = ["none", "poisson", "hockey_stick"]
FORMULATIONS = [
    Formulation(natural_mortality=M, saturation=saturation, beta=beta)
    for M, saturation, beta in product([0.2, 0.3, 0.4], ["none", "hockey_stick"], [1.0, None])
] + [
    Formulation(saturation=saturation, beta=beta, survey_error=error, own_survey_week=own)
    for saturation, beta, error, own in product(SATURATIONS, [1.0, None], ["gaussian", "tweedie"], [False, True])
    if saturation == "poisson" or error == "tweedie" or own
]


@pytest.fixture(scope="module")
def data():
    """Nothing in 2003, no survey in 2002 and no fishery in 2005; two pieces and a lone cell; cell 4 is never fished."""
    whole, _ = gridded_fishery(4, 3, [2001, 2002, 2004, 2005])
    return replace(
        whole,
        neighbours=whole.neighbours.query("not (a < 9 <= b) and b != 11"),
        logbook=whole.logbook.query("year != 2005 and cell != 4"),
        survey=whole.survey.query("year != 2002"),
    )


@pytest.fixture(scope="module")
def dense(data):
    return DenseModel(data)


def away_from_the_optimum(data, formulation):
    joint = Joint(screened(data, formulation), formulation)
    theta, u = neutral_start(joint)
    theta += np.random.default_rng(2).normal(0, 0.1, len(theta)) * estimated_parameters(joint)
    theta[NAMES.index("atanh_phi")] = -0.4 if formulation.own_survey_week else 0.5
    return Laplace(joint, theta, u, tolerance=1e-16)


def dense_order(laplace):
    seasons = laplace.joint.seasons
    return np.append(np.argsort(seasons.logbook.index), np.arange(seasons.log_F.stop, seasons.size))


def dense_laplace(dense, laplace, theta):
    p, u = dict(zip(NAMES, theta, strict=True)), laplace.u[dense_order(laplace)]
    u[laplace.joint.seasons.log_q_change] += p["log_q1"]
    return dense.laplace(u, p, laplace.joint.formulation)


def differences(function, theta, step=1e-4):
    return np.array([(function(theta + h) - function(theta - h)) / (2 * step) for h in step * np.eye(len(theta))])


@pytest.mark.parametrize("formulation", FORMULATIONS, ids=lambda f: "-".join(map(str, list(vars(f).values())[:6])))
def test_likelihood_is_the_dense_laplace_and_gradient_its_finite_difference(data, dense, formulation):
    laplace = away_from_the_optimum(data, formulation)
    assert laplace.nll == pytest.approx(dense_laplace(dense, laplace, laplace.theta)[0], abs=1e-7)
    slopes = differences(lambda theta: laplace.moved_to(theta, borrow=False).nll, laplace.theta)
    assert laplace.gradient == pytest.approx(slopes, rel=1e-5, abs=1e-5)


@pytest.mark.slow
def test_the_yearly_patchy_likelihood_is_the_dense_laplace_and_its_gradient_exact(data):
    formulation = Formulation(survey_error="tweedie", mean_f="yearly", patchy_tows=True)
    laplace = away_from_the_optimum(data, formulation)
    nll, _, hessian = dense_laplace(DenseModel(data, extended=True), laplace, laplace.theta)
    assert laplace.nll == pytest.approx(nll, abs=1e-4)
    inverse = laplace.hessian.solve(np.eye(len(laplace.u)))[np.ix_(*[dense_order(laplace)] * 2)]
    assert inverse == pytest.approx(np.linalg.inv(hessian), abs=1e-5)
    slopes = differences(lambda theta: laplace.moved_to(theta, borrow=False).nll, laplace.theta)
    assert laplace.gradient == pytest.approx(slopes, rel=1e-5, abs=1e-5)


@pytest.mark.parametrize(("power", "cv"), [(1.05, 0.15), (1.05, 1.4), (1.3, 0.7), (1.7, 0.7)])
def test_the_patchy_kernel_is_the_integral_for_empty_tows_and_for_hundreds_of_crabs(power, cv):
    kg, mean_kg = np.array([[0, 0, 0.5, 0.5, 5, 200], [0.1, 100, 0.1, 100, 2, 100]])
    log_factor, step = np.linspace(-60, 8, 20_001, retstep=True)
    factor = np.exp(log_factor)[:, None]
    log_likelihood = kg * (factor * mean_kg) ** (1 - power) / (1 - power) - (factor * mean_kg) ** (2 - power) / (
        2 - power
    )
    integral = logsumexp(log_likelihood + gamma.logpdf(factor, cv**-2, scale=cv**2) + np.log(factor * step), axis=0)
    ours = tweedie.patchy_kernel(kg, np.log(mean_kg), 0.0, logit(power - 1), np.log(cv))
    assert np.asarray(ours) == pytest.approx(-integral, abs=1e-3)


def test_patchy_tows_have_the_stated_variance():
    random = np.random.default_rng(1)
    kg = tweedie.draw(3 * random.gamma(4, 1 / 4, 200_000), 0.0, 0.0, random)
    assert tweedie.variance_kg2(3, 0.0, 0.0, 0.5) == pytest.approx(kg.var(), rel=0.02)


def test_a_catch_of_a_few_grams_among_tonnes_costs_no_precision(data):
    logbook = data.logbook.copy()
    logbook.loc[logbook.index[::5], ["catch_kg", "pots"]] *= 1e-6
    laplace = away_from_the_optimum(replace(data, logbook=logbook), Formulation())
    slopes = differences(lambda theta: laplace.moved_to(theta).nll, laplace.theta)
    assert laplace.gradient == pytest.approx(slopes, rel=1e-5, abs=1e-5)


def test_estimates_and_their_errors_are_those_of_the_dense_delta_method(data, dense):
    optimum = find_optimum(data, Formulation(), None)
    laplace, free = optimum.laplace, optimum.free
    fit = summarise(optimum, estimated_parameters(laplace.joint))
    cell, year = (axis.ravel() for axis in np.meshgrid(data.cells.cell, data.years))
    pots = data.logbook.pivot_table("pots", "cell", "year", "sum").reindex(data.cells.cell).fillna(0)

    def logs(u, theta):
        log_F, log_D, log_qi, log_qy = map(np.asarray, dense.split(u, {"log_q1": theta[0]}))
        left = np.asarray(dense.density(log_F, log_D, 0.4, year, cell, np.full(len(cell), 34)))
        tonnes = np.vstack([np.exp(log_D).T, left.reshape(len(data.years), -1)]) @ dense.area / 1000
        m2 = 1e6 * np.exp(log_qy[pots.columns - 2001]) * (np.exp(log_qi) @ pots / pots.sum())
        return np.concatenate([np.log(tonnes), np.log(m2), log_qi, log_D.T.ravel()])

    _, u, hessian = dense_laplace(dense, laplace, laplace.theta)
    in_u = differences(lambda u: logs(u, laplace.theta), u)
    in_theta = differences(lambda theta: logs(dense_laplace(dense, laplace, theta)[1], theta), laplace.theta)[free]
    curvature = differences(lambda theta: laplace.moved_to(theta, tolerance=1e-16).gradient, laplace.theta)
    covariance = np.linalg.inv(curvature[np.ix_(free, free)])
    variance = np.diag(in_u.T @ np.linalg.solve(hessian, in_u) + in_theta.T @ covariance @ in_theta)
    ours = np.vstack(
        [
            fit.years[["initial_t", "initial_cv"]],
            fit.years[["post_season_t", "post_season_cv"]],
            fit.years.query("has_fishery")[["area_fished_m2", "area_fished_cv"]],
            fit.cells[["relative_catchability", "relative_catchability_cv"]],
            fit.densities[["initial_kg_km2", "initial_cv"]],
        ]
    )
    assert np.log(ours[:, 0]) == pytest.approx(logs(u, laplace.theta), abs=1e-4)
    assert ours[:, 1] == pytest.approx(np.sqrt(variance), rel=0.005)
    assert fit.parameters.se.dropna().to_numpy() == pytest.approx(np.sqrt(covariance.diagonal()), rel=0.005)
    landings_t = data.logbook.groupby("year").catch_kg.sum().reindex(data.years, fill_value=0).to_numpy() / 1000
    assert (fit.years.harvest_rate * fit.years.initial_t).to_numpy() == pytest.approx(landings_t)


def test_the_bias_correction_is_the_slope_of_the_dense_likelihood_tilted_by_biomass(data, dense):
    optimum = find_optimum(data, Formulation(), None)
    laplace, places = optimum.laplace, optimum.laplace.joint.seasons.log_density[:, -1]
    _, mode, hessian = dense_laplace(dense, laplace, laplace.theta)
    p, tonnes = dict(zip(NAMES, laplace.theta, strict=True)), np.zeros(len(mode))
    tonnes[places] = dense.area * np.exp(mode[places]) / 1000

    def half_log_determinant(tilt):
        moved = dense.derivatives(mode - tilt * np.linalg.solve(hessian, tonnes), p, Formulation())[0]
        return np.linalg.slogdet(moved + tilt * np.diag(tonnes))[1] / 2

    mean_t = tonnes.sum() + differences(half_log_determinant, np.zeros(1), 1e-7)[0]
    years = summarise(optimum, estimated_parameters(laplace.joint)).years
    assert years.initial_bias_corrected_t.iloc[-1] == pytest.approx(mean_t, rel=1e-5)
    assert abs(mean_t / tonnes.sum() - 1) > 1e-3


def test_biomass_under_yearly_means_of_log_f_is_that_of_the_dense_model_given_such_means(data, dense):
    optimum = find_optimum(data, Formulation(), None)
    laplace, p = optimum.laplace, dict(zip(NAMES, optimum.laplace.theta, strict=True))
    _, mode, _ = dense_laplace(dense, laplace, laplace.theta)
    skew = laplace.mean_less_mode[dense_order(laplace)]
    u, weeks = mode.copy(), slice(len(dense.logs))
    for _ in range(20):
        means = pd.Series((u + skew)[weeks]).groupby(dense.logs.year).transform("mean").to_numpy()
        hessian, (_, gradient) = dense.derivatives(u, p, Formulation())
        pull = np.pad((means - p["log_mu_F"]) * np.exp(-2 * p["log_sd_F"]), (0, len(u) - len(means)))
        u = u - np.linalg.solve(hessian, gradient - pull)
    exact_t = dense.area @ np.exp(dense.split(u, p)[1]) / 1000
    years = summarise(optimum, estimated_parameters(laplace.joint)).years
    ours, exact = np.log(years.initial_yearly_mean_f_t / years.initial_t), np.log(exact_t / years.initial_t)
    assert np.abs(ours - exact).max() < 0.1 * np.abs(exact).max()


def test_draws_of_the_random_effects_have_the_inverse_hessian_as_covariance(data, dense):
    class UnitVectors:
        def __init__(self, size):
            self.vectors = iter(np.eye(size))

        def standard_normal(self, shape):
            return next(self.vectors).reshape(shape)

    laplace = away_from_the_optimum(data, Formulation())
    noise = UnitVectors(len(laplace.u))
    root = np.array([laplace.hessian.draw(noise) for _ in laplace.u])[:, dense_order(laplace)]
    assert root.T @ root == pytest.approx(np.linalg.inv(dense_laplace(dense, laplace, laplace.theta)[2]), abs=1e-7)


@pytest.mark.parametrize("links", [0, 30, 70, 600])
def test_the_block_cholesky_factor_agrees_with_dense_algebra_on_any_graph(links):
    random = np.random.default_rng(links)
    matrix = np.zeros((60, 60))
    matrix[tuple(random.integers(60, size=(2, links)))] = random.normal(size=links)
    matrix += matrix.T
    matrix += np.diag(np.abs(matrix).sum(axis=1) + 1)
    rows, columns = np.nonzero(np.triu(matrix))
    pattern = Pattern(rows, columns, dissect(csr_array(np.abs(matrix))))
    factor, inverse = Cholesky(pattern, matrix[rows, columns]), np.linalg.inv(matrix)
    assert factor.log_determinant == pytest.approx(np.linalg.slogdet(matrix)[1])
    assert factor.solve(np.eye(60)) == pytest.approx(inverse)
    assert factor.inverse_entries() == pytest.approx(inverse[rows, columns])
    with pytest.raises(np.linalg.LinAlgError):
        Cholesky(pattern, -matrix[rows, columns])


def test_saturated_effort_inverts_the_papers_equations_6():
    pots = np.array([1e-6, 0.1, 0.9, 1.0, 3.0])
    hockey_stick = pots / 2 + (np.sqrt(1 + 0.3**2 / 4) - np.sqrt((pots - 1) ** 2 + 0.3**2 / 4)) / 2
    for saturation, H in (("poisson", 1 - np.exp(-pots)), ("hockey_stick", hockey_stick)):
        assert np.exp(log_share_of_max_effort(np.log(H), saturation, 0.3)) == pytest.approx(pots)


@pytest.mark.parametrize(("log_sd", "logit_power"), [(0.0, -1.0), (-2.0, 0.0)])
def test_tweedie_draws_have_the_stated_mean_variance_and_zeros(log_sd, logit_power):
    power, dispersion = 1 + 1 / (1 + np.exp(-logit_power)), np.exp(2 * log_sd)
    kg = pd.Series(tweedie.draw(np.full(200_000, 1.5), log_sd, logit_power, np.random.default_rng(1)))
    assert [kg.mean(), kg.var()] == pytest.approx([1.5, dispersion * 1.5**power], rel=0.02)
    assert (kg == 0).mean() == pytest.approx(np.exp(-(1.5 ** (2 - power)) / (dispersion * (2 - power))), abs=0.004)
