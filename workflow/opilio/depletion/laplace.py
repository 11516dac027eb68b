"""The Laplace approximation to the marginal likelihood, and its exact gradient."""

from functools import cached_property

import numpy as np

from opilio.depletion.hessian import Covariance, Hessian
from opilio.depletion.joint import Joint, Point
from opilio.depletion.parameters import IS_MEAN

MODE_TOLERANCE = 1e-10
"""On the Newton decrement: the squared distance to the mode, in standard errors."""
MAX_NEWTON_STEPS = 300
LONGEST_STEP = 3.0
ROUNDING = 1e-12


class NoMode(ArithmeticError):
    """The random effects have no mode that Newton's method can reach at these parameters."""


class Laplace:
    """At one value of the parameters. The search for the mode starts from `u`, and may borrow a Hessian."""

    def __init__(
        self,
        joint: Joint,
        theta: np.ndarray,
        u: np.ndarray,
        borrowed: Hessian | None = None,
        tolerance: float = MODE_TOLERANCE,
    ):
        self.joint, self.theta = joint, theta
        normaliser, self._normaliser_gradient = joint.normaliser(theta)
        with np.errstate(all="ignore"):
            start = joint.at(u, theta)
            if not np.isfinite(start.nll + normaliser):
                raise NoMode
            self.mode, self.hessian = _find_mode(joint, start, borrowed, tolerance)
        self.u = self.mode.u
        self.nll = self.mode.nll + normaliser + (self.hessian.log_determinant - len(u) * np.log(2 * np.pi)) / 2

    def moved_to(self, theta: np.ndarray, borrow: bool = True, tolerance: float = MODE_TOLERANCE) -> "Laplace":
        u = self.u + self.mode_slopes @ (theta - self.theta)
        return Laplace(self.joint, theta, u, self.hessian if borrow else None, tolerance)

    @cached_property
    def covariance(self) -> Covariance:
        return self.hessian.covariance()

    @cached_property
    def _in_parameters(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return self.joint.in_parameters(self.mode)

    @cached_property
    def _of_determinant(self) -> tuple[np.ndarray, np.ndarray]:
        return self.joint.of_half_log_determinant(self.mode, self.covariance)

    @cached_property
    def mean_less_mode(self) -> np.ndarray:
        """How far skewness puts the mean of the random effects from `u`, to first order."""
        return -self.hessian.solve(self._of_determinant[0] + self.mode.gradient)

    @cached_property
    def gradient(self) -> np.ndarray:
        """The last term is the determinant's change as the mode follows the parameters."""
        direct, _, mixed = self._in_parameters
        return direct + self._normaliser_gradient + self._of_determinant[1] + self.mean_less_mode @ mixed

    @cached_property
    def mode_slopes(self) -> np.ndarray:
        """The derivative of the mode by each parameter."""
        return -self.hessian.solve(self._in_parameters[2])

    def average_information(self) -> np.ndarray:
        """A cheap likeness of the Hessian in the parameters, as in REML. It only steers the optimiser."""
        _, of_data, mixed = self._in_parameters
        known = of_data + self.joint.prior.information(self.u, self.theta) + self._normaliser_hessian()
        lost = -mixed.T @ self.mode_slopes
        return np.outer(IS_MEAN, IS_MEAN) * (known - lost) + np.outer(~IS_MEAN, ~IS_MEAN) * (known - lost / 2)

    def _normaliser_hessian(self, step: float = 1e-6) -> np.ndarray:
        hessian = np.zeros((len(self.theta),) * 2)
        for i in np.flatnonzero(self._normaliser_gradient):
            _, moved = self.joint.normaliser(self.theta + step * np.eye(len(self.theta))[i])
            hessian[i] = (moved - self._normaliser_gradient) / step
        return hessian


def _find_mode(joint: Joint, point: Point, hessian: Hessian | None, tolerance: float) -> tuple[Point, Hessian]:
    """Newton's method, which keeps an old Hessian for as long as each step gains a good deal on the last."""
    last_decrement = np.inf
    for _ in range(MAX_NEWTON_STEPS):
        if hessian is not None:
            step = -hessian.solve(point.gradient)
            decrement = -step @ point.gradient
        if hessian is None or not tolerance < decrement < last_decrement / 5:
            hessian, is_exact = _positive_hessian(joint, point)
            step = -hessian.solve(point.gradient)
            decrement = -step @ point.gradient
            if is_exact and decrement <= 10 * tolerance:
                return point, hessian
        point, was_whole = _line_search(joint, point, step, decrement)
        last_decrement = decrement if was_whole else 0
    raise NoMode


def _positive_hessian(joint: Joint, point: Point) -> tuple[Hessian, bool]:
    for damping in (None, 0.0, *10.0 ** np.arange(-1, 8)):
        try:
            return joint.hessian(point, damping), damping is None
        except np.linalg.LinAlgError:
            continue
    raise NoMode


def _line_search(joint: Joint, point: Point, step: np.ndarray, decrement: float) -> tuple[Point, bool]:
    for length in min(1, LONGEST_STEP / np.abs(step).max()) * 0.5 ** np.arange(25):
        trial = joint.at(point.u + length * step, point.theta)
        if trial.nll <= point.nll - 0.1 * length * decrement + ROUNDING * (1e3 + abs(point.nll)):
            return trial, length == 1
    raise NoMode
