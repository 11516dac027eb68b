"""Where a standard normal innovation puts a year's state. This shapes the sampler's space, not the posterior.

A state is drawn from its expectation towards an anchor, the index, so that neither a small process error nor a small
observation error makes a funnel. Two things would still end a trajectory at a cliff. In a hard-fished stock, a
shortfall compounds from year to year; so the anchor pulls harder the further the path strays. And the density falls to
nothing where the next catch takes all that is left, from too few crab or from so many that the stock crashes; so
states are eased into the range between those two limits, which no innovation can leave.

These functions serve both Numba's scalars and NumPy's arrays.
"""

from typing import Any

import numpy as np
from numba.extending import register_jitable

from opilio.production.stock import Stock

_GAP_VARIANCE = 0.2**2
STRAY_WEIGHT = 0.5
EASING_SDS = 3.0
LEAST_REMOVED = 1e-12


def anchors(stock: Stock) -> tuple[np.ndarray, np.ndarray]:
    """The log index, interpolated over gaps, and its variance beyond the model's."""
    log_index = np.interp(stock.years, stock.years[stock.surveyed], np.log(stock.index[stock.surveyed]))
    return log_index, np.where(stock.surveyed, stock.log_index_variance, _GAP_VARIANCE)


@register_jitable(error_model="numpy")
def anchor_gain(surprise: Any, process_variance: Any, index_variance: Any) -> tuple[Any, Any]:
    """The share of the way from expectation to anchor, and the factor by which straying has raised its odds."""
    boost = 1 + STRAY_WEIGHT * surprise * surprise / (process_variance + index_variance)
    return boost * process_variance / (boost * process_variance + index_variance), boost


@register_jitable(error_model="numpy")
def viable_range(r: Any, removed: Any) -> tuple[Any, Any, Any]:
    """The two ln(b) at which b + r b (1 − b) equals the catch, and the root of that quadratic's discriminant."""
    root = np.sqrt((1 + r) * (1 + r) - 4 * r * removed)
    highest = (1 + r + root) / (2 * r)
    return np.log((removed + LEAST_REMOVED) / (r * highest)), np.log(highest), root


@register_jitable(error_model="numpy")
def eased(free: Any, sd: Any, lowest: Any, highest: Any) -> tuple[Any, Any, Any]:
    """A rising map of the line onto the range, near the identity well inside it; and its two softened distances."""
    softness = EASING_SDS * EASING_SDS * sd * sd
    from_lowest = np.sqrt((free - lowest) * (free - lowest) + softness)
    from_highest = np.sqrt((free - highest) * (free - highest) + softness)
    return (lowest + from_lowest + highest - from_highest) / 2, from_lowest, from_highest
