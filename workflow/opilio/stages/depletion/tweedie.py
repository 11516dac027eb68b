"""Tweedie survey error: a catch is a Poisson number of gamma-distributed lumps, with variance σ² μᵖ for 1 < p < 2.

Its negative log-likelihood is a kernel that holds the mean, plus a normalising series that does not, and that therefore
stays out of the search for the random effects.

The share of empty tows and the sizes of the lumps, which are single crabs, settle σ and p between them. That leaves the
variance little more than a Poisson count's. Patchiness adds what crabs that lie in clumps give: a term in μ².
"""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import gammaln, logsumexp
from scipy.special import poch

MAX_SERIES_TERMS = 4096
# The trapezoid rule in standard deviations, stretched on the left, where the log of a gamma variable has a long tail.
_STEPS = 0.6 * np.arange(-10, 9)[:, None]
_NODES = _STEPS - 0.2 * np.exp(-0.8 * _STEPS)
_LOG_WEIGHTS = np.log(0.6 * (1 + 0.16 * np.exp(-0.8 * _STEPS)))


def power(logit_power: Any) -> Array:
    return 1 + jax.nn.sigmoid(logit_power)


def kernel(catch_kg: Array, log_mean: Array, log_sd: Array, logit_power: Array) -> Array:
    def integral(exponent: Array) -> Array:
        return jnp.exp(exponent * log_mean - 2 * log_sd) / exponent

    p = power(logit_power)
    return integral(2 - p) - catch_kg * integral(1 - p)


def patchy_kernel(catch_kg: Array, log_mean: Array, log_sd: Array, logit_power: Array, log_cv_patch: Array) -> Array:
    """The kernel's likelihood, averaged by quadrature over a gamma factor on the mean, itself of mean 1.

    Gamma, as in the negative binomial, keeps the score nearly linear in the catch, and so the mean unbiased whatever
    the patches' true distribution. The nodes follow the catch, so that hundreds of crabs are integrated as well as one.
    """
    p, shape = power(logit_power), jnp.exp(-2 * log_cv_patch)
    caught = catch_kg * jnp.exp((1 - p) * log_mean - 2 * log_sd)
    expected = jnp.exp((2 - p) * log_mean - 2 * log_sd)
    centre = jnp.log((shape + caught) / (shape + expected))
    log_spread = -jnp.log(shape + caught * jnp.exp((1 - p) * centre)) / 2
    log_patch = centre + jnp.exp(log_spread) * _NODES
    nll = kernel(catch_kg, log_mean + log_patch, log_sd, logit_power) + shape * (jnp.exp(log_patch) - log_patch)
    return gammaln(shape) - shape * jnp.log(shape) - log_spread - logsumexp(_LOG_WEIGHTS - nll, axis=0)


def variance_kg2(mean_kg: np.ndarray, log_sd: float, logit_power: float, cv_patch: float) -> np.ndarray:
    p = float(power(logit_power))
    mean_patch_to_the_p = poch(cv_patch**-2, p) * cv_patch ** (2 * p) if cv_patch else 1
    return np.exp(2 * log_sd) * mean_patch_to_the_p * mean_kg**p + (cv_patch * mean_kg) ** 2


def normaliser(catch_kg: np.ndarray, point: np.ndarray) -> tuple[float, np.ndarray]:
    """Summed over the tows, with its gradient, at the point (log_sd, logit_power)."""
    p = float(power(point[1]))
    most_lumps = catch_kg.max() ** (2 - p) / ((2 - p) * np.exp(2 * point[0]))
    terms = most_lumps + 9 * np.sqrt(most_lumps) + 16
    if terms > MAX_SERIES_TERMS:
        return np.inf, np.zeros(2)
    # Rounded-up sizes let refits share compiled code. A zero catch adds nothing.
    padded = np.pad(catch_kg, (0, -len(catch_kg) % 1024))
    values, slopes = _series(point, padded, max(64, 2 ** int(np.ceil(np.log2(terms)))))
    return float(np.asarray(values).sum()), np.asarray(slopes).sum(axis=0)


@partial(jax.jit, static_argnames="terms")
def _series(point: Array, catch_kg: Array, terms: int) -> tuple[Array, Array]:
    log_kg, lumps = jnp.log(jnp.where(catch_kg > 0, catch_kg, 1))[:, None], jnp.arange(1.0, terms + 1)

    def nll(point: Array) -> Array:
        log_dispersion, p = 2 * point[0], power(point[1])
        shape = (2 - p) / (p - 1)
        per_lump = shape * (log_kg - jnp.log(p - 1)) - (1 + shape) * log_dispersion - jnp.log(2 - p)
        log_terms = lumps * per_lump - log_kg - (gammaln(lumps + 1) + gammaln(lumps * shape))
        return jnp.where(catch_kg > 0, -logsumexp(log_terms, axis=1), 0)

    return nll(point), jax.jacfwd(nll)(point)


def draw(mean_kg: np.ndarray, log_sd: float, logit_power: float, random: np.random.Generator) -> np.ndarray:
    dispersion, p = np.exp(2 * log_sd), float(power(logit_power))
    lumps = random.poisson(mean_kg ** (2 - p) / (dispersion * (2 - p)))
    return random.gamma(lumps * (2 - p) / (p - 1), dispersion * (p - 1) * mean_kg ** (p - 1))
