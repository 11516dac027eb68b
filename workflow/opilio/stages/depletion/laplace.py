"""The Laplace approximation to the marginal likelihood, and its exact gradient."""

from functools import cached_property

import numpy as np

from opilio.stages.depletion.effects import IS_MEAN
from opilio.stages.depletion.hessian import Covariance, Hessian
from opilio.stages.depletion.joint import Joint, Point

MODE_TOLERANCE = 1e-9
"""On the Newton decrement: the squared distance to the mode, in standard errors."""
MAX_NEWTON_STEPS = 300
LONGEST_STEP = 1.0
"""For any one random effect, all of which are logs."""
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
        self._normaliser, self._normaliser_gradient = joint.normaliser(theta)
        with np.errstate(all="ignore"):
            start = joint.at(u, theta)
            if not np.isfinite(start.nll + self._normaliser):
                raise NoMode
            self.mode, self.hessian, self._rest_of_way = _find_mode(joint, start, borrowed, tolerance)
        self.u = self.mode.u

    def moved_to(self, theta: np.ndarray, borrow: bool = True, tolerance: float = MODE_TOLERANCE) -> "Laplace":
        move = self._rest_of_way + self.mode_slopes @ (theta - self.theta)
        borrowed = self.hessian if borrow and np.abs(move).max() < LONGEST_STEP else None
        return Laplace(self.joint, theta, self.u + np.clip(move, -LONGEST_STEP, LONGEST_STEP), borrowed, tolerance)

    @cached_property
    def nll(self) -> float:
        """Like the gradient, it allows for the way still left to the mode, so that a rough mode serves early on."""
        at_u = self.mode.nll + self._normaliser + (self.hessian.log_determinant - len(self.u) * np.log(2 * np.pi)) / 2
        return at_u + (self.mode.gradient / 2 + self._of_determinant[0]) @ self._rest_of_way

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


def _find_mode(
    joint: Joint, point: Point, hessian: Hessian | None, tolerance: float
) -> tuple[Point, Hessian, np.ndarray]:
    """Newton's method, which keeps an old Hessian for as long as each step gains a good deal on the last."""
    last_decrement = np.inf
    for _ in range(MAX_NEWTON_STEPS):
        if hessian is not None:
            step = -hessian.solve(point.gradient)
            decrement = -step @ point.gradient
        if hessian is None or not tolerance / 3 < decrement < last_decrement / 3:
            hessian, is_exact = _positive_hessian(joint, point)
            step = -hessian.solve(point.gradient)
            decrement = -step @ point.gradient
            if is_exact and decrement <= tolerance:
                return point, hessian, step
        point, was_whole = _line_search(joint, point, step)
        last_decrement = decrement if was_whole else 0
    raise NoMode


def _positive_hessian(joint: Joint, point: Point) -> tuple[Hessian, bool]:
    for damping in (None, 0.0, *10.0 ** np.arange(-1, 8)):
        try:
            return joint.hessian(point, damping), damping is None
        except np.linalg.LinAlgError:
            continue
    raise NoMode


def _line_search(joint: Joint, point: Point, step: np.ndarray) -> tuple[Point, bool]:
    for length in 0.5 ** np.arange(30):
        move = np.clip(length * step, -LONGEST_STEP, LONGEST_STEP)
        trial = joint.at(point.u + move, point.theta)
        if trial.nll <= point.nll + 0.1 * min(0, move @ point.gradient) + ROUNDING * (1e3 + abs(point.nll)):
            return trial, length == 1
    raise NoMode
