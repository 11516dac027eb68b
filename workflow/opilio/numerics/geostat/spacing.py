"""What the positions of the stations allow: the lags that suit them, and the shortest distances that they observe."""

import numpy as np
from scipy.spatial import KDTree

# On a square grid the twelfth neighbour is two steps away, and a disc that reaches it holds nearly twelve squares.
_NEIGHBOURS = 12
# On a square grid this parts the nearest neighbours from the diagonal ones, with no edge near either.
_LAG_IN_SPACINGS = 0.4


def station_spacing_km(xy_km: np.ndarray) -> float:
    """The side of the square that a typical station stands for. Zero if all share one position."""
    stations_km = np.unique(xy_km, axis=0)
    if (rank := min(_NEIGHBOURS, len(stations_km) - 1)) == 0:
        return 0.0
    radius_km = np.median(KDTree(stations_km).query(stations_km, k=[rank + 1])[0])
    return float(radius_km * np.sqrt(np.pi / rank))


def suited_lag_width_km(xy_km: np.ndarray) -> float:
    """To two digits, so that the years of one design mostly share their lags. Any suits a single station."""
    return float(f"{_LAG_IN_SPACINGS * station_spacing_km(xy_km):.2g}") or 1.0


def nearest_station_km(xy_km: np.ndarray) -> float:
    """The median distance from a station to the next. Zero if all share one position."""
    tree = KDTree(np.unique(xy_km, axis=0))
    return float(np.median(tree.query(tree.data, k=[min(2, tree.n)])[0]))


def close_pairs(xy_km: np.ndarray) -> int:
    """Pairs of tows under half a spacing apart. Only they show the variogram within one station's square."""
    tree = KDTree(xy_km)
    return int(tree.count_neighbors(tree, station_spacing_km(xy_km) / 2) - len(xy_km)) // 2
