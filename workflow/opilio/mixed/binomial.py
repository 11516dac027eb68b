"""The binomial mixed model with a logit link, by the Laplace approximation."""

import numpy as np
from scipy.special import expit, logit

from opilio.mixed.design import Design, NotEstimable
from opilio.mixed.effects import Elimination, MixedFit, penalised_precision, relative_factor, unit_theta
from opilio.mixed.search import minimise

_NEWTON_STEPS = 100
_MODE_TOLERANCE = 1e-9
_LONGEST_LOGIT_STEP = 1.0


def fit_binomial(design: Design, successes: np.ndarray, trials: np.ndarray) -> MixedFit:
    """Successes and trials need not be whole."""
    if not ((successes > 0).any() and (successes < trials).any()):
        raise NotEstimable("every trial has the same outcome")
    size, terms = design.random_terms, design.covariates.shape[1]
    share = successes.sum() / trials.sum()
    laplace = _Laplace(design, successes, trials)
    start_theta = unit_theta(size) / 2
    # In units of their standard errors, the fixed effects are as easy to search as θ.
    flat = Elimination.of(design.cross_products(trials * share * (1 - share)), relative_factor(start_theta, size))
    scale = np.linalg.cholesky(np.linalg.inv(flat.fixed_precision)) * np.sqrt(design.groups)

    def unpack(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return logit(share) * np.eye(terms)[0] + scale @ values[:terms], relative_factor(values[terms:], size)

    best, to_gain = minimise(lambda values: laplace.deviance(*unpack(values)), np.r_[np.zeros(terms), start_theta])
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
            precision = penalised_precision(design.cross_products(self.trials * fitted * (1 - fitted), size), factor)
            score = design.sums(self.successes - self.trials * fitted, size) @ factor - self.modes
            step = np.linalg.solve(precision, score[..., None])[..., 0]
            if np.abs(step).max() < _MODE_TOLERANCE:
                break
            reach = np.abs(step @ factor.T).sum(axis=1, keepdims=True)
            self.modes = self.modes + step / np.maximum(reach / _LONGEST_LOGIT_STEP, 1)
        return linear, precision

    def _log_likelihoods(self, linear: np.ndarray) -> np.ndarray:
        return self.successes * linear - self.trials * np.logaddexp(0, linear)
