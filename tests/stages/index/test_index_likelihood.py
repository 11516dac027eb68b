import itertools

import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

from opilio.stages.index.likelihood import pair_derivatives, single_derivatives


def negative_binomial(count, mean, k):
    return stats.nbinom.logpmf(count, k, k / (k + mean))


def adaptive_log_probability(counts, means, k, k_p):
    """Equation 3 from SciPy's distributions and QUADPACK."""

    def log_integrand(u):
        # SciPy's pmf cannot take a mean that rounds to nothing beside k.
        tows = negative_binomial(np.array(counts), np.maximum(np.array(means) * np.exp(u), 1e-13), k_p).sum()
        return tows + k * np.log(k) - special.gammaln(k) + k * u - k * np.exp(u)

    peak = optimize.minimize_scalar(lambda u: -log_integrand(u), bounds=(-15, 15), method="bounded")
    edges = peak.x + np.array([-40 / k - 40, -20, -2, 0, 2, 20])
    parts = [integrate.quad(lambda u: np.exp(log_integrand(u) + peak.fun), *ends) for ends in itertools.pairwise(edges)]
    return np.log(sum(area for area, _ in parts)) - peak.fun


def derivatives(counts, means, k, k_p, of=pair_derivatives):
    counts = np.atleast_2d(counts).astype(float)
    with np.errstate(divide="ignore"):
        return of(np.tile(np.log([*means, k, k_p]), (len(counts), 1)), counts)


@pytest.mark.parametrize(("k", "k_p"), [(1.055, 3.847), (0.05, 0.5), (40, 300)])
@pytest.mark.parametrize(
    ("counts", "means"),
    [((0, 0), (0.01, 0.02)), ((0, 0), (300, 500)), ((3, 7), (4, 5)), ((0, 90), (2, 3)), ((2500, 1900), (40, 30))],
)
def test_the_pair_integral_equals_adaptive_integration(counts, means, k, k_p):
    expected = adaptive_log_probability(counts, means, k, k_p)
    assert derivatives(counts, means, k, k_p).value[0] == pytest.approx(expected, abs=1e-6)


def test_pairs_have_the_moments_of_the_model():
    counts = np.indices((70, 70)).reshape(2, -1).T
    means, k, k_p = np.array([0.8, 1.2]), 2.0, 5.0
    probability = np.exp(derivatives(counts, means, k, k_p).value)
    covariance = np.cov(counts.T, aweights=probability, ddof=0)
    assert probability.sum() == pytest.approx(1)
    assert probability @ counts == pytest.approx(means, rel=1e-5)
    assert np.diag(covariance) == pytest.approx(means + means**2 * (1 + k + k_p) / (k * k_p), rel=1e-4)
    assert covariance[0, 1] == pytest.approx(means.prod() / k, rel=1e-4)


def test_a_pair_without_its_second_tow_is_one_exact_tow():
    expected = adaptive_log_probability([6], [2.5], 1.055, 3.847)
    assert derivatives((6, 0), (2.5, 0), 1.055, 3.847).value[0] == pytest.approx(expected, abs=1e-6)


def test_a_single_tow_is_negative_binomial_with_the_combined_dispersion():
    value = derivatives((6, 0), (2.5, 0), 2, 5, of=single_derivatives).value[0]
    assert value == pytest.approx(negative_binomial(6, 2.5, 2 * 5 / (1 + 2 + 5)))


def test_the_derivatives_of_a_pair_equal_finite_differences():
    point, counts, step = np.log([4, 5, 1.055, 3.847]), np.tile([3.0, 17.0], (4, 1)), 1e-4
    at, above, below = (pair_derivatives(point + sign * step * np.eye(4), counts) for sign in (0, 1, -1))
    assert at.gradient[0] == pytest.approx((above.value - below.value) / (2 * step), abs=1e-6)
    assert at.hessian[0] == pytest.approx((above.gradient - below.gradient) / (2 * step), abs=1e-6)
