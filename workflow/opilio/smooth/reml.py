"""Smoothing parameters by restricted maximum likelihood, in Laplace's approximation where needed (Wood 2011)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import cho_solve

from opilio.smooth.problem import NotEstimable, Problem, Separated, Solution

MAX_STEPS = 200
MAX_HALVINGS = 20
ROUGH_START = 0.01
LONGEST_LOG_STEP = 3.0
GRADIENT_TOLERANCE = 1e-4
STALLED_GRADIENT_TOLERANCE = 1e-2
"""Accepted when rounding error keeps the criterion from falling any further."""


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
        """Minus the log restricted likelihood."""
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
    starts = [start, _moved(start, start.smoothing * ROUGH_START)]
    return min((_search(each) for each in starts if each), key=lambda found: found[0].criterion)


def _search(best: Candidate) -> tuple[Candidate, bool]:
    """Newton's method on the log smoothing parameters."""
    for _ in range(MAX_STEPS):
        gradient, hessian = best.derivatives()
        steepest = np.abs(gradient).max(initial=0)
        if steepest < GRADIENT_TOLERANCE:
            return best, True
        better = _descend(best, _newton_step(gradient, hessian))
        if better is None:
            return best, bool(steepest < STALLED_GRADIENT_TOLERANCE)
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
    moving = np.abs(gradient) + np.abs(np.diag(hessian)) > GRADIENT_TOLERANCE / 2
    curvatures, directions = np.linalg.eigh(hessian[np.ix_(moving, moving)])
    lengths = -(directions.T @ gradient[moving]) / np.maximum(np.abs(curvatures), 1e-10)
    step = np.zeros_like(gradient)
    step[moving] = directions @ lengths.clip(-LONGEST_LOG_STEP, LONGEST_LOG_STEP)
    return step


def _descend(current: Candidate, step: np.ndarray) -> Candidate | None:
    for halving in range(MAX_HALVINGS):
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
