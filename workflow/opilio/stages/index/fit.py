"""Maximum likelihood by Newton's method.

The parameters are the log densities of the stratum-years that hold a crab, the log effects, log k and log kₚ.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse

from opilio.base.errors import NotEstimable
from opilio.stages.index.design import Design
from opilio.stages.index.likelihood import pair_derivatives, single_derivatives

LOG_EMPTY_DENSITY = -10.0
# At the upper limit the gamma effect has a CV of 1%: it has vanished.
_LOG_K_LIMITS = np.log([1e-3, 1e4])
_LONGEST_STEP = 3.0
_GRADIENT_TOLERANCE = 1e-6
_ITERATIONS = 200

# From the parameters to a value, its gradient and its Hessian.
_Function = Callable[[np.ndarray], tuple[float, np.ndarray, sparse.csr_array]]


@dataclass(frozen=True)
class Information:
    """The observed information. No two densities share a tow, so their block is diagonal, and factoring by the Schur
    complement costs in proportion to their number."""

    densities: np.ndarray
    """The diagonal block."""
    response: np.ndarray
    """How far each best log density falls when a shared parameter rises by one."""
    shared_covariance: np.ndarray
    positive_definite: bool

    @classmethod
    def factor(cls, hessian: sparse.csr_array, densities: int, held: np.ndarray) -> Self:
        """The densities come first. Shared parameters that are `held` neither move nor vary."""
        diagonal = hessian.diagonal()[:densities]
        coupling = hessian[:densities, densities:].toarray()
        response = coupling / diagonal[:, None]
        moving = np.ix_(~held, ~held)
        complement = hessian[densities:, densities:].toarray() - coupling.T @ response
        curvatures, directions = np.linalg.eigh(complement[moving])
        covariance = np.zeros_like(complement)
        # Far from the optimum a curvature can be negative; its size still gives a step that goes downhill.
        covariance[moving] = directions / np.maximum(np.abs(curvatures), 1e-12) @ directions.T
        return cls(diagonal, response, covariance, bool((curvatures > 0).all()))

    def solve(self, gradient: np.ndarray) -> np.ndarray:
        of_densities, of_shared = np.split(gradient, [len(self.densities)])
        shared = self.shared_covariance @ (of_shared - self.response.T @ of_densities)
        return np.concatenate([of_densities / self.densities - self.response @ shared, shared])

    def variance_of_densities(self, weights: sparse.csr_array) -> np.ndarray:
        """Of each row's weighted sum of log densities."""
        return weights.power(2) @ (1 / self.densities) + self.variance_of_shared(weights @ self.response)

    def variance_of_shared(self, weights: np.ndarray) -> np.ndarray:
        return np.einsum("ij,jk,ik->i", weights, self.shared_covariance, weights)


@dataclass(frozen=True)
class Method:
    """The defaults are the paper's."""

    exact_single_tows: bool = False
    adjust_dispersion: bool = False


@dataclass(frozen=True)
class Fit:
    design: Design
    method: Method
    log_density: np.ndarray
    """For each of the design's cells."""
    log_effects: np.ndarray
    log_k: np.ndarray
    """Of k and kₚ. Without pairs, the first is k_c and the second is infinite."""
    information: Information
    nll: float
    max_gradient: float

    @property
    def catch_per_density(self) -> np.ndarray:
        return np.exp(self.design.effects @ self.log_effects + self.design.tows.offset.to_numpy())

    @property
    def expected(self) -> np.ndarray:
        return np.exp(self.log_density)[self.design.cell] * self.catch_per_density

    @property
    def k_c(self) -> float:
        return float(1 / (np.prod(1 + np.exp(-self.log_k)) - 1))

    @property
    def parameters(self) -> int:
        return len(self.information.densities) + len(self.log_effects) + int(np.isfinite(self.log_k).sum())


def fit_index(design: Design, method: Method) -> Fit:
    objective = _Objective(design, method)
    parameters, information, max_gradient = _minimise(objective, objective.start(), objective.held)
    if method.adjust_dispersion:
        for _ in range(_ITERATIONS):
            previous = parameters
            parameters, information, max_gradient = _minimise(_cox_reid(objective, previous), previous, objective.held)
            if np.abs(parameters - previous)[-2:].max() < 0.01:
                break
        else:
            raise NotEstimable("the adjusted dispersion did not settle. Set index.adjust_dispersion: false.")
    return objective.as_fit(parameters, information, max_gradient)


