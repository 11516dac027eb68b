"""Empirical variograms by scikit-gstat, which takes seconds to import: keep it out of other modules."""

import warnings
from dataclasses import dataclass
from typing import Literal

import numpy as np
import skgstat

from opilio.numerics.geostat.spacing import suited_lag_width_km
from opilio.numerics.geostat.variogram import EmpiricalVariogram

_EDGE_MARGIN = 1e-9


@dataclass(frozen=True)
class Direction:
    """Clockwise from grid north, with the tolerance on either side."""

    azimuth_deg: float
    tolerance_deg: float

    def holds_pairs(self, xy_km: np.ndarray) -> np.ndarray:
        first, second = np.triu_indices(len(xy_km), k=1)
        east_km, north_km = (xy_km[second] - xy_km[first]).T
        off_deg = (np.degrees(np.arctan2(east_km, north_km)) - self.azimuth_deg + 90) % 180 - 90
        return (np.abs(off_deg) <= self.tolerance_deg) & ((east_km != 0) | (north_km != 0))


def empirical_variogram(
    xy_km: np.ndarray,
    density: np.ndarray,
    lag_width_km: float | Literal["auto"],
    lags: int,
    estimator: str = "matheron",
    direction: Direction | None = None,
) -> EmpiricalVariogram:
    width_km = suited_lag_width_km(xy_km) if lag_width_km == "auto" else lag_width_km
    compiled = getattr(skgstat.estimators, estimator)
    # Compiling the estimator would take far longer than running it as plain numpy.
    estimate = getattr(compiled, "py_func", compiled)
    # Scikit-gstat puts a pair on an edge into the lag above, and gstat into the one below. So does rounding, at random.
    edges_km = width_km * (np.arange(1, lags + 1) + _EDGE_MARGIN)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "All input values are the same|All-NaN slice")
        variogram = skgstat.Variogram(xy_km, density, estimator=estimate, bin_func=edges_km, fit_method=None)
    lag_of_pair = variogram.lag_groups() + 1
    if direction is not None:
        # DirectionalVariogram calls Python for every pair, and divides by zero for two tows at one position.
        lag_of_pair = np.where(direction.holds_pairs(xy_km), lag_of_pair, 0)
    used = lag_of_pair > 0
    lag_of_pair, distance_km, difference = lag_of_pair[used], variogram.distance[used], variogram.pairwise_diffs[used]
    lag, pairs = np.unique(lag_of_pair, return_counts=True)
    return EmpiricalVariogram(
        lag=lag,
        distance_km=np.array([distance_km[lag_of_pair == each].mean() for each in lag]),
        semivariance=np.array([estimate(difference[lag_of_pair == each]) for each in lag]),
        pairs=pairs,
        variance=float(np.var(density, ddof=1)) if np.ptp(density) > 0 else 0.0,
        lag_width_km=width_km,
    )
