"""The posterior density in the sampler's coordinates, with its adjoint, as loops for Numba."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numba import njit
from numba.extending import register_jitable
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import CubicSpline
from scipy.special import expit, log_expit

from opilio.stages.production.priors import Fixed, Hyperprior, InverseGamma, Lognormal, LogUniform, Prior, Uniform
from opilio.stages.production.stock import FLOOR, Stock

KNOTS = np.linspace(-20, 20, 2001)
_GAP_VARIANCE = 0.2**2
STRAY_WEIGHT = 0.5
EASING_SDS = 3.0
LEAST_REMOVED = 1e-12
_FIRST_KNOT, _KNOT_SPACING = KNOTS[0], KNOTS[1] - KNOTS[0]


@dataclass(frozen=True)
class PriorTable:
    """The sampler moves an unbounded u, and ln(parameter) = offset + slope × u + width × logistic(u)."""

    offset: float
    slope: float
    width: float
    log_density: np.ndarray
    """Of u, at KNOTS."""

    def value(self, u: np.ndarray) -> np.ndarray:
        return np.exp(self.offset + self.slope * u + self.width * expit(u))

    def cubics(self) -> np.ndarray:
        """Coefficients from each knot on, highest power first. The two outer pieces fall away as parabolas."""
        pieces = CubicSpline(KNOTS, self.log_density).c.T.copy()
        pieces[[0, -1], :2] = 0, -1
        return pieces

    def quantile_u(self, probability: np.ndarray) -> np.ndarray:
        return np.interp(probability, self._cumulative(), KNOTS)

    def probability_below(self, value: float) -> float:
        return float(np.interp(value, self.value(KNOTS), self._cumulative()))

    def _cumulative(self) -> np.ndarray:
        mass = cumulative_trapezoid(np.exp(self.log_density), initial=0)
        return mass / mass[-1]


def tabulate(prior: Prior) -> PriorTable:
    slope = width = 0.0
    match prior:
        case Fixed(value):
            return PriorTable(np.log(value), 0, 0, -(KNOTS**2) / 2)
        case Uniform(lower, upper) | LogUniform(lower, upper):
            # A uniform prior from 0 loses a millionth of its mass.
            lower = lower or upper * 1e-6
            offset, width = np.log(lower), np.log(upper / lower)
        case Hyperprior(guess, spread, _, sd_upper):
            offset, slope = np.log(guess), (spread + sd_upper) / 2
        case Lognormal(median, sd_log):
            offset, slope = np.log(median), sd_log
        case InverseGamma(shape, scale, power):
            offset, slope = np.log(scale / max(shape, 1)) / power, 1 / (power * np.sqrt(shape + 1))
    log_density = prior.log_density(offset + slope * KNOTS + width * expit(KNOTS))
    if width:
        log_density = log_density + log_expit(KNOTS) + log_expit(-KNOTS)
    return PriorTable(offset, slope, width, log_density - log_density.max())


# Where a standard normal innovation puts a year's state. This shapes the sampler's space, not the posterior.
# A state is drawn from its expectation towards an anchor, the index, so that neither a small process error nor a small
# observation error makes a funnel. Two things would still end a trajectory at a cliff. In a hard-fished stock, a
# shortfall compounds from year to year; so the anchor pulls harder the further the path strays. And the density falls
# to nothing where the next catch takes all that is left, from too few crab or from so many that the stock crashes; so
# states are eased into the range between those two limits, which no innovation can leave.
# These functions serve both Numba's scalars and NumPy's arrays.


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


def pack(stock: Stock, length: int) -> np.ndarray:
    """By year: 1 if surveyed, ln index, its known variance, the catch before the next survey. Spare years are 0."""
    columns = [stock.surveyed, *anchors(stock), np.r_[stock.removals, 0]]
    return np.pad(np.column_stack(columns), ((0, length - len(stock.years)), (0, 0)))


@njit(error_model="numpy")
def log_posterior(
    point: np.ndarray, series: np.ndarray, cubics: np.ndarray, scales: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """`point` is every stock's six u (see PriorTable), then every stock's innovations.

    A row of `scales` is a parameter's offset, slope and width, and the u that it takes: another stock's, if shared.
    """
    count, years = len(scales), series.shape[1]
    total, gradient = 0.0, np.empty(len(point))
    for i in range(count):
        piece = int(min(max(0.0, (point[i] - _FIRST_KNOT) / _KNOT_SPACING), cubics.shape[1] - 1.0))
        step = point[i] - _FIRST_KNOT - _KNOT_SPACING * piece
        a, b, c, d = cubics[i, piece, 0], cubics[i, piece, 1], cubics[i, piece, 2], cubics[i, piece, 3]
        total += ((a * step + b) * step + c) * step + d
        gradient[i] = (3 * a * step + 2 * b) * step + c

    logs, slopes = np.empty(6), np.empty(6)
    for stock in range(len(series)):
        for j in range(6):
            scale = scales[6 * stock + j]
            u = point[int(scale[3])]
            logistic = 1 / (1 + np.exp(-u))
            logs[j] = scale[0] + scale[1] * u + scale[2] * logistic
            slopes[j] = scale[1] + scale[2] * logistic * (1 - logistic)
        own = slice(count + stock * years, count + (stock + 1) * years)
        density, by_log = _stock_density(logs, point[own], series[stock], gradient[own])
        total += density
        for j in range(6):
            gradient[int(scales[6 * stock + j, 3])] += by_log[j] * slopes[j]
    return np.array(total), gradient


@njit(error_model="numpy")
def _stock_density(
    logs: np.ndarray, z: np.ndarray, series: np.ndarray, by_z: np.ndarray
) -> tuple[float, tuple[float, ...]]:
    """The paper's density of states and index, times the coordinates' Jacobian. It fills `by_z`."""
    r, capacity, log_qk = np.exp(logs[0]), np.exp(logs[1]), logs[1] + logs[2]
    process, observation = np.exp(2 * logs[4]), np.exp(2 * logs[5])
    total, last = 0.0, len(z) - 1
    while last > 0 and series[last, 0] == 0:
        total -= z[last] * z[last] / 2
        by_z[last] = -z[last]
        last -= 1

    tape, expected = np.empty((last + 1, 13)), np.exp(logs[3])
    for t in range(last + 1):
        seen, variance, removed = series[t, 0], observation + series[t, 2], series[t, 3] / capacity
        mean = np.log(expected)
        surprise = series[t, 1] - log_qk - mean
        gain, boost = anchor_gain(surprise, process, variance)
        sd = np.sqrt(process * (1 - gain))
        state = free = mean + gain * surprise + sd * z[t]
        row, stretch = tape[t], 1.0
        if t < last:
            lowest, highest, row[7] = viable_range(r, removed)
            state, row[8], row[9] = eased(free, sd, lowest, highest)
            row[10], row[11] = free - lowest, free - highest
            row[12] = stretch = (row[10] / row[8] - row[11] / row[9]) / 2
        error, b = state - mean, np.exp(state)
        total += np.log(stretch * stretch * (1 - gain) / (variance if seen else 1.0)) / 2
        total -= (error * error / process + seen * (surprise - error) * (surprise - error) / variance) / 2
        row[0], row[1], row[2], row[3], row[4], row[5], row[6] = expected, surprise, gain, boost, sd, error, b
        expected = max(b * (1 + r * (1 - b)) - removed, FLOOR)

    by_r = by_k = by_qk = by_process = by_observation = by_mean = 0.0
    for t in range(last, -1, -1):
        seen, variance, removed, row = series[t, 0], observation + series[t, 2], series[t, 3] / capacity, tape[t]
        surprise, gain, boost, sd, error, b = row[1], row[2], row[3], row[4], row[5], row[6]
        push, pull = error / process, seen * (surprise - error) / variance
        by_free, by_sd = pull - push, 1 / sd
        if t < last:
            by_expected = by_mean / tape[t + 1, 0] if tape[t + 1, 0] > FLOOR else 0.0
            by_state = by_free + by_expected * b * (1 + r - 2 * r * b)
            root, low, high, above, below, stretch = row[7], row[8], row[9], row[10], row[11], row[12]
            softness = EASING_SDS * EASING_SDS * sd * sd
            bend_low, bend_high = 0.5 / (stretch * low * low * low), 0.5 / (stretch * high * high * high)
            by_lowest = by_state * (1 - above / low) / 2 - softness * bend_low
            by_highest = by_state * (1 + below / high) / 2 + softness * bend_high
            by_free = by_state - by_lowest - by_highest
            by_sd += softness / sd * (by_state * (1 / low - 1 / high) / 2 - above * bend_low + below * bend_high)
            by_root = (by_highest - by_lowest) * r / (root * (1 + r + root))
            by_r += by_expected * r * b * (1 - b) - by_highest + by_root * (1 + r + root - 2 * removed)
            by_k += removed * (by_expected + 2 * by_root - by_lowest / (removed + LEAST_REMOVED))
        by_z[t] = by_free * sd
        by_sd += by_free * z[t]
        by_odds = gain * ((1 - gain) * by_free * surprise - by_sd * sd / 2)
        by_boost = by_odds / (boost * (process + variance))
        by_surprise = by_free * gain - pull + 2 * STRAY_WEIGHT * by_boost * surprise
        by_process += push * error - 1 + by_sd * sd + 2 * (by_odds - by_boost * (boost - 1) * process)
        by_observation += observation * (pull * pull - (seen + 2 * by_odds) / variance - 2 * by_boost * (boost - 1))
        by_qk -= by_surprise
        by_mean = by_free + push - pull - by_surprise
    return total, (by_r, by_k + by_qk, by_qk, by_mean, by_process, by_observation)
