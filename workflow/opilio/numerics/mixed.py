"""Mixed models with one grouping: linear by REML, and binomial by Laplace's approximation.

The random effects are integrated out group by group, in the notation of Bates et al. 2015: b = Λu, u ~ N(0, σ²I).
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, logit

from opilio.base.errors import NotEstimable

_RESTARTS = 5
_SETTLED = 1e-6
# Data without noise have no finite optimum: no residual variance is taken below this share of the total.
_LEAST_UNEXPLAINED = 1e-9
_NEWTON_STEPS = 100
_MODE_TOLERANCE = 1e-9
_LONGEST_LOGIT_STEP = 1.0


@dataclass(frozen=True)
class Design:
    covariates: np.ndarray
    """A row an observation. The first column is the intercept's."""
    group: np.ndarray
    """Each row's group, numbered from 0."""
    random_terms: int
    """How many of the first columns have a coefficient that varies by group."""

    def __post_init__(self) -> None:
        rows, terms = self.covariates.shape
        if rows == 0 or self.groups < 2:
            raise NotEstimable("a variance among groups needs two groups")
        if rows <= self.groups * self.random_terms + terms:
            raise NotEstimable("there are no more observations than effects")
        if np.linalg.matrix_rank(self.covariates.T @ self.covariates, rtol=1e-10) < terms:
            raise NotEstimable("the covariates are collinear")

    @cached_property
    def groups(self) -> int:
        return int(self.group.max()) + 1

    def sums(self, values: np.ndarray, terms: int | None = None) -> np.ndarray:
        """X'v of each group, for the first few terms or all."""
        columns = self.covariates.T[:terms]
        return np.column_stack([np.bincount(self.group, column * values, self.groups) for column in columns])

    def cross_products(self, weights: np.ndarray, terms: int | None = None) -> np.ndarray:
        """X'WX of each group."""
        return np.stack([self.sums(weights * column, terms) for column in self.covariates.T[:terms]], axis=1)

    def predict(self, coefficients: np.ndarray) -> np.ndarray:
        """From each group's coefficients of the first few terms."""
        return np.einsum("ij,ij->i", self.covariates[:, : coefficients.shape[1]], coefficients[self.group])


def _relative_factor(theta: np.ndarray, size: int) -> np.ndarray:
    """Λ. Any θ gives a valid covariance, so the search needs no bounds."""
    factor = np.zeros((size, size))
    factor[np.tril_indices(size)] = theta
    return factor


def _unit_theta(size: int) -> np.ndarray:
    return np.eye(size)[np.tril_indices(size)]


def _penalised_precision(cross_products: np.ndarray, factor: np.ndarray) -> np.ndarray:
    """Λ'Z'WZΛ + I of each group."""
    size = len(factor)
    return factor.T @ cross_products[:, :size, :size] @ factor + np.eye(size)


@dataclass(frozen=True)
class Elimination:
    """The normal equations without the random effects, in units of the residual variance."""

    conditional_covariance: np.ndarray
    """Of each group's effects, were the fixed effects known."""
    absorption: np.ndarray
    """How far each group's effects fall when a fixed effect rises by one."""
    fixed_precision: np.ndarray
    log_determinant: float

    @classmethod
    def of(cls, cross_products: np.ndarray, factor: np.ndarray) -> Self:
        precision = _penalised_precision(cross_products, factor)
        covariance = factor @ np.linalg.inv(precision) @ factor.T
        random_rows = cross_products[:, : len(factor)]
        absorption = covariance @ random_rows
        fixed_precision = (cross_products - random_rows.mT @ absorption).sum(axis=0)
        return cls(covariance, absorption, fixed_precision, np.linalg.slogdet(precision).logabsdet.sum())


@dataclass(frozen=True)
class MixedFit:
    fixed: np.ndarray
    effects: np.ndarray
    """A row a group: its departures from the fixed effects."""
    factor: np.ndarray
    residual_variance: float
    """Of an observation of weight 1. It is 1 in a binomial model."""
    elimination: Elimination
    deviance_to_gain: float
    """What one more Newton step would gain: near 0 at the optimum."""

    @property
    def fixed_covariance(self) -> np.ndarray:
        return self.residual_variance * np.linalg.inv(self.elimination.fixed_precision)

    @property
    def fixed_se(self) -> np.ndarray:
        return np.sqrt(np.diag(self.fixed_covariance))

    @property
    def random_covariance(self) -> np.ndarray:
        return self.residual_variance * self.factor @ self.factor.T

    @property
    def coefficients(self) -> np.ndarray:
        """A row a group: fixed plus random."""
        return self.fixed + np.pad(self.effects, [(0, 0), (0, len(self.fixed) - len(self.factor))])

    def standard_errors(self, gradients: np.ndarray, total: np.ndarray) -> np.ndarray:
        """Of totals over groups, by the delta method, with the errors of fixed and random effects together.

        Group g adds to total[g] a term whose gradient in the group's coefficients is gradients[g].
        """
        random = gradients[:, : len(self.factor)]
        own = np.einsum("gi,gij,gj->g", random, self.elimination.conditional_covariance, random)
        shared = np.zeros((total.max() + 1, len(self.fixed)))
        np.add.at(shared, total, gradients - np.einsum("gi,gij->gj", random, self.elimination.absorption))
        from_fixed = np.einsum("ti,ij,tj->t", shared, self.fixed_covariance, shared)
        return np.sqrt(self.residual_variance * np.bincount(total, own) + from_fixed)


