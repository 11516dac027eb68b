"""A log density with its own gradient, as one node of a PyMC model.

Written as tensor algebra, the state-space models take minutes to compile; as loops they take seconds.
"""

import hashlib
import inspect
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import disconnected_type
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.link.numba.dispatch.basic import register_funcify_and_cache_key

type Kernel = Callable[..., tuple[np.ndarray, ...]]


def kernel_density(kernel: Kernel, parameters: Sequence[Any], data: Sequence[Any]) -> Any:
    """The Numba kernel takes the parameters and then the data, and returns the density and the former's gradients."""
    return _KernelOp(kernel, len(parameters)).make_node(*parameters, *data).outputs[0]


class _KernelOp(Op):
    def __init__(self, kernel: Kernel, parameters: int) -> None:
        self.kernel, self.parameters = kernel, parameters

    def make_node(self, *inputs: Any) -> Apply:
        return Apply(self, inputs, [pt.dscalar(), *(parameter.type() for parameter in inputs[: self.parameters])])

    def perform(self, node: Apply, inputs: Sequence[Any], output_storage: list[list[Any]]) -> None:
        for storage, value in zip(output_storage, self.kernel(*inputs), strict=True):
            storage[0] = value

    def pullback(self, inputs: Sequence[Any], outputs: Sequence[Any], cotangents: Sequence[Any]) -> list[Any]:
        gradients = [cotangents[0] * gradient for gradient in outputs[1:]]
        return gradients + [disconnected_type() for _ in inputs[self.parameters :]]

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        return [[index < self.parameters] + [False] * self.parameters for index in range(len(node.inputs))]


@register_funcify_and_cache_key(_KernelOp)
def _as_numba(op: _KernelOp, **_: Any) -> tuple[Kernel, str]:
    """The key on disk covers the kernel's whole package: Numba's own would miss a change in what it imports."""
    package = Path(inspect.getfile(inspect.unwrap(op.kernel))).parent
    source = b"".join(file.read_bytes() for file in sorted(package.glob("*.py")))
    return op.kernel, hashlib.sha256(op.kernel.__name__.encode() + source).hexdigest()
