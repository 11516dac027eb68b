"""The variogram model: a nugget, a bounded shape and a straight line."""

from dataclasses import dataclass

import numpy as np


def _spherical(ranges: np.ndarray) -> np.ndarray:
    within = np.minimum(ranges, 1.0)
    return within * (1.5 - 0.5 * within * within)


def _exponential(ranges: np.ndarray) -> np.ndarray:
    """The range is the practical one, where 95% of the sill is reached."""
    return -np.expm1(-3.0 * ranges)


SHAPES = {"spherical": _spherical, "exponential": _exponential}


@dataclass(frozen=True)
class VariogramModel:
    shape: str
    nugget: float
    partial_sill: float
    range_km: float
    slope_per_km: float = 0.0

    def semivariance(self, distance_km: np.ndarray) -> np.ndarray:
        """Between two different tows, so the nugget counts even if they share a position."""
        bounded = self.partial_sill * SHAPES[self.shape](distance_km / self.range_km)
        return self.nugget + bounded + self.slope_per_km * distance_km
