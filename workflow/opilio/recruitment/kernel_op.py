"""A log density with its own gradient, as one node of a PyMC model.

Written as tensor algebra, the recruitment models take minutes to compile; as loops they take seconds.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import disconnected_type
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.link.numba.dispatch import numba_funcify


class KernelOp(Op):
    """The Numba kernel takes the parameters and then one data array, and returns the density and their gradients."""

    def __init__(self, kernel: Callable[..., tuple[np.ndarray, ...]]) -> None:
        self.kernel = kernel

    def log_density(self, *inputs: Any) -> Any:
        return self.make_node(*inputs).outputs[0]

    def make_node(self, *inputs: Any) -> Apply:
        return Apply(self, inputs, [pt.dscalar(), *(parameter.type() for parameter in inputs[:-1])])

    def perform(self, node: Apply, inputs: Sequence[Any], output_storage: list[list[Any]]) -> None:
        for storage, value in zip(output_storage, self.kernel(*inputs), strict=True):
            storage[0] = value

    def pullback(self, inputs: Sequence[Any], outputs: Sequence[Any], cotangents: Sequence[Any]) -> list[Any]:
        return [*(cotangents[0] * gradient for gradient in outputs[1:]), disconnected_type()]

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        parameters = len(node.inputs) - 1
        return [[index < parameters] + [False] * parameters for index in range(parameters + 1)]


@numba_funcify.register(KernelOp)
def _as_numba(op: KernelOp, **_: Any) -> Callable[..., tuple[np.ndarray, ...]]:
    return op.kernel
