"""The likelihood of the catches at a site, and its maximum by Newton's method."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import gammaln, logsumexp
from scipy import sparse

from opilio.numerics.smooth.reml import NotEstimable
from opilio.stages.index.design import Design

jax.config.update("jax_enable_x64", True)

_NODES = 96
# The integral is cut where the integrand has fallen to exp(−30) of its peak.
_LOG_DROP = 30.0
_BISECTIONS = 24
LOG_EMPTY_DENSITY = -10.0
# At the upper limit the gamma effect has a CV of 1%: it has vanished.
_LOG_K_LIMITS = np.log([1e-3, 1e4])
_LONGEST_STEP = 3.0
_GRADIENT_TOLERANCE = 1e-6
_ITERATIONS = 200

# From the parameters to a value, its gradient and its Hessian.
_Function = Callable[[np.ndarray], tuple[float, np.ndarray, sparse.csr_array]]


# The probability of the catches at one site, and its derivatives.
# A site's `point` is (log μ₁, log μ₂, log k, log kₚ). A site with one tow has log μ₂ = −∞ and a second count of 0.


class Derivatives(NamedTuple):
    """Of the log probability in `point`, a row for each site."""

    value: np.ndarray
    gradient: np.ndarray
    hessian: np.ndarray


def single_log_probability(point: Array, counts: Array) -> Array:
    """The paper's stand-in for equation 2: a negative binomial with 1/k_c = 1/k + 1/kₚ + 1/(k kₚ)."""
    site_variance, tow_variance = jnp.exp(-point[2:])
    k_c = 1 / (site_variance + tow_variance + site_variance * tow_variance)
    return _log_coefficient(counts[0], k_c) + _log_kernel(counts[0], point[0], k_c)


def pair_log_probability(point: Array, counts: Array) -> Array:
    """Equation 3, integrated over u = log t, the log of the site's gamma effect. With one tow it is equation 2."""
    # The exact integral does not depend on where the nodes are, so neither do its derivatives.
    nodes, log_weights = _quadrature(jax.lax.stop_gradient(point), counts)
    integrand = jax.vmap(_log_integrand, (0, None, None))(nodes, point, counts)
    k, k_p = jnp.exp(point[2:])
    constant = k * (point[2] - 1) - gammaln(k) + _log_coefficient(counts, k_p).sum()
    return constant + logsumexp(integrand + log_weights)


def _log_coefficient(count: Array, k: Array) -> Array:
    return gammaln(count + k) - gammaln(k) - gammaln(count + 1)


def _log_kernel(count: Array, log_mean: Array, k: Array) -> Array:
    log_ratio = log_mean - jnp.log(k)
    return count * jnp.where(count > 0, log_ratio, 0) - (count + k) * jnp.log1p(jnp.exp(log_ratio))


def _log_integrand(u: Array, point: Array, counts: Array) -> Array:
    k, k_p = jnp.exp(point[2:])
    return k * (u - jnp.expm1(u)) + _log_kernel(counts, point[:2] + u, k_p).sum()


def _quadrature(point: Array, counts: Array) -> tuple[Array, Array]:
    """The trapezoid rule in x, with u = peak + width × sinh x.

    The log integrand is concave. It is narrow for large catches, and has a tail hundreds of units long for empty
    tows when k is small: Gauss's rules miss one or the other.
    """

    def height(u: Array) -> Array:
        return _log_integrand(u, point, counts)

    slope = jax.grad(height)
    peak = _last_where(lambda u: slope(u) > 0, -40.0, 40.0)
    width = jnp.minimum(1, jax.lax.rsqrt(-jax.grad(slope)(peak)))
    floor = height(peak) - _LOG_DROP
    ends = jax.vmap(lambda far: _last_where(lambda x: height(peak + width * jnp.sinh(x)) > floor, 0.0, far))(
        jnp.array([-13.0, 6.0])
    )
    x, step = jnp.linspace(ends[0], ends[1], _NODES, retstep=True)
    return peak + width * jnp.sinh(x), jnp.log(step * width * jnp.cosh(x))


def _last_where(holds: Callable[[Array], Array], start: float, stop: Array | float) -> Array:
    def halve(_: int, ends: tuple[Array, Array]) -> tuple[Array, Array]:
        middle = (ends[0] + ends[1]) / 2
        inside = holds(middle)
        return jnp.where(inside, middle, ends[0]), jnp.where(inside, ends[1], middle)

    return jax.lax.fori_loop(0, _BISECTIONS, halve, (jnp.float64(start), jnp.float64(stop)))[0]


def _differentiated(
    log_probability: Callable[[Array, Array], Array], block: int
) -> Callable[[np.ndarray, np.ndarray], Derivatives]:
    """Sites go through in blocks of one size, so that one compilation serves any survey, in bounded memory."""

    def gradient(point: Array, counts: Array) -> tuple[Array, tuple[Array, Array]]:
        value, slope = jax.value_and_grad(log_probability)(point, counts)
        return slope, (value, slope)

    compiled = jax.jit(jax.vmap(jax.jacfwd(gradient, has_aux=True)))

    def derivatives(points: np.ndarray, counts: np.ndarray) -> Derivatives:
        sites = len(points)
        blocks = np.resize(np.arange(sites), (-(-sites // block), block))
        parts = [compiled(points[rows], counts[rows]) for rows in blocks]
        hessian, value, slope = (
            np.concatenate(part)[:sites] for part in zip(*map(jax.tree.leaves, parts), strict=True)
        )
        return Derivatives(value, slope, hessian)

    return derivatives


single_derivatives = _differentiated(single_log_probability, block=2048)
pair_derivatives = _differentiated(pair_log_probability, block=128)


# The observed information of the model. No two densities share a tow, so their block is diagonal.


@dataclass(frozen=True)
class Information:
    """Factored by the Schur complement, at a cost in proportion to the number of densities."""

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


# Maximum likelihood by Newton's method.
# The parameters are the log densities of the stratum-years that hold a crab, the log effects, log k and log kₚ.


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
