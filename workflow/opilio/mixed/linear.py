"""The weighted linear mixed model, by REML. After one pass over the rows, its cost depends only on the groups."""

import numpy as np

from opilio.mixed.design import Design, NotEstimable
from opilio.mixed.effects import Elimination, MixedFit, relative_factor, unit_theta
from opilio.mixed.search import minimise

# Data without noise have no finite optimum: no residual variance is taken below this share of the total.
_LEAST_UNEXPLAINED = 1e-9


def fit_linear(design: Design, response: np.ndarray, weights: np.ndarray) -> MixedFit:
    """An observation's residual variance is σ² over its weight."""
    if np.ptp(response) == 0:
        raise NotEstimable("the response is constant")
    size, (rows, terms) = design.random_terms, design.covariates.shape
    # Centring keeps the sums of squares from cancelling.
    mean = np.average(response, weights=weights)
    cross_products, sums = design.cross_products(weights), design.sums(weights * (response - mean))
    squares = weights @ (response - mean) ** 2

    def profile(theta: np.ndarray) -> tuple[Elimination, np.ndarray, np.ndarray, float]:
        system = Elimination.of(cross_products, relative_factor(theta, size))
        alone = np.matvec(system.conditional_covariance, sums[:, :size])
        score = (sums - np.vecmat(sums[:, :size], system.absorption)).sum(axis=0)
        fixed = np.linalg.solve(system.fixed_precision, score)
        unexplained = (1 + _LEAST_UNEXPLAINED) * squares - np.vdot(alone, sums[:, :size]) - fixed @ score
        return system, fixed, alone - system.absorption @ fixed, unexplained / (rows - terms)

    def deviance(theta: np.ndarray) -> float:
        system, _, _, variance = profile(theta)
        restriction = np.linalg.slogdet(system.fixed_precision).logabsdet
        return system.log_determinant + restriction + (rows - terms) * np.log(variance)

    theta, to_gain = minimise(deviance, unit_theta(size) / np.sqrt(weights.mean()))
    system, fixed, effects, variance = profile(theta)
    return MixedFit(fixed + mean * np.eye(terms)[0], effects, relative_factor(theta, size), variance, system, to_gain)
