"""The harvest decision rule."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike


@dataclass(frozen=True)
class HarvestRule:
    """Straight lines through (commercial biomass in t, exploitation rate): closed before them, level after."""

    points: tuple[tuple[float, float], ...]

    def rate(self, biomass_t: ArrayLike) -> np.ndarray:
        knots_t, rates = np.transpose(self.points)
        return np.interp(np.asarray(biomass_t, dtype=float), knots_t, rates, left=0.0)

    def catch_t(self, biomass_t: ArrayLike) -> np.ndarray:
        return self.rate(biomass_t) * np.asarray(biomass_t, dtype=float)
