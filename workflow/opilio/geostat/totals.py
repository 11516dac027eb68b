"""A polygon's total, with its standard error and 95% interval."""

import math
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

_Z_95 = NormalDist().inv_cdf(0.975)


@dataclass(frozen=True)
class Total:
    estimate: float
    se: float
    lower: float
    upper: float


def lognormal_total(estimate: float, se: float) -> Total:
    """The interval is that of the lognormal with this mean and SD, which shrinks to zero with its mean."""
    if estimate == 0:
        return Total(0.0, se, 0.0, 0.0)
    log_sd = math.sqrt(2 * math.log(math.hypot(1.0, se / estimate)))
    median = estimate * math.exp(-(log_sd**2) / 2)
    return Total(estimate, se, median * math.exp(-_Z_95 * log_sd), median * math.exp(_Z_95 * log_sd))


def lognormal_se(estimate: float, lower: float, upper: float) -> float:
    """The SD of the lognormal with this mean and an interval of this ratio; NaN without two positive bounds."""
    if not 0 < lower <= upper:
        return math.nan
    log_sd = math.log(upper / lower) / (2 * _Z_95)
    return estimate * math.sqrt(math.expm1(log_sd**2))


def kriged_total(node_density: np.ndarray, block_variance: float, area_km2: float) -> Total:
    return lognormal_total(float(node_density.mean()) * area_km2, math.sqrt(block_variance) * area_km2)


def plain_total(tow_density: np.ndarray, area_km2: float) -> Total:
    """As if the tows were a simple random sample."""
    se = float(tow_density.std(ddof=1)) / math.sqrt(len(tow_density))
    return lognormal_total(float(tow_density.mean()) * area_km2, se * area_km2)
