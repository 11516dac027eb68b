"""An empirical variogram, and the average of several years' variograms."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np


@dataclass(frozen=True)
class EmpiricalVariogram:
    """Holds only the lags that have pairs. They are numbered from 1."""

    lag: np.ndarray
    distance_km: np.ndarray
    semivariance: np.ndarray
    pairs: np.ndarray
    variance: float


def average_variogram(surveys: Sequence[EmpiricalVariogram], weight_by_pairs: bool = False) -> EmpiricalVariogram:
    """Average the years' shapes and keep the last year's lags and scale (Wade et al. 2014)."""
    current = surveys[-1]
    if current.variance == 0:
        return current
    shapes = np.zeros(1 + max(survey.lag.max() for survey in surveys))
    weights = np.zeros_like(shapes)
    for survey in surveys:
        if survey.variance > 0:
            weight = survey.pairs if weight_by_pairs else 1.0
            shapes[survey.lag] += weight * survey.semivariance / survey.variance
            weights[survey.lag] += weight
    return replace(current, semivariance=shapes[current.lag] / weights[current.lag] * current.variance)
