"""Scales on which NUTS can sample the models. They change no prior and no posterior."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform


class SoftWall(Transform):
    """Logarithmic for a small precision, and its square root for a large one.

    On the log scale the gamma prior ends in a doubly exponential wall, where trajectories diverge. Here it is Gaussian.
    """

    name = "wall"
    ndim_supp = 0

    def __init__(self, rate: float) -> None:
        self.rate = rate

    def forward(self, value: Any, *inputs: Any) -> Any:
        return pt.log(pt.expm1(pt.sqrt(value * self.rate)))

    def backward(self, value: Any, *inputs: Any) -> Any:
        return pt.softplus(value) ** 2 / self.rate

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        return pt.log(2 * pt.softplus(value) / self.rate) - pt.softplus(-value)


class StretchedZero(Transform):
    """Linear, but for a stretch around zero.

    An AR(1) that starts from a vague state has a likelihood with a spike, about 0.003 wide, where its slope is zero.
    """

    name = "stretched"
    ndim_supp = 0
    _SCALE = 0.05
    _REACH = 3.5

    def forward(self, value: Any, *inputs: Any) -> Any:
        half = value / (2 * self._SCALE)
        return half + pt.arcsinh(np.exp(self._REACH) * pt.sinh(half))

    def backward(self, value: Any, *inputs: Any) -> Any:
        return self._SCALE * (pt.softplus(value - self._REACH) - pt.softplus(-value - self._REACH))

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        return pt.log(self._SCALE * (pt.sigmoid(value - self._REACH) + pt.sigmoid(-value - self._REACH)))


class FromSurveys(Transform):
    """Residual biomass, as standard deviations from about where the year before and its own survey put it.

    There is then no funnel, whether process or survey error dominates. `step` gives a year's mean and SD from the last.
    """

    name = "deviation"
    ndim_supp = 2

    def __init__(self, step: Callable[..., Any]) -> None:
        self.step = step

    def _line(self, rng: Any, size: Any, surveyed: Any, se: Any, r1: Any, landings: Any, *parameters: Any) -> Any:
        """A year's departure from its survey is about `shift` + `carried` × the last year's, give or take `sd`."""
        mean, sd = self.step(surveyed[:-1], r1[:-1], landings[1:], *parameters)
        trust, survival = se[1:] ** 2 / (se[1:] ** 2 + sd**2), parameters[0]
        return trust * (mean - surveyed[1:]), trust * survival, pt.sqrt(trust) * sd

    def forward(self, value: Any, *inputs: Any) -> Any:
        (surveyed, se), (shift, carried, sd) = inputs[2:4], self._line(*inputs)
        departure = value - surveyed
        return pt.concatenate([departure[:1] / se[0], (departure[1:] - shift - carried * departure[:-1]) / sd])

    def backward(self, value: Any, *inputs: Any) -> Any:
        (surveyed, se), (shift, carried, sd) = inputs[2:4], self._line(*inputs)
        first = value[0] * se[0]
        later = pytensor.scan(
            lambda own, share, last: own + share * last, [shift + sd * value[1:], carried], first, return_updates=False
        )
        return surveyed + pt.concatenate([first[None], later])

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        se, (_, _, sd) = inputs[3], self._line(*inputs)
        return pt.log(se[0, 0]) * value.shape[1] + pt.log(sd).sum()
