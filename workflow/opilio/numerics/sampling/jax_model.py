"""A PyMC model as JAX functions of one vector, compiled once for any data of the same shapes."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pymc as pm
import pytensor
import xarray as xr
from pymc.sampling.jax import get_jaxified_graph
from pytensor.graph import graph_replace

type Data = Mapping[str, np.ndarray]
type Density = Callable[[np.ndarray], tuple[float, np.ndarray]]
"""The log density and its gradient."""

# Handing a small gradient, or its parts, to other threads costs as much as computing it.
jax.config.update("jax_cpu_enable_async_dispatch", False)
_IN_SEQUENCE = {"xla_cpu_scheduler_type": "CPU_SCHEDULER_TYPE_MEMORY_OPTIMIZED"}


class JaxModel:
    """A point is one vector of all variables, and the data are another: each argument adds to the cost of a call."""

    def __init__(self, model: pm.Model, kept: Sequence[str]) -> None:
        """`kept` are the variables to return. JAX needs every shape in advance, so the model's dims must be frozen."""
        self._model, self._kept = model, kept
        with pytensor.config.change_flags(mode="FAST_COMPILE", cxx=""):
            self.initial = model.initial_point(random_seed=0)
        log_density = self._in_jax([self._model.logp()])

        def gradient_then_value(point: jax.Array, data: jax.Array) -> jax.Array:
            value, gradient = jax.value_and_grad(lambda point: log_density(point, data)[0])(point)
            return jnp.append(gradient, value)

        self._gradient_then_value = jax.jit(gradient_then_value, compiler_options=_IN_SEQUENCE)
        outputs = self._model.replace_rvs_by_values([self._model[name] for name in kept])
        self._outputs = jax.jit(jax.vmap(self._in_jax(outputs), in_axes=(0, None)))

    def density(self, data: Data) -> Density:
        packed = self._packed(data)

        def density(point: np.ndarray) -> tuple[float, np.ndarray]:
            result = np.asarray(self._gradient_then_value(point, packed))
            return result[-1], result[:-1]

        return density

    def posterior(self, points: np.ndarray, data: Data) -> xr.Dataset:
        """The kept variables, from points as chain × draw × element."""
        chains = [self._outputs(chain, self._packed(data)) for chain in points]
        dims = {name: self._model.named_vars_to_dims.get(name, ()) for name in self._kept}
        coords = {dim: list(self._model.coords[dim]) for own in dims.values() for dim in own}
        return xr.Dataset(
            {
                name: (("chain", "draw", *dims[name]), np.stack(values))
                for name, values in zip(self._kept, zip(*chains, strict=True), strict=True)
            },
            coords | {"chain": range(points.shape[0]), "draw": range(points.shape[1])},
        )

    def _packed(self, data: Data) -> jax.Array:
        return jnp.asarray(np.concatenate([np.ravel(data[shared.name]) for shared in self._model.data_vars]))

    def _in_jax(self, outputs: Sequence[Any]) -> Callable[[jax.Array, jax.Array], list[jax.Array]]:
        inputs = {shared: shared.type() for shared in self._model.data_vars}
        graph = get_jaxified_graph(
            [*self._model.value_vars, *inputs.values()], graph_replace(list(outputs), inputs, strict=False)
        )
        shapes = [values.shape for values in self.initial.values()], [shared.get_value().shape for shared in inputs]
        return lambda point, data: graph(*_unpacked(point, shapes[0]), *_unpacked(data, shapes[1]))


def _unpacked(vector: jax.Array, shapes: Sequence[tuple[int, ...]]) -> list[jax.Array]:
    parts = jnp.split(vector, np.cumsum([np.prod(shape, dtype=int) for shape in shapes])[:-1])
    return [part.reshape(shape) for part, shape in zip(parts, shapes, strict=True)]
