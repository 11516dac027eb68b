"""Scales on which NUTS can sample the paper's vague priors. They change no posterior."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform

VAGUE = 1e-4
"""The precision of every normal prior, and the shape and rate of every gamma prior."""


class SoftWall(Transform):
    """Logarithmic for a small precision, and its square root for a large one.

    On the log scale the gamma prior ends in a doubly exponential wall, where trajectories diverge. Here it is Gaussian.
    """

    name = "wall"
    ndim_supp = 0

    def forward(self, value: Any, *inputs: Any) -> Any:
        return pt.log(pt.expm1(pt.sqrt(value * VAGUE)))

    def backward(self, value: Any, *inputs: Any) -> Any:
        return pt.softplus(value) ** 2 / VAGUE

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        return pt.log(2 * pt.softplus(value) / VAGUE) - pt.softplus(-value)


class StretchedZero(Transform):
    """Linear, but for a stretch around zero.

    An AR(1) that starts from a vague state has a likelihood with a spike, about 0.003 wide, where its slope is zero.
    """

    name = "stretched"
    ndim_supp = 0
    _SCALE = 0.2
    _REACH = 5.0

    def forward(self, value: Any, *inputs: Any) -> Any:
        half = value / (2 * self._SCALE)
        return half + pt.arcsinh(np.exp(self._REACH) * pt.sinh(half))

    def backward(self, value: Any, *inputs: Any) -> Any:
        return self._SCALE * (pt.softplus(value - self._REACH) - pt.softplus(-value - self._REACH))

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        return pt.log(self._SCALE * (pt.sigmoid(value - self._REACH) + pt.sigmoid(-value - self._REACH)))


def vague_precision(name: str, start_sd: np.ndarray) -> Any:
    return pm.Gamma(name, VAGUE, VAGUE, shape=start_sd.shape, default_transform=SoftWall(), initval=start_sd**-2)
