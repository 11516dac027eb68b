"""The state-space likelihood and its gradient, as a PyTensor operation.

A state is written as its mean given last year's state and an anchor, plus its SD given the same, times a standard
normal innovation, so that neither a small process error nor a small observation error makes a funnel. The anchor is the
index, interpolated over gaps, with a share of its variance. Its density is divided out and the index's own put in.
With a looser anchor, errors compound in a hard-fished stock until one step of the sampler fishes it out.

The recursion is written for Numba, with its adjoint, to do without a scan.
"""

from typing import Any

import numba
import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import grad_undefined
from pytensor.graph import Apply, Op
from pytensor.link.numba.dispatch import numba_funcify

from opilio.production.dynamics import FLOOR
from opilio.production.stock import Stock

# These two shape the sampler's coordinates, not the posterior.
ANCHOR_SHARE = 0.5
_GAP_VARIANCE = 0.2**2


def anchors(stock: Stock) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Which years lean on an index (all up to the last survey), its logarithm, and its variance beyond the model's."""
    years = stock.years[stock.surveyed]
    log_index = np.interp(stock.years, years, np.log(stock.index[stock.surveyed]))
    return stock.years <= years[-1], log_index, np.where(stock.surveyed, stock.log_index_variance, _GAP_VARIANCE)


def pack(stock: Stock, length: int) -> np.ndarray:
    """By year: 1 if surveyed, ln index, its known variance, the catch since the last survey. Spare years are 0."""
    columns = [stock.surveyed, *anchors(stock)[1:], np.r_[0, stock.removals]]
    return np.pad(np.column_stack(columns), ((0, length - len(stock.years)), (0, 0)))


@numba.njit(error_model="numpy")
def log_likelihood(
    log_parameters: np.ndarray, innovations: np.ndarray, series: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each stock's log likelihood, and its gradients in the parameters (in PARAMETERS' order) and the innovations."""
    stocks, years = innovations.shape
    total, d_parameters, d_innovations = np.zeros(stocks), np.zeros((stocks, 6)), np.zeros((stocks, years))
    tape = np.zeros((years, 6))
    for s in range(stocks):
        r, capacity = np.exp(log_parameters[s, 0]), np.exp(log_parameters[s, 1])
        log_qk = log_parameters[s, 1] + log_parameters[s, 2]
        process, observation = np.exp(2 * log_parameters[s, 4]), np.exp(2 * log_parameters[s, 5])
        last = years - 1
        while last > 0 and series[s, last, 0] == 0:
            last -= 1

        fraction = 0.0
        for t in range(last + 1):
            if t == 0:
                expected = np.exp(log_parameters[s, 3])
            else:
                expected = max(fraction * (1 + r * (1 - fraction)) - series[s, t, 3] / capacity, FLOOR)
            mean = np.log(expected)
            surprise = series[s, t, 1] - log_qk - mean
            precision = 1 / (process + ANCHOR_SHARE * (observation + series[s, t, 2]))
            gain = process * precision
            sd = np.sqrt(process * (1 - gain))
            total[s] += (np.log(precision) - precision * surprise**2) / 2
            tape[t, 0], tape[t, 1], tape[t, 2], tape[t, 3], tape[t, 4] = fraction, expected, surprise, precision, sd
            state = mean + gain * surprise + sd * innovations[s, t]
            fraction = np.exp(state)
            residual, variance = series[s, t, 1] - log_qk - state, observation + series[s, t, 2]
            total[s] += (1 / ANCHOR_SHARE - series[s, t, 0]) * residual**2 / variance / 2
            if not series[s, t, 0]:
                total[s] += np.log(variance) / 2
            tape[t, 5] = residual

        d_state = 0.0
        for t in range(last, -1, -1):
            previous, expected, surprise, precision, sd = tape[t, 0], tape[t, 1], tape[t, 2], tape[t, 3], tape[t, 4]
            residual, variance = tape[t, 5], observation + series[s, t, 2]
            d_residual = (1 / ANCHOR_SHARE - series[s, t, 0]) * residual / variance
            d_state -= d_residual
            d_parameters[s, 1] -= d_residual
            d_parameters[s, 2] -= d_residual
            d_parameters[s, 5] += observation * (1 - series[s, t, 0] - d_residual * residual) / variance
            d_innovations[s, t] = d_state * sd
            d_variance = d_state * innovations[s, t] / (2 * sd)
            d_gain = d_state * surprise - d_variance * process
            d_forecast_variance = precision * (precision * surprise**2 - 1) / 2 - d_gain * process * precision**2
            d_surprise = precision * (d_state * process - surprise)
            d_process = d_forecast_variance + d_gain * precision + d_variance * (1 - process * precision)
            d_parameters[s, 1] -= d_surprise
            d_parameters[s, 2] -= d_surprise
            d_parameters[s, 4] += 2 * process * d_process
            d_parameters[s, 5] += 2 * ANCHOR_SHARE * observation * d_forecast_variance
            d_mean = d_state - d_surprise
            if t == 0:
                d_parameters[s, 3] = d_mean
            else:
                d_expected = d_mean / expected if expected > FLOOR else 0.0
                d_parameters[s, 0] += d_expected * r * previous * (1 - previous)
                d_parameters[s, 1] += d_expected * series[s, t, 3] / capacity
                d_state = d_expected * previous * (1 + r - 2 * r * previous)
    return total, d_parameters, d_innovations


class IndexLikelihood(Op):
    __props__ = ()

    def make_node(self, *inputs: Any) -> Apply:
        return Apply(self, [pt.as_tensor(each) for each in inputs], [pt.dvector(), pt.dmatrix(), pt.dmatrix()])

    def perform(self, node: Any, inputs: Any, output_storage: Any) -> None:
        for storage, value in zip(output_storage, log_likelihood(*inputs), strict=True):
            storage[0] = value

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        weight = cotangents[0][:, None]
        return [weight * outputs[1], weight * outputs[2], grad_undefined(self, 2, inputs[2])]


@numba_funcify.register(IndexLikelihood)
def _compiled(op: IndexLikelihood, **_: Any) -> Any:
    return log_likelihood
