"""The two models' log densities with their gradients, and scales on which NUTS can sample the vague priors."""

import math
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numba import njit
from pymc.logprob.transforms import Transform

from opilio.stages.recruitment.states import START_PRECISION

VAGUE = 1e-4
"""The precision of every normal prior, and the shape and rate of every gamma prior."""


@njit(error_model="numpy")
def chain_density(
    growth: np.ndarray, persistence: np.ndarray, intercept: np.ndarray, precision: np.ndarray, data: np.ndarray
) -> tuple[np.ndarray, ...]:
    """With the states integrated out. `data` is year × stage × (log mean, its precision), lead years included."""
    years = len(data)
    slope = (growth[0], growth[1], growth[2], persistence[0])
    offset = (0.0, 0.0, 0.0, intercept[0])
    # What a state's own survey and all its descendants say of it is exp(pull·x − information·x²/2).
    information, pull = np.zeros((years, 4)), np.zeros((years, 4))
    total = 0.0
    for year in range(years - 1, 0, -1):
        for stage in range(4):
            information[year, stage] += data[year, stage, 1]
            pull[year, stage] += data[year, stage, 1] * data[year, stage, 0]
            known, pulled, shift = information[year, stage], pull[year, stage], offset[stage]
            kept = precision[stage] / (precision[stage] + known)
            total += (math.log(kept) + kept * (pulled**2 / precision[stage] + shift * (2 * pulled - known * shift))) / 2
            parent = stage + 1 if stage < 3 else 3
            information[year - 1, parent] += kept * slope[stage] ** 2 * known
            pull[year - 1, parent] += kept * slope[stage] * (pulled - known * shift)

    # Fisher's identity: the gradient is the mean, over the states, of the gradient with the states known.
    mean, variance = np.zeros((years, 4)), np.zeros((years, 4))
    for stage in range(4):
        variance[0, stage] = 1 / (START_PRECISION + information[0, stage])
        mean[0, stage] = pull[0, stage] * variance[0, stage]
        total += (math.log(variance[0, stage]) + pull[0, stage] * mean[0, stage]) / 2
    by_slope, by_intercept, by_precision = np.zeros(4), np.zeros(1), np.zeros(4)
    for year in range(1, years):
        for stage in range(4):
            parent = stage + 1 if stage < 3 else 3
            before, spread = mean[year - 1, parent], variance[year - 1, parent]
            known, own = information[year, stage], 1 / (precision[stage] + information[year, stage])
            expected = offset[stage] + slope[stage] * before
            error, lean = own * (pull[year, stage] - known * expected), -own * known * slope[stage]
            mean[year, stage] = expected + error
            variance[year, stage] = own + (slope[stage] + lean) ** 2 * spread
            by_slope[stage] += precision[stage] * (error * before + lean * spread)
            by_precision[stage] += (1 / precision[stage] - error**2 - own - lean**2 * spread) / 2
            if stage == 3:
                by_intercept[0] += precision[3] * error
    return np.array(total), by_slope[:3], by_slope[3:], by_intercept, by_precision


@njit(error_model="numpy")
def residual_density(
    survival: np.ndarray, precision: np.ndarray, deviation: np.ndarray, data: np.ndarray
) -> tuple[np.ndarray, ...]:
    """With yearly survival integrated out. `data` is copy × year × (R1, surveyed residual, its precision, landings).

    A state is a standard deviation from its mean given the year before and its own survey, so that there is no funnel
    whether process or survey error dominates. `precision` is copy × (survival, process).
    """
    copies, years = deviation.shape
    by_survival, by_precision, by_deviation = np.zeros(copies), np.zeros((copies, 2)), np.zeros((copies, years))
    # Copies are the inner loop, since each one's years wait on one another. A copy takes one logarithm, of a product.
    variances, steps = np.empty((copies, 2)), np.empty((years, copies, 4))
    residual, trusts, by_residual = np.empty(copies), np.ones(copies), np.zeros(copies)
    total = 0.0
    for copy in range(copies):
        variances[copy, 0], variances[copy, 1] = 1 / precision[copy, 0], 1 / precision[copy, 1]
        residual[copy] = data[copy, 0, 1] + deviation[copy, 0] / math.sqrt(data[copy, 0, 2])
    for year in range(1, years):
        for copy in range(copies):
            seen, weight, z = data[copy, year, 1], data[copy, year, 2], deviation[copy, year]
            commercial = data[copy, year - 1, 0] + residual[copy]
            variance = variances[copy, 0] * commercial**2 + variances[copy, 1]
            trust = 1 / (1 + variance * weight)
            surprise = seen - survival[copy] * commercial + data[copy, year, 3]
            sd = math.sqrt(variance * trust)
            residual[copy] = seen - trust * surprise + sd * z
            trusts[copy] *= trust
            total -= (z**2 + weight * trust * surprise**2) / 2
            steps[year, copy, 0], steps[year, copy, 1] = commercial, trust
            steps[year, copy, 2], steps[year, copy, 3] = surprise, sd

    for year in range(years - 1, 0, -1):
        for copy in range(copies):
            commercial, trust = steps[year, copy, 0], steps[year, copy, 1]
            surprise, sd = steps[year, copy, 2], steps[year, copy, 3]
            weight, z, later = data[copy, year, 2], deviation[copy, year], by_residual[copy]
            tension = weight * trust * surprise
            by_deviation[copy, year] = later * sd - z
            by_mean = tension + later * trust
            by_variance = (tension**2 - weight * trust) / 2 + later * trust * (tension + trust * z / (2 * sd))
            by_survival[copy] += by_mean * commercial
            by_precision[copy, 0] -= by_variance * (commercial * variances[copy, 0]) ** 2
            by_precision[copy, 1] -= by_variance * variances[copy, 1] ** 2
            by_residual[copy] = by_mean * survival[copy] + 2 * by_variance * variances[copy, 0] * commercial
    for copy in range(copies):
        total += (math.log(trusts[copy]) - deviation[copy, 0] ** 2) / 2
        by_deviation[copy, 0] = by_residual[copy] / math.sqrt(data[copy, 0, 2]) - deviation[copy, 0]
    return np.array(total), by_survival, by_precision, by_deviation


def residual_states(survival: np.ndarray, precision: np.ndarray, deviation: np.ndarray, data: np.ndarray) -> np.ndarray:
    """The biomass that the deviations of `residual_density` stand for. The parameters may have leading axes."""
    r1, seen, weight, landings = np.moveaxis(data, -1, 0)
    residual = np.empty_like(deviation)
    residual[..., 0] = seen[:, 0] + deviation[..., 0] / np.sqrt(weight[:, 0])
    for year in range(1, residual.shape[-1]):
        commercial = r1[:, year - 1] + residual[..., year - 1]
        variance = commercial**2 / precision[..., 0] + 1 / precision[..., 1]
        trust = 1 / (1 + variance * weight[:, year])
        surprise = seen[:, year] - survival * commercial + landings[:, year]
        residual[..., year] = seen[:, year] - trust * surprise + np.sqrt(variance * trust) * deviation[..., year]
    return residual


# Scales on which NUTS can sample the paper's vague priors. They change no posterior.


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