def _minimise(deviance: Callable[[np.ndarray], float], start: np.ndarray) -> tuple[np.ndarray, float]:
    """The optimum, and the deviance left to gain. Rounding can stop a search early, so it restarts until it stays."""
    best, lowest = start, np.inf
    for _ in range(_RESTARTS):
        found = minimize(deviance, best, method="BFGS", jac="3-point", options={"gtol": 1e-4})
        if not np.isfinite(found.fun):
            raise NotEstimable("the likelihood has no maximum")
        best, gained, lowest = found.x, lowest - found.fun, found.fun
        if found.success or gained < _SETTLED:
            break
    return best, float(abs(found.jac @ found.hess_inv @ found.jac) / 2)


def fit_linear(design: Design, response: np.ndarray, weights: np.ndarray) -> MixedFit:
    """An observation's residual variance is σ² over its weight. After one pass, the cost depends only on the groups."""
    if np.ptp(response) == 0:
        raise NotEstimable("the response is constant")
    size, (rows, terms) = design.random_terms, design.covariates.shape
    # Centring keeps the sums of squares from cancelling.
    mean = np.average(response, weights=weights)
    cross_products, sums = design.cross_products(weights), design.sums(weights * (response - mean))
    squares = weights @ (response - mean) ** 2

    def profile(theta: np.ndarray) -> tuple[Elimination, np.ndarray, np.ndarray, float]:
        system = Elimination.of(cross_products, _relative_factor(theta, size))
        alone = np.matvec(system.conditional_covariance, sums[:, :size])
        score = (sums - np.vecmat(sums[:, :size], system.absorption)).sum(axis=0)
        fixed = np.linalg.solve(system.fixed_precision, score)
        unexplained = (1 + _LEAST_UNEXPLAINED) * squares - np.vdot(alone, sums[:, :size]) - fixed @ score
        return system, fixed, alone - system.absorption @ fixed, unexplained / (rows - terms)

    def deviance(theta: np.ndarray) -> float:
        system, _, _, variance = profile(theta)
        restriction = np.linalg.slogdet(system.fixed_precision).logabsdet
        return system.log_determinant + restriction + (rows - terms) * np.log(variance)

    theta, to_gain = _minimise(deviance, _unit_theta(size) / np.sqrt(weights.mean()))
    system, fixed, effects, variance = profile(theta)
    return MixedFit(fixed + mean * np.eye(terms)[0], effects, _relative_factor(theta, size), variance, system, to_gain)


def fit_binomial(design: Design, successes: np.ndarray, trials: np.ndarray) -> MixedFit:
    """Successes and trials need not be whole."""
    if not ((successes > 0).any() and (successes < trials).any()):
        raise NotEstimable("every trial has the same outcome")
    size, terms = design.random_terms, design.covariates.shape[1]
    share = successes.sum() / trials.sum()
    laplace = _Laplace(design, successes, trials)
    start_theta = _unit_theta(size) / 2
    # In units of their standard errors, the fixed effects are as easy to search as θ.
    flat = Elimination.of(design.cross_products(trials * share * (1 - share)), _relative_factor(start_theta, size))
    scale = np.linalg.cholesky(np.linalg.inv(flat.fixed_precision)) * np.sqrt(design.groups)

    def unpack(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return logit(share) * np.eye(terms)[0] + scale @ values[:terms], _relative_factor(values[terms:], size)

    best, to_gain = _minimise(lambda values: laplace.deviance(*unpack(values)), np.r_[np.zeros(terms), start_theta])
    fixed, factor = unpack(best)
    fitted = expit(laplace.find_modes(fixed, factor)[0])
    system = Elimination.of(design.cross_products(trials * fitted * (1 - fitted)), factor)
    return MixedFit(fixed, laplace.modes @ factor.T, factor, 1.0, system, to_gain)


class _Laplace:
    """Keeps the last modes, from which the next are a step or two away."""

    def __init__(self, design: Design, successes: np.ndarray, trials: np.ndarray) -> None:
        self.design, self.successes, self.trials = design, successes, trials
        self.modes = np.zeros((design.groups, design.random_terms))
        share = np.clip(successes / trials, 1e-12, 1 - 1e-12)
        self.saturated = self._log_likelihoods(logit(share))

    def deviance(self, fixed: np.ndarray, factor: np.ndarray) -> float:
        linear, precision = self.find_modes(fixed, factor)
        misfit = 2 * (self.saturated - self._log_likelihoods(linear)).sum()
        return misfit + (self.modes**2).sum() + np.linalg.slogdet(precision).logabsdet.sum()

    def find_modes(self, fixed: np.ndarray, factor: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Newton's method in all groups at once. Returns the linear predictor and the curvature there."""
        design, size = self.design, len(factor)
        offset = design.covariates @ fixed
        for _ in range(_NEWTON_STEPS):
            linear = offset + design.predict(self.modes @ factor.T)
            fitted = expit(linear)
            precision = _penalised_precision(design.cross_products(self.trials * fitted * (1 - fitted), size), factor)
            score = design.sums(self.successes - self.trials * fitted, size) @ factor - self.modes
            step = np.linalg.solve(precision, score[..., None])[..., 0]
            if np.abs(step).max() < _MODE_TOLERANCE:
                break
            reach = np.abs(step @ factor.T).sum(axis=1, keepdims=True)
            self.modes = self.modes + step / np.maximum(reach / _LONGEST_LOGIT_STEP, 1)
        return linear, precision

    def _log_likelihoods(self, linear: np.ndarray) -> np.ndarray:
        return self.successes * linear - self.trials * np.logaddexp(0, linear)
