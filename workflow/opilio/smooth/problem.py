"""Penalised likelihoods: the best coefficients for a given penalty, by family."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.special import expit, gammaln, xlogy

MAX_NEWTON_STEPS = 200


class NotEstimable(ValueError):
    """The data cannot support the model. The message is a clause that says why, for the caller to place."""


class Separated(NotEstimable):
    def __init__(self) -> None:
        super().__init__("its terms separate successes from failures completely, so that some effect is infinite")


class Confounded(NotEstimable):
    def __init__(self, label: str) -> None:
        super().__init__(f"the term {label} cannot be told apart from the terms before it")


@dataclass(frozen=True)
class Solution:
    """The minimum of deviance + Σ penalty × coefficient²."""

    coefficients: np.ndarray
    link: np.ndarray
    deviance: float
    cholesky: np.ndarray
    """The lower factor of XᵀWX + diag(penalty)."""
    bounded: bool = True
    """False if the likelihood still rises as some coefficient goes to infinity."""


def _factorise(information: np.ndarray, penalty: np.ndarray) -> np.ndarray:
    return np.tril(cho_factor(information + np.diag(penalty), lower=True, check_finite=False)[0])


def _cross_product(design: np.ndarray, weights: np.ndarray) -> np.ndarray:
    weighted = design * np.sqrt(weights)[:, None]
    return weighted.T @ weighted


class GaussianProblem:
    """Normal errors of variance scale ÷ weight, with the identity link."""

    scale_is_known = False

    def __init__(self, design: np.ndarray, response: np.ndarray, weights: np.ndarray, offset: np.ndarray) -> None:
        self.design, self.response, self.weights, self.offset = design, response, weights, offset
        self._information = _cross_product(design, weights)
        self._score = design.T @ (weights * (response - offset))

    def typical_information(self) -> np.ndarray:
        return np.diag(self._information)

    def solve(self, penalty: np.ndarray, start: Solution | None = None) -> Solution:
        cholesky = _factorise(self._information, penalty)
        coefficients = cho_solve((cholesky, True), self._score)
        link = self.design @ coefficients + self.offset
        return Solution(coefficients, link, float(self.weights @ (self.response - link) ** 2), cholesky)

    def log_determinant_slope(self, solution: Solution, inverse: np.ndarray) -> np.ndarray:
        """The derivative of log |XᵀWX + penalty| by each coefficient."""
        return np.zeros(len(inverse))

    def by_row(self, link: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each row's score and information, by its linear predictor."""
        return self.weights * (self.response - link), self.weights

    def log_likelihood(self, solution: Solution, scale: float) -> float:
        return float(np.log(self.weights / (2 * np.pi * scale)).sum() - solution.deviance / scale) / 2


class BinomialProblem:
    """Successes out of trials, with the logit link."""

    scale_is_known = True

    def __init__(
        self, design: np.ndarray, successes: np.ndarray, trials: np.ndarray, weights: np.ndarray, offset: np.ndarray
    ) -> None:
        self.design, self.offset = design, offset
        self.successes, self.trials = weights * successes, weights * trials
        failures = trials - successes
        self._saturated = weights @ (xlogy(successes, successes / trials) + xlogy(failures, failures / trials))
        self._orderings = weights @ (gammaln(trials + 1) - gammaln(successes + 1) - gammaln(failures + 1))
        self._start = (successes + 0.5) / (trials + 1)

    def typical_information(self) -> np.ndarray:
        return (self.trials * self._start * (1 - self._start)) @ self.design**2

    def solve(self, penalty: np.ndarray, start: Solution | None = None) -> Solution:
        """Newton's method, with steps halved until the penalised deviance falls."""
        coefficients = self._first_guess(penalty) if start is None else start.coefficients
        for _ in range(MAX_NEWTON_STEPS):
            link = self.design @ coefficients + self.offset
            deviance = self._deviance(link)
            objective = deviance + penalty @ coefficients**2
            row_scores, row_information = self.by_row(link)
            cholesky = _factorise(_cross_product(self.design, row_information), penalty)
            score = self.design.T @ row_scores - penalty * coefficients
            step = cho_solve((cholesky, True), score)
            change = self.design @ step
            if score @ step < 1e-13 * (objective + 100):
                # Towards an infinite optimum the gain vanishes while each step still moves the logit by about one.
                bounded = np.abs(change).max() < 0.5
                return Solution(coefficients, link, deviance, cholesky, bounded)
            length, ceiling = 1.0, objective + 1e-13 * (objective - self._saturated)
            while self._deviance(link + length * change) + penalty @ (coefficients + length * step) ** 2 > ceiling:
                length /= 2
            coefficients = coefficients + length * step
        raise np.linalg.LinAlgError("Newton's method did not converge.")

    def log_determinant_slope(self, solution: Solution, inverse: np.ndarray) -> np.ndarray:
        """The derivative of log |XᵀWX + penalty| by each coefficient, on which the weights W depend."""
        probability = expit(solution.link)
        link_variance = np.einsum("ij,ij->i", self.design @ inverse, self.design)
        return self.design.T @ (link_variance * self.trials * probability * (1 - probability) * (1 - 2 * probability))

    def by_row(self, link: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each row's score and information, by its linear predictor."""
        return self.successes - self.trials * expit(link), self.trials * expit(link) * expit(-link)

    def log_likelihood(self, solution: Solution, scale: float) -> float:
        return float(self._orderings + self._saturated - solution.deviance / 2)

    def _first_guess(self, penalty: np.ndarray) -> np.ndarray:
        logit = np.log(self._start / (1 - self._start))
        weights = self.trials * self._start * (1 - self._start)
        return GaussianProblem(self.design, logit, weights, self.offset).solve(penalty).coefficients

    def _deviance(self, link: np.ndarray) -> float:
        misfit = self.successes @ np.logaddexp(0, -link) + (self.trials - self.successes) @ np.logaddexp(0, link)
        return float(2 * (self._saturated + misfit))


type Problem = GaussianProblem | BinomialProblem