class _Objective:
    """The negative log likelihood. Each site's point is linear in the parameters: `fixed + jacobian @ parameters`."""

    def __init__(self, design: Design, method: Method) -> None:
        self.design, self.method = design, method
        self.occupied = (design.cells.crabs > 0).to_numpy()
        self.has_pairs = bool(self.occupied[design.cell[design.pairs]].any())
        tows = len(design.tows)
        # Rows: each tow's log mean, then that of the tow that a single site lacks, log k and log kₚ.
        in_cell = sparse.eye_array(len(self.occupied), format="csr")[design.cell][:, self.occupied]
        of_tows = sparse.hstack([in_cell, sparse.csr_array(design.effects)])
        rows = sparse.block_diag([of_tows, np.eye(3, 2, -1)], format="csr")
        log_mean = design.tows.offset.to_numpy() + LOG_EMPTY_DENSITY * ~self.occupied[design.cell]
        fixed = np.append(log_mean, [-np.inf, 0, 0 if self.has_pairs else np.inf])

        sites = np.vstack([np.column_stack([design.singles, np.full(len(design.singles), tows)]), design.pairs])
        points = np.column_stack([sites, np.tile([tows + 1, tows + 2], (len(sites), 1))])
        self.jacobian, self.fixed = sparse.csr_array(rows[points.ravel()]), fixed[points]
        self.counts = np.append(design.tows["count"].to_numpy(float), 0)[sites]
        if not self.has_pairs:
            # Pairs where no crab lives say nothing, and their integral needs a finite kₚ.
            self.approximated = len(sites)
        else:
            self.approximated = 0 if method.exact_single_tows else len(design.singles)

    def start(self) -> np.ndarray:
        """Roughly the Poisson fit, by matching each density's and each effect's total catch in turn."""
        design, count = self.design, self.design.tows["count"].to_numpy()
        log_effects = np.zeros(design.effects.shape[1])
        for _ in range(30):
            exposure = np.exp(design.effects @ log_effects + design.tows.offset.to_numpy())
            density = design.cells.crabs.to_numpy() / np.bincount(design.cell, exposure)
            log_effects += np.log(count @ design.effects / ((density[design.cell] * exposure) @ design.effects)) / 2
        return np.concatenate([np.log(density[self.occupied]), log_effects, [0.0, 1.0]])

    def __call__(self, parameters: np.ndarray) -> tuple[float, np.ndarray, sparse.csr_array]:
        points = self.fixed + (self.jacobian @ parameters).reshape(-1, 4)
        kinds = {single_derivatives: slice(self.approximated), pair_derivatives: slice(self.approximated, None)}
        parts = [derive(points[rows], self.counts[rows]) for derive, rows in kinds.items() if len(points[rows])]
        value, gradient, hessian = (-np.concatenate(part) for part in zip(*parts, strict=True))
        by_site = sparse.bsr_array((hessian, np.arange(len(points)), np.arange(len(points) + 1))).tocsr()
        return value.sum(), self.jacobian.T @ gradient.ravel(), (self.jacobian.T @ by_site @ self.jacobian).tocsr()

    def held(self, parameters: np.ndarray, gradient: np.ndarray) -> np.ndarray:
        """Among the shared parameters: a k that presses on its limit, and kₚ without pairs."""
        log_k, slope = parameters[-2:], gradient[-2:]
        pressing = np.where(slope > 0, log_k <= _LOG_K_LIMITS[0], log_k >= _LOG_K_LIMITS[1])
        return np.append(np.zeros(self.design.effects.shape[1], bool), pressing | [False, not self.has_pairs])

    def as_fit(self, parameters: np.ndarray, information: Information, max_gradient: float) -> Fit:
        free, log_effects, log_k = np.split(parameters, [self.occupied.sum(), -2])
        log_density = np.full(len(self.occupied), LOG_EMPTY_DENSITY)
        log_density[self.occupied] = free
        log_k = log_k if self.has_pairs else np.array([log_k[0], np.inf])
        nll = self(parameters)[0]
        return Fit(self.design, self.method, log_density, log_effects, log_k, information, nll, max_gradient)


def _minimise(
    function: _Function, parameters: np.ndarray, to_hold: Callable[[np.ndarray, np.ndarray], np.ndarray]
) -> tuple[np.ndarray, Information, float]:
    """The optimum, its information and the largest gradient left."""
    value, gradient, hessian = function(parameters)
    for _ in range(_ITERATIONS):
        held = to_hold(parameters, gradient)
        gradient[-len(held) :][held] = 0
        information = Information.factor(hessian, len(parameters) - len(held), held)
        if (steepest := np.abs(gradient).max()) < _GRADIENT_TOLERANCE and information.positive_definite:
            return parameters, information, steepest
        step = -information.solve(gradient)
        step *= _LONGEST_STEP / max(_LONGEST_STEP, np.abs(step).max())
        # The last steps gain less than the rounding error of the sum.
        ceiling = value + 1e-10 * (abs(value) + 1e3)
        for length in 0.5 ** np.arange(30):
            trial = parameters + length * step
            trial[-2:] = trial[-2:].clip(*_LOG_K_LIMITS)
            value, gradient, hessian = function(trial)
            if value <= ceiling:
                break
        else:
            break
        parameters = trial
    raise NotEstimable("the fit did not converge. Look for a vessel or a period of the day with very few catches.")


def _cox_reid(objective: _Objective, centre: np.ndarray) -> _Function:
    """The objective plus half the log information of the densities, as a quadratic in log k and log kₚ about `centre`.

    Cox and Reid's adjustment gives back the degree of freedom that each density takes from the dispersion.
    """
    of_log_k = sparse.eye_array(2, len(centre), k=len(centre) - 2, format="csr")
    step = 0.02

    def penalty(*shift: int) -> float:
        hessian = objective(centre + step * (np.array(shift) @ of_log_k))[2]
        return np.log(hessian.diagonal()[: objective.occupied.sum()]).sum() / 2

    middle = penalty(0, 0)
    up, down = (np.array([penalty(sign, 0), penalty(0, sign)]) - middle for sign in (1, -1))
    across = penalty(1, 1) - middle - up.sum()
    slope = (up - down) / (2 * step)
    curvature = (np.diag(up + down) + across * (1 - np.eye(2))) / step**2

    def adjusted(parameters: np.ndarray) -> tuple[float, np.ndarray, sparse.csr_array]:
        value, gradient, hessian = objective(parameters)
        shift = (parameters - centre)[-2:]
        return (
            value + shift @ (slope + curvature @ shift / 2),
            gradient + (slope + curvature @ shift) @ of_log_k,
            (hessian + of_log_k.T @ sparse.csr_array(curvature) @ of_log_k).tocsr(),
        )

    return adjusted
