"""The nodes at which density is mapped."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import shapely


def grid_nodes(polygons: Mapping[str, shapely.Geometry], spacing_km: float) -> pd.DataFrame:
    """Cell centres inside any polygon. Cells start at the projection's origin, so a new polygon moves no node."""
    west, south, east, north = np.floor(shapely.total_bounds(list(polygons.values())) / spacing_km).astype(int)
    row, column = np.indices((north - south + 1, east - west + 1)).reshape(2, -1)
    x_km, y_km = (west + column + 0.5) * spacing_km, (south + row + 0.5) * spacing_km
    inside = np.any([shapely.intersects_xy(polygon, x_km, y_km) for polygon in polygons.values()], axis=0)
    nodes = pd.DataFrame({"x_km": x_km, "y_km": y_km, "column": column, "row": row})[inside]
    return nodes.reset_index(drop=True).rename_axis("node").reset_index()


def membership(polygons: Mapping[str, shapely.Geometry], points: pd.DataFrame, key: str) -> pd.DataFrame:
    """One row for each polygon and point inside it."""
    return pd.concat(
        points.loc[shapely.intersects_xy(polygon, points.x_km, points.y_km), [key]].assign(polygon=name)
        for name, polygon in polygons.items()
    )[["polygon", key]]
