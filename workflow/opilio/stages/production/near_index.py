"""The coordinates in which the PyMC model's biomass is sampled. They change the sampler's speed, not the posterior."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform

from opilio.stages.production.stock import FLOOR, Index, Stock, before_catch

GAP_VARIANCE = 0.2**2
STRAY_WEIGHT = 0.5


def interpolated_log(index: Index) -> np.ndarray:
    return np.interp(np.arange(len(index.seen)), np.flatnonzero(index.seen), np.log(index.values[index.seen]))


def guide_to_biomass(stock: Stock, q: Any, observation_sd: Any) -> tuple[Any, Any]:
    """Each year's ln B by the indices alone, and its variance. An index fades with the years from its nearest value."""
    variances = []
    for index in stock.indices:
        years_away = np.abs(stock.years[:, None] - stock.years[index.seen]).min(axis=1)
        variances.append(np.where(index.seen, index.known_variance, GAP_VARIANCE * years_away**2))
    weight = 1 / (observation_sd[:, None] ** 2 + pm.Data("guide_variance", np.array(variances)))
    log_index = pm.Data("guide", np.array([interpolated_log(index) for index in stock.indices]))
    return (weight * (log_index - pt.log(q)[:, None])).sum(axis=0) / weight.sum(axis=0), 1 / weight.sum(axis=0)


def next_fraction(b: Any, r: Any, removed: Any, shape: Any) -> Any:
    """`stock.grow` for tensors."""
    return pt.maximum(before_catch(b, r, shape) - removed, FLOOR)


class NearIndex(Transform):
    """Each year's ln b, set by an innovation that is close to normal(0, 1).

    Far from any index, the innovation is the process error itself, so that a small sigma_process makes no funnel.
    A compiled sampler has a fixed number of innovations, `room`. Those that a short series leaves over are standard
    normal, and touch nothing.
    """

    name = "innovations"
    ndim_supp = 1

    def __init__(self, room: int) -> None:
        self.room = room

    def backward(self, value: Any, *inputs: Any) -> Any:
        _, _, _, capacity, *_ = inputs
        return capacity * pt.exp(_path(value, *inputs[2:])[0])

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        _, _, _, capacity, *_, guide, _ = inputs
        state, slope = _path(value, *inputs[2:])
        return (pt.log(capacity * slope) + state).sum() - (value[guide.size :] ** 2).sum() / 2

    def forward(self, value: Any, *inputs: Any) -> Any:
        r, capacity, b0, shape, process_sd, removals, guide, variance = inputs[2:]
        b = value / capacity
        expected = pt.concatenate([[b0], next_fraction(b[:-1], r, removals / capacity, shape)])
        centre, sd = _towards_index(expected, guide - pt.log(capacity), variance, process_sd)
        return pt.zeros(self.room)[: guide.size].set((pt.log(b) - centre) / sd)


def _path(
    innovations: Any, r: Any, capacity: Any, b0: Any, shape: Any, sd: Any, removals: Any, guide: Any, variance: Any
) -> tuple[Any, Any]:
    """Each year's ln b, and its SD given the year before."""
    yearly = [innovations[: guide.size], guide - pt.log(capacity), variance, sd]

    def state(expected: Any, innovation: Any, *year: Any) -> tuple[Any, Any]:
        centre, sd = _towards_index(expected, *year)
        return centre + sd * innovation, sd

    def next_expected(*arguments: Any) -> Any:
        *year, removed, expected, r, shape = arguments
        return next_fraction(pt.exp(state(expected, *year)[0]), r, removed, shape)

    sequences = [*(each[:-1] for each in yearly), removals / capacity]
    later = pytensor.scan(next_expected, sequences, [b0], [r, shape], n_steps=removals.size, return_updates=False)
    return state(pt.concatenate([[b0], later]), *yearly)


def _towards_index(expected: Any, log_guide: Any, variance: Any, process_sd: Any) -> tuple[Any, Any]:
    """The centre and SD of ln b, weighing dynamics against index so that neither's small error makes a funnel.

    In a hard-fished stock a shortfall compounds from year to year, so the index pulls harder the further b strays.
    """
    surprise = log_guide - pt.log(expected)
    odds = process_sd**2 / variance * (1 + STRAY_WEIGHT * surprise**2 / (process_sd**2 + variance))
    return log_guide - surprise / (1 + odds), process_sd / pt.sqrt(1 + odds)
