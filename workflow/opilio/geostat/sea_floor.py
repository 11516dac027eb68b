"""Depth anywhere, from scattered soundings."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

_SPACING_SAMPLE = 2000


@dataclass(frozen=True)
class SeaFloor:
    xy_km: np.ndarray
    depth_m: np.ndarray
    reach_factor: float = 2
    """The soundings reach this many times their own spacing."""

    def depth_at(self, xy_km: np.ndarray) -> np.ndarray:
        """The nearest sounding (Wade et al. 2014, Appendix 2); NaN beyond the soundings' reach."""
        tree = KDTree(self.xy_km, balanced_tree=False)
        sample = self.xy_km[:: max(1, len(self.xy_km) // _SPACING_SAMPLE)]
        spacing_km = np.quantile(tree.query(sample, k=min(5, len(self.xy_km)))[0][..., -1], 0.99)
        distance_km, nearest = tree.query(xy_km)
        return np.where(distance_km <= self.reach_factor * spacing_km, self.depth_m[nearest], np.nan)
