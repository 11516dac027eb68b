import numpy as np
import pytest
from scipy import stats

from opilio.stages.recruitment.densities import (
    SoftWall,
    StretchedZero,
    chain_density,
    residual_density,
    residual_states,
)
from opilio.stages.recruitment.states import draw_log_states

YEARS = 6
SEEN = np.random.default_rng(1).normal(4, 0.3, (YEARS, 4))
WEIGHT = np.random.default_rng(2).uniform(20, 100, (YEARS, 4))
CHAIN_DATA = np.pad(np.stack([SEEN, WEIGHT], axis=-1), ((4, 0), (0, 0), (0, 0)))
CHAIN = [np.array([0.8, 0.9, 1.1]), np.array([0.7]), np.array([1.2]), np.array([100.0, 50, 30, 10])]
RESIDUAL_DATA = np.array([[[40.0, 25, 0.2, 0], [30, 20, 0.3, 22], [35, 18, 0.1, 15]]])
RESIDUAL = [np.array([0.7]), np.array([[200.0, 0.4]]), np.array([[0.3, -1.0, 0.5]])]


def dense_prior(growth, persistence, intercept, precision):
    """Every state as one multivariate normal, and the positions of the surveyed ones."""
    rows = YEARS + 8
    links = np.zeros((rows, 4, rows, 4))
    for year in range(1, rows):
        links[year, range(4), year - 1, [1, 2, 3, 3]] = [*growth, *persistence]
    spread = np.linalg.inv(np.eye(4 * rows) - links.reshape(4 * rows, -1))
    offset = np.concatenate([np.zeros(4), np.tile([0, 0, 0, *intercept], rows - 1)])
    variance = np.concatenate([np.full(4, 1e4), np.tile(1 / precision, rows - 1)])
    return spread @ offset, spread * variance @ spread.T, slice(16, 16 + 4 * YEARS)


def test_the_chain_density_is_that_of_one_multivariate_normal():
    def gap(parameters):
        mean, covariance, seen = dense_prior(*parameters)
        normal = stats.multivariate_normal(mean[seen], covariance[seen, seen] + np.diag(1 / WEIGHT.ravel()))
        return chain_density.py_func(*parameters, CHAIN_DATA)[0] - normal.logpdf(SEEN.ravel())

    assert gap(CHAIN) == pytest.approx(gap([values * 0.8 for values in CHAIN]), abs=1e-6)


def test_drawn_states_have_the_conditional_normal_moments():
    mean, covariance, seen = dense_prior(*CHAIN)
    gain = covariance[:, seen] @ np.linalg.inv(covariance[seen, seen] + np.diag(1 / WEIGHT.ravel()))
    count = 20_000
    slope, sigma = np.tile(np.concatenate(CHAIN[:2]), (count, 1)), np.tile(CHAIN[3] ** -0.5, (count, 1))
    states = draw_log_states(SEEN, WEIGHT, slope, np.full(count, 1.2), sigma, np.random.default_rng(3))
    expected = mean + gain @ (SEEN.ravel() - mean[seen])
    assert states.mean(axis=0).ravel() == pytest.approx(expected[16:], abs=0.015)
    assert states.var(axis=0).ravel() == pytest.approx(np.diag(covariance - gain @ covariance[seen])[16:], rel=0.05)


def test_the_residual_density_is_equation_7_in_other_coordinates():
    r1, seen, weight, landings = RESIDUAL_DATA[0].T

    def gap(survival, precision, deviation):
        def states(shift):
            return residual_states(survival, precision, deviation + shift, RESIDUAL_DATA)[0]

        residual = states(0)
        jacobian = np.linalg.det([(states(step) - states(-step)) / 2e-5 for step in 1e-5 * np.eye(3)])
        before = (r1 + residual)[:-1]
        sd = np.sqrt(before**2 / precision[0, 0] + 1 / precision[0, 1])
        plain = stats.norm.logpdf(residual[1:], survival * before - landings[1:], sd).sum()
        plain += stats.norm.logpdf(seen, residual, weight**-0.5).sum() + np.log(jacobian)
        return residual_density.py_func(survival, precision, deviation, RESIDUAL_DATA)[0] - plain

    assert gap(*RESIDUAL) == pytest.approx(gap(*(values * 0.6 for values in RESIDUAL)), abs=1e-6)


@pytest.mark.parametrize(
    ("kernel", "parameters", "data"), [(chain_density, CHAIN, CHAIN_DATA), (residual_density, RESIDUAL, RESIDUAL_DATA)]
)
def test_gradients_match_finite_differences(kernel, parameters, data):
    for which, gradient in enumerate(kernel.py_func(*parameters, data)[1:]):
        for index in np.ndindex(gradient.shape):
            ends = []
            for step in (1e-5, -1e-5):
                moved = [values.copy() for values in parameters]
                moved[which][index] += step
                ends.append(kernel.py_func(*moved, data)[0])
            assert gradient[index] == pytest.approx((ends[0] - ends[1]) / 2e-5, rel=1e-4, abs=1e-5)


@pytest.mark.parametrize("transform", [SoftWall(), StretchedZero()])
def test_a_transform_inverts_and_knows_its_slope(transform):
    free = np.array([-7.0, -1, 0.5, 8])
    value, above, below = (transform.backward(free + step).eval(mode="FAST_COMPILE") for step in (0, 1e-6, -1e-6))
    assert transform.forward(value).eval(mode="FAST_COMPILE") == pytest.approx(free)
    slope = np.exp(transform.log_jac_det(free).eval(mode="FAST_COMPILE"))
    assert slope == pytest.approx((above - below) / 2e-6, rel=1e-5)
