"""The stratum that a tow lies in."""

import pandas as pd
import shapely


def assign_strata(points: pd.DataFrame, strata: pd.DataFrame) -> pd.Series:
    """The stratum (stratum, wkt) of each point (x_km, y_km): missing outside all, the first listed on a shared edge."""
    assigned = pd.Series(index=points.index, dtype=str, name="stratum")
    for name, polygon in zip(strata.stratum.astype(str), shapely.from_wkt(strata.wkt), strict=True):
        assigned[assigned.isna().to_numpy() & shapely.intersects_xy(polygon, points.x_km, points.y_km)] = name
    return assigned
