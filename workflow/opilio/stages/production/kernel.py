"""The posterior density of model.py again, with its adjoint, as loops for Numba: `production.sampler: kernel`.

It is only a faster way to sample the case of one index and Schaefer's growth, and a test holds the two densities equal.
The sampler moves each prior's u (see PriorTable) and each year's innovation. The coordinates are like those of
near_index.py, but eased into the range of states that outlast the next catch.
"""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
import pymc as pm
from numba import njit
from numba.extending import register_jitable
from scipy.interpolate import CubicSpline
from xarray import Dataset

from opilio.numerics.sampling.compiling import compile_for_nuts
from opilio.numerics.sampling.kernel_op import kernel_density
from opilio.stages.production.near_index import GAP_VARIANCE, STRAY_WEIGHT, interpolated_log
from opilio.stages.production.priors import KNOTS, Priors, PriorTable, Uniform, tabulate
from opilio.stages.production.starts import candidates
from opilio.stages.production.stock import FLOOR, PARAMETERS, SCHAEFER, Stock, grow

_FIRST_KNOT, _KNOT_SPACING = KNOTS[0], KNOTS[1] - KNOTS[0]
EASING_SDS = 3.0
# A year without a catch still needs a finite least biomass.
LEAST_REMOVED = 1e-12


def kernel_serves(stocks: Sequence[Stock], priors: Sequence[Priors]) -> bool:
    for stock, own in zip(stocks, priors, strict=True):
        index, *others = stock.indices
        if others or stock.shape != SCHAEFER or stock.held_process_sd.any() or stock.depletion_bounds:
            return False
        # Its coordinates hold every earlier year near the first index, and mix badly if there are many.
        if stock.starts_long_before_index or index.name != stocks[0].indices[0].name:
            return False
        # The table of a uniform prior from 0 stops at a millionth of its range, and a catch rate's q may be less.
        q, likely_q = own[index.q], np.nanmax(index.values) / tabulate(own["K"]).quantile(0.5)
        if isinstance(q, Uniform) and q.lower == 0 and likely_q < 1e-4 * q.upper:
            return False
    return True


class KernelTarget:
    """Series, priors and sharing are all data, so one compilation serves a number of stocks and a length."""

    def __init__(self, stocks: Sequence[Stock], priors: Sequence[Priors], shared: Sequence[str], length: int) -> None:
        self.stocks, self.priors, self.length = stocks, priors, length
        self.tables = tables = [tabulate(own[name]) for own in priors for name in stocks[0].parameters]
        # By stock and parameter, the number of the prior and of the u that it takes: the first stock's, if shared.
        self.source = np.arange(len(tables)).reshape(len(stocks), -1)
        for name in shared:
            self.source[:, PARAMETERS.index(name)] = PARAMETERS.index(name)
        scales = [(tables[i].offset, tables[i].slope, tables[i].width, i) for i in self.source.flat]
        self.data = {
            "series": np.stack([_pack(stock, length) for stock in stocks]),
            "cubics": np.stack([_cubics(table) for table in tables]),
            "scales": np.array(scales, float),
        }

    def compiled(self) -> Any:
        return _compile(len(self.stocks), self.length).with_data(**self.data)

    def start(self, rng: np.random.Generator) -> np.ndarray:
        u = [_best_candidate(stock, own, rng) for stock, own in zip(self.stocks, self.priors, strict=True)]
        return np.concatenate([*u, rng.uniform(-0.5, 0.5, len(self.stocks) * self.length)])

    def draws(self, chains: Dataset, s: int, rng: np.random.Generator) -> tuple[dict[str, np.ndarray], np.ndarray]:
        point = chains["point"].to_numpy()
        sources = zip(self.stocks[s].parameters, self.source[s], strict=True)
        draws = {name: self.tables[i].value(point[..., i]) for name, i in sources}
        state, _ = states(self.stocks[s], draws, point[..., len(self.tables) + s * self.length :])
        return draws, np.exp(state) * draws["K"][..., None]


def _best_candidate(stock: Stock, priors: Priors, rng: np.random.Generator) -> np.ndarray:
    """The u of the prior draw that forecasts the index best."""
    (index,), (u, draws) = stock.indices, candidates(stock, priors, rng)
    with np.errstate(invalid="ignore"):
        _, log_expected = states(stock, draws, np.zeros((u.shape[1], len(stock.years))))
    surprise = np.log(index.values) - np.log(draws[index.q] * draws["K"])[:, None] - log_expected
    return u[:, np.nan_to_num((surprise[:, index.seen] ** 2).sum(axis=1), nan=np.inf).argmin()]


def anchors(stock: Stock) -> tuple[np.ndarray, np.ndarray]:
    """The log index, interpolated over gaps, and its variance beyond the model's."""
    (index,) = stock.indices
    return interpolated_log(index), np.where(index.seen, index.known_variance, GAP_VARIANCE)


@cache
def _compile(stocks: int, length: int) -> Any:
    count = stocks * len(PARAMETERS)
    shapes = {"series": (stocks, length, 4), "cubics": (count, len(KNOTS) - 1, 4), "scales": (count, 4)}
    with pm.Model() as model:
        # One vector: splitting and joining it in PyTensor would double the time to compile and to take a step.
        point = pm.Flat("point", shape=count + stocks * length)
        data = [pm.Data(name, np.zeros(shape)) for name, shape in shapes.items()]
        pm.Potential("posterior", kernel_density(log_posterior, [point], data))
    return compile_for_nuts(model)


def _cubics(table: PriorTable) -> np.ndarray:
    """Coefficients from each knot on, highest power first. The two outer pieces fall away as parabolas."""
    pieces = CubicSpline(KNOTS, table.log_density).c.T.copy()
    pieces[[0, -1], :2] = 0, -1
    return pieces


def _pack(stock: Stock, length: int) -> np.ndarray:
    """By year: 1 if surveyed, ln index, its known variance, the catch before the next survey. Spare years are 0."""
    columns = [stock.surveyed, *anchors(stock), np.r_[stock.removals, 0]]
    return np.pad(np.column_stack(columns), ((0, length - len(stock.years)), (0, 0)))


def states(stock: Stock, draws: dict[str, np.ndarray], innovations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """ln(B ÷ K) by year, and its expectation from the year before, from the sampler's coordinates."""
    (index,) = stock.indices
    r, process, log_qk = draws["r"], draws["sigma_process"] ** 2, np.log(draws[index.q] * draws["K"])
    log_index, known = anchors(stock)
    last_survey = np.flatnonzero(stock.surveyed)[-1]
    state, expected = np.empty((2, *process.shape, len(stock.years)))
    mean = np.log(draws["b0"])
    for t, catch in enumerate([*stock.removals, 0]):
        surprise, removed = log_index[t] - log_qk - mean, catch / draws["K"]
        gain = (t <= last_survey) * anchor_gain(surprise, process, draws[index.sigma] ** 2 + known[t])[0]
        sd = np.sqrt(process * (1 - gain))
        free = mean + gain * surprise + sd * innovations[..., t]
        state[..., t] = eased(free, sd, *viable_range(r, removed)[:2])[0] if t < last_survey else free
        expected[..., t], mean = mean, np.log(grow(np.exp(state[..., t]), r, removed))
    return state, expected


# These three serve both Numba's scalars and NumPy's arrays.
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
