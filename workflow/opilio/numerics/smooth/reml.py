"""Penalised likelihoods by family, and their smoothing parameters by restricted maximum likelihood (Wood 2011)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.special import expit, gammaln, xlogy

from opilio.base.errors import NotEstimable

_MAX_NEWTON_STEPS = 200
_MAX_SMOOTHING_STEPS = 200
_MAX_HALVINGS = 20
_ROUGH_START = 0.01
_LONGEST_LOG_STEP = 3.0
_GRADIENT_TOLERANCE = 1e-4
_STALLED_GRADIENT_TOLERANCE = 1e-2
"""Accepted when rounding error keeps the criterion from falling any further."""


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
        for _ in range(_MAX_NEWTON_STEPS):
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


@dataclass(frozen=True)
class Candidate:
    """The model at one set of smoothing parameters."""

    problem: Problem
    penalties: np.ndarray
    smoothing: np.ndarray
    solution: Solution

    @cached_property
    def penalty(self) -> np.ndarray:
        return self.smoothing @ self.penalties

    @cached_property
    def inverse(self) -> np.ndarray:
        """(XᵀWX + penalty)⁻¹."""
        return cho_solve((self.solution.cholesky, True), np.eye(len(self.penalty)))

    @property
    def contrasts(self) -> int:
        return len(self.solution.link) - int((self.penalty == 0).sum())

    @property
    def roughness(self) -> float:
        return float(self.penalty @ self.solution.coefficients**2)

    @property
    def scale(self) -> float:
        return 1.0 if self.problem.scale_is_known else (self.solution.deviance + self.roughness) / self.contrasts

    @cached_property
    def criterion(self) -> float:
        """Minus the log restricted likelihood, in Laplace's approximation where needed."""
        penalised = self.penalty > 0
        return float(
            -self.problem.log_likelihood(self.solution, self.scale)
            + self.roughness / (2 * self.scale)
            + np.log(np.diag(self.solution.cholesky)).sum()
            - np.log(self.penalty[penalised]).sum() / 2
            - (~penalised).sum() * np.log(2 * np.pi * self.scale) / 2
        )

    def left_out_link(self) -> np.ndarray:
        """Each row's linear predictor after one Newton step without it; NaN where no other row informs it."""
        design, link = self.problem.design, self.solution.link
        scores, information = self.problem.by_row(link)
        variance = np.einsum("ij,ij->i", design @ self.inverse, design)
        from_others = 1 - information * variance
        return link - scores * variance / np.where(from_others > 1e-6, from_others, np.nan)

    def derivatives(self) -> tuple[np.ndarray, np.ndarray]:
        """The exact gradient by log smoothing parameter, and the Hessian with the weights W held fixed."""
        coefficients, inverse = self.solution.coefficients, self.inverse
        parts = self.smoothing[:, None] * self.penalties
        shares = parts / np.where(self.penalty > 0, self.penalty, 1)
        pulls = parts * coefficients
        shifts = -pulls @ inverse
        roughness = pulls @ coefficients / self.scale
        direct = (roughness + parts @ np.diag(inverse) - shares.sum(axis=1)) / 2
        hessian = (
            np.diag(direct) + shifts @ pulls.T / self.scale + (shares @ shares.T - parts @ inverse**2 @ parts.T) / 2
        )
        if not self.problem.scale_is_known:
            hessian -= np.outer(roughness, roughness) / (2 * self.contrasts)
        return direct + shifts @ self.problem.log_determinant_slope(self.solution, inverse) / 2, hessian


def choose_smoothing(problem: Problem, penalties: np.ndarray) -> tuple[Candidate, bool]:
    """The best model, and whether its search converged.

    The criterion can have two minima, one of which smooths a real pattern away. So a second search starts rough.
    """
    start = _first_candidate(problem, penalties)
    starts = [start, _moved(start, start.smoothing * _ROUGH_START)]
    return min((_search(each) for each in starts if each), key=lambda found: found[0].criterion)


def _search(best: Candidate) -> tuple[Candidate, bool]:
    """Newton's method on the log smoothing parameters."""
    for _ in range(_MAX_SMOOTHING_STEPS):
        gradient, hessian = best.derivatives()
        steepest = np.abs(gradient).max(initial=0)
        if steepest < _GRADIENT_TOLERANCE:
            return best, True
        better = _descend(best, _newton_step(gradient, hessian))
        if better is None:
            return best, bool(steepest < _STALLED_GRADIENT_TOLERANCE)
        best = better
    return best, False


def _first_candidate(problem: Problem, penalties: np.ndarray) -> Candidate:
    """Start where each penalty shrinks its median function by half."""
    information = problem.typical_information()
    smoothing = np.array([np.median(information[row > 0] / row[row > 0]) for row in penalties])
    try:
        solution = problem.solve(smoothing @ penalties)
    except np.linalg.LinAlgError:
        solution = None
    if solution is None or not solution.bounded:
        raise Separated()
    if not problem.scale_is_known and solution.deviance <= 1e-20 * (solution.link @ solution.link):
        raise NotEstimable("its terms fit the response exactly, which leaves no variance to estimate")
    return Candidate(problem, penalties, smoothing, solution)


def _newton_step(gradient: np.ndarray, hessian: np.ndarray) -> np.ndarray:
    """A step downhill that leaves alone the parameters which no longer matter, as when a smooth has become a line."""
    moving = np.abs(gradient) + np.abs(np.diag(hessian)) > _GRADIENT_TOLERANCE / 2
    curvatures, directions = np.linalg.eigh(hessian[np.ix_(moving, moving)])
    lengths = -(directions.T @ gradient[moving]) / np.maximum(np.abs(curvatures), 1e-10)
    step = np.zeros_like(gradient)
    step[moving] = directions @ lengths.clip(-_LONGEST_LOG_STEP, _LONGEST_LOG_STEP)
    return step


def _descend(current: Candidate, step: np.ndarray) -> Candidate | None:
    for halving in range(_MAX_HALVINGS):
        candidate = _moved(current, current.smoothing * np.exp(step / 2**halving))
        if candidate and candidate.criterion < current.criterion:
            return candidate
    return None


def _moved(current: Candidate, smoothing: np.ndarray) -> Candidate | None:
    try:
        solution = current.problem.solve(smoothing @ current.penalties, current.solution)
    except np.linalg.LinAlgError:
        return None
    return Candidate(current.problem, current.penalties, smoothing, solution)
