"""The slope and curvature of the sea floor."""

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from opilio.geostat.sea_floor import SeaFloor

# A flat floor must give one value, and not the rounding error around it.
_DECIMALS = 6


def terrain_at(sea_floor: SeaFloor, xy_km: np.ndarray, soundings: int) -> pd.DataFrame:
    """Slope (m/km) and curvature (m/km², positive over a bank) of a quadratic through the nearest soundings.

    Weights fall to zero at the farthest, so it does not matter which of several equally far soundings is taken.
    """
    tree = KDTree(sea_floor.xy_km, balanced_tree=False)
    distance_km, nearest = tree.query(xy_km, k=min(soundings, len(sea_floor.xy_km)))
    radius_km = np.maximum(distance_km[:, -1:], np.finfo(float).eps)
    east, north = np.moveaxis(sea_floor.xy_km[nearest] - xy_km[:, None, :], -1, 0) / radius_km
    root_weight = 1 - (distance_km / radius_km) ** 2
    quadratic = np.stack([np.ones_like(east), east, north, east**2, north**2, east * north], axis=-1)
    deeper_m = sea_floor.depth_m[nearest] - sea_floor.depth_m[nearest[:, :1]]
    fit = np.einsum("pcs,ps->pc", np.linalg.pinv(quadratic * root_weight[..., None], 1e-3), deeper_m * root_weight)
    slope = np.hypot(fit[:, 1], fit[:, 2]) / radius_km[:, 0]
    curvature = 2 * (fit[:, 3] + fit[:, 4]) / radius_km[:, 0] ** 2
    return pd.DataFrame({"slope_m_per_km": slope, "curvature_m_per_km2": curvature}).round(_DECIMALS)
