"""The probability of the catches at one site (Benoît and Cadigan 2014), and its derivatives.

A site's `point` is (log μ₁, log μ₂, log k, log kₚ). A site with one tow has log μ₂ = −∞ and a second count of 0.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import gammaln, logsumexp

jax.config.update("jax_enable_x64", True)

_NODES = 96
# The integral is cut where the integrand has fallen to exp(−30) of its peak.
_LOG_DROP = 30.0
_BISECTIONS = 24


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
