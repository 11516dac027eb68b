"""Exact derivatives, up to the third, of a likelihood that is a sum over rows of a few random effects each.

JAX differentiates the equation of one row. Rows go through it in chunks of one size, so that data of any size share the
compiled code; sums over rows are left to NumPy, whose order does not depend on the number of cores.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from opilio.depletion.parameters import NAMES, Parameters

CHUNK_ROWS = 2048


@dataclass(frozen=True)
class Equation:
    nll: Callable[..., Array]
    """Of (effects, parameters, row, constants, variant)."""
    effects: Callable[..., Any]
    """Names the effects, which it is given in order."""
    parameters: tuple[str, ...]
    variant: str


class Likelihood:
    """An equation with its data. Effects have a column for each row of data, and so have the derivatives."""

    def __init__(self, equation: Equation, rows: Any, constants: Any, used: slice):
        self.equation, self.constants, self.used = equation, jax.device_put(constants), used
        self.rows = [jax.device_put(rows._make(chunk)) for chunk in _chunks(np.array(rows, dtype=float))]

    def to_second_order(self, effects: np.ndarray, theta: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        """The sum, and each row's gradient and Hessian in its effects."""
        nll, gradient, hessian = self._run(_to_second_order, theta, effects)
        return nll.sum(), gradient, _symmetric(hessian, len(effects))

    def in_parameters(self, effects: np.ndarray, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The sum's gradient and Hessian in the parameters, and each row's derivatives by parameter and effect."""
        gradient, hessian, mixed = self._run(_in_parameters, theta, effects)
        count = len(gradient)
        return gradient.sum(axis=1), _symmetric(hessian.sum(axis=1), count), mixed.reshape(count, *effects.shape)

    def of_expectation(
        self, effects: np.ndarray, theta: np.ndarray, shift: np.ndarray, covariance: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The gradient of shift × slope + ½ tr(covariance × Hessian), by each row's effects and by the parameters.

        That is what the likelihood gains on average when the effects vary. The shift is of the first effect.
        """
        upper = covariance[np.triu_indices(len(effects))]
        by_effect, by_parameter = self._run(_of_expectation, theta, effects, shift, upper)
        return by_effect, by_parameter.sum(axis=1)

    def _run(self, kernel: Callable, theta: np.ndarray, *columns: np.ndarray) -> list[np.ndarray]:
        chunks = zip(self.rows, *map(_chunks, columns), strict=True)
        results = [kernel(self.equation, self.constants, theta[self.used], *chunk) for chunk in chunks]
        return [np.concatenate(parts, axis=-1)[..., : columns[0].shape[-1]] for parts in zip(*results, strict=True)]


def _chunks(columns: np.ndarray) -> list[np.ndarray]:
    chunks = [columns[..., start : start + CHUNK_ROWS] for start in range(0, columns.shape[-1], CHUNK_ROWS)]
    return [*chunks[:-1], chunks[-1].take(np.arange(CHUNK_ROWS), axis=-1, mode="clip")]


def _symmetric(upper: np.ndarray, size: int) -> np.ndarray:
    place = np.zeros((size, size), dtype=int)
    place[np.triu_indices(size)] = np.arange(len(upper))
    return upper[np.maximum(place, place.T)]


def _nll(equation: Equation, constants: Any, row: Any, z: list[Array], theta: list[Array]) -> Array:
    parameters = Parameters(**dict.fromkeys(NAMES) | dict(zip(equation.parameters, theta, strict=True)))
    return equation.nll(equation.effects(*z), parameters, row, constants, equation.variant)


def _total_nll(*arguments: Any) -> Array:
    return _nll(*arguments).sum()


# Under jit, each is traced once for all the derivatives that are taken of it.
_by_effect = jax.jit(jax.grad(_total_nll, argnums=3), static_argnums=0)
_by_both = jax.jit(jax.grad(_total_nll, argnums=(3, 4)), static_argnums=0)


def _partials(function: Callable[[list[Array]], Any], point: list[Array]) -> list[Any]:
    """One variable at a time: the compiler then drops the products with zero, which runs twice as fast as vmap."""

    def along(i: int) -> Any:
        return jax.jvp(lambda x: function([*point[:i], x, *point[i + 1 :]]), [point[i]], [jnp.ones_like(point[i])])[1]

    return [along(i) for i in range(len(point))]


def _upper(matrix: Sequence[Sequence[Array]]) -> list[Array]:
    return [entry for i, row in enumerate(matrix) for entry in row[i:]]


def _by_row(theta: Array) -> list[Array]:
    return [jnp.full(CHUNK_ROWS, value) for value in theta]


@partial(jax.jit, static_argnums=0)
def _to_second_order(equation: Equation, constants: Any, theta: Array, row: Any, z: Array) -> tuple[Array, ...]:
    def gradient(z: list[Array]) -> list[Array]:
        return _by_effect(equation, constants, row, z, _by_row(theta))

    nll = _nll(equation, constants, row, list(z), _by_row(theta))
    return nll, jnp.stack(gradient(list(z))), jnp.stack(_upper(_partials(gradient, list(z))))


@partial(jax.jit, static_argnums=0)
def _in_parameters(equation: Equation, constants: Any, theta: Array, row: Any, z: Array) -> tuple[Array, ...]:
    slopes = partial(_by_both, equation, constants, row, list(z))
    _, gradient = slopes(_by_row(theta))
    mixed, hessian = zip(*_partials(slopes, _by_row(theta)), strict=True)
    return jnp.stack(gradient), jnp.stack(_upper(hessian)), jnp.stack([entry for row in mixed for entry in row])


@partial(jax.jit, static_argnums=0)
def _of_expectation(
    equation: Equation, constants: Any, theta: Array, row: Any, z: Array, shift: Array, covariance: Array
) -> tuple[Array, ...]:
    weights = covariance * np.where(np.equal(*np.triu_indices(len(z))), 0.5, 1)[:, None]

    def gain(z: list[Array], theta: list[Array]) -> Array:
        def gradient(z: list[Array]) -> list[Array]:
            return _by_effect(equation, constants, row, z, theta)

        products = map(jnp.multiply, weights, _upper(_partials(gradient, z)))
        return sum(products, shift * gradient(z)[0]).sum()

    return tuple(map(jnp.stack, jax.grad(gain, argnums=(0, 1))(list(z), _by_row(theta))))
