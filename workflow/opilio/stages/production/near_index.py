"""The coordinates in which biomass is sampled. They leave out only states that the next catch would exhaust."""

from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform

from opilio.stages.production.stock import FLOOR, Stock

_GAP_VARIANCE = 0.2**2
STRAY_WEIGHT = 0.5
EASING_SDS = 3.0
# A year without a catch still needs a finite least biomass, and the last year has no limits but these.
LEAST_REMOVED, _FAR = 1e-12, 30.0


def anchors(stock: Stock) -> tuple[np.ndarray, np.ndarray]:
    """The log index, interpolated over gaps, and its variance beyond the model's."""
    log_index = np.interp(stock.years, stock.years[stock.surveyed], np.log(stock.index[stock.surveyed]))
    return log_index, np.where(stock.surveyed, stock.log_index_variance, _GAP_VARIANCE)


def next_fraction(b: Any, r: Any, removed: Any) -> Any:
    """`stock.grow` for tensors."""
    return pt.maximum(b + r * b * (1 - b) - removed, FLOOR)


class NearIndex(Transform):
    """Each year's ln b as a deviation from the index, set by an innovation that is close to normal(0, 1).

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
        r, capacity, b0, process_sd, removals, guide, variance = inputs[2:]
        b = value / capacity
        expected = pt.concatenate([[b0], next_fraction(b[:-1], r, removals / capacity)])
        centre, sd = _towards_index(expected, pt.log(guide / capacity), variance, process_sd)
        middle, half = _viable_range(r, removals / capacity)
        eased = pt.log(b) - middle
        free = middle + eased * pt.sqrt(1 + (EASING_SDS * sd) ** 2 / (half**2 - eased**2))
        return pt.zeros(self.room)[: guide.size].set((free - centre) / sd)


def _path(
    innovations: Any, r: Any, capacity: Any, b0: Any, process_sd: Any, removals: Any, guide: Any, variance: Any
) -> tuple[Any, Any]:
    """Each year's ln b, and its derivative by that year's innovation. The guide is index ÷ q."""
    yearly = [innovations[: guide.size], pt.log(guide / capacity), variance, *_viable_range(r, removals / capacity)]

    def next_expected(*arguments: Any) -> Any:
        *year, removed, expected, r, process_sd = arguments
        return next_fraction(pt.exp(_state(expected, process_sd, *year)[0]), r, removed)

    sequences = [*(each[:-1] for each in yearly), removals / capacity]
    later = pytensor.scan(next_expected, sequences, [b0], [r, process_sd], n_steps=removals.size, return_updates=False)
    return _state(pt.concatenate([[b0], later]), process_sd, *yearly)


def _state(
    expected: Any, process_sd: Any, innovation: Any, log_guide: Any, variance: Any, middle: Any, half: Any
) -> tuple[Any, Any]:
    """Eased into the viable range by a rising map that is near the identity well inside it; and the derivative."""
    centre, sd = _towards_index(expected, log_guide, variance, process_sd)
    free = centre + sd * innovation - middle
    above, below = (pt.sqrt((free + limit) ** 2 + (EASING_SDS * sd) ** 2) for limit in (half, -half))
    return middle + (above - below) / 2, sd * ((free + half) / above - (free - half) / below) / 2


def _towards_index(expected: Any, log_guide: Any, variance: Any, process_sd: Any) -> tuple[Any, Any]:
    """The centre and SD of ln b, weighing dynamics against index so that neither's small error makes a funnel.

    In a hard-fished stock a shortfall compounds from year to year, so the index pulls harder the further b strays.
    """
    surprise = log_guide - pt.log(expected)
    odds = process_sd**2 / variance * (1 + STRAY_WEIGHT * surprise**2 / (process_sd**2 + variance))
    return log_guide - surprise / (1 + odds), process_sd / pt.sqrt(1 + odds)


def _viable_range(r: Any, removed: Any) -> tuple[Any, Any]:
    """The middle and the half-width of the ln b that outlast the next catch.

    Beyond them the density falls off a cliff: there are too few crab, or so many that the stock crashes.
    """
    highest = (1 + r + pt.sqrt((1 + r) ** 2 - 4 * r * removed)) / (2 * r)
    low, high = pt.log((removed + LEAST_REMOVED) / (r * highest)), pt.log(highest)
    return pt.concatenate([(high + low) / 2, [0.0]]), pt.concatenate([(high - low) / 2, [_FAR]])
