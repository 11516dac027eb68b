"""Bringing the user's covariates to tows and nodes."""

import pandas as pd
from scipy.spatial import KDTree

POSITION = ["x_km", "y_km"]


def covariate_column(name: str) -> str:
    """A header that no column of ours can have."""
    return f"covariate {name}"


def nearest_values(known: pd.DataFrame, sites: pd.DataFrame, reach_km: float) -> pd.Series:
    """The nearest `value` to each site, from its own year if `known` has years; missing beyond the reach."""
    if "year" not in known:
        return _nearest(known, sites, reach_km)
    yearly = [_nearest(known[known.year == year], rows, reach_km) for year, rows in sites.groupby("year")]
    return pd.concat(yearly).reindex(sites.index)


def _nearest(known: pd.DataFrame, sites: pd.DataFrame, reach_km: float) -> pd.Series:
    # Sorted, so that a tie is not settled by the order of the file's rows.
    known = known.sort_values([*POSITION, "value"], ignore_index=True)
    _, nearest = KDTree(known[POSITION]).query(sites[POSITION], distance_upper_bound=reach_km)
    return known.value.reindex(nearest).set_axis(sites.index)
