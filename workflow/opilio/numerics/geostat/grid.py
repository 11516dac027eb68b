"""The nodes at which density is mapped: where they lie, how deep, and the area that each stands for."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
import shapely
from scipy.spatial import Delaunay, KDTree

_SPACING_SAMPLE = 2000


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
    xy_km = points[["x_km", "y_km"]].to_numpy(float)
    return pd.concat(
        pd.DataFrame({"polygon": name, key: points[key][shapely.intersects_xy(polygon, xy_km)]})
        for name, polygon in polygons.items()
    )


def node_areas_km2(
    nodes: pd.DataFrame, members: pd.DataFrame, areas_km2: pd.Series, by_triangles: bool = False
) -> np.ndarray:
    """A row for each polygon, which sums to its area. Nodes that state their own `area_km2` share it by that."""
    shares = np.zeros((len(areas_km2), len(nodes)))
    for row, polygon in zip(shares, areas_km2.index, strict=True):
        inside = nodes.node.isin(members.node[members.polygon == polygon]).to_numpy()
        if "area_km2" in nodes:
            row[inside] = nodes.area_km2[inside]
        else:
            row[inside] = _thirds_of_triangles(nodes.loc[inside, ["column", "row"]].to_numpy()) if by_triangles else 1.0
    return shares / shares.sum(axis=1, keepdims=True) * areas_km2.to_numpy()[:, None]


def _thirds_of_triangles(column_row: np.ndarray) -> np.ndarray:
    """Triangles wider than a cell span bays and holes; the rest have one area. Nodes that form none count equally."""
    if np.linalg.matrix_rank(column_row - column_row[0]) < 2:
        return np.ones(len(column_row))
    triangles = Delaunay(column_row).simplices
    corners = triangles[np.ptp(column_row[triangles], axis=1).max(axis=1) == 1].ravel()
    return np.bincount(corners, minlength=len(column_row)) if len(corners) else np.ones(len(column_row))


def with_depths(places: pd.DataFrame, sounded: pd.DataFrame) -> pd.DataFrame:
    """Fills the blanks of `depth_m`: linearly between the sounded places, and from the nearest beyond them."""
    blank = places.depth_m.isna().to_numpy()
    if not blank.any() or sounded.depth_m.isna().all():
        return places
    known = sounded.dropna(subset="depth_m").groupby(["x_km", "y_km"], as_index=False).depth_m.mean()
    known_km, wanted_km = (table[["x_km", "y_km"]].to_numpy(float) for table in (known, places[blank]))
    known_m = known.depth_m.to_numpy(float)
    found_m = known_m[KDTree(known_km).query(wanted_km)[1]]
    if np.linalg.matrix_rank(known_km - known_km[0], tol=1e-3) == 2:
        from scipy.interpolate import LinearNDInterpolator  # Slow to import, and a run with bathymetry never needs it.

        between_m = LinearNDInterpolator(known_km, known_m)(wanted_km)
        # Rounded, so that a flat floor stays flat.
        found_m = np.where(np.isnan(between_m), found_m, between_m.round(6))
    depth_m = places.depth_m.to_numpy(float, copy=True)
    depth_m[blank] = found_m
    return places.assign(depth_m=depth_m)


@dataclass(frozen=True)
class SeaFloor:
    xy_km: np.ndarray
    depth_m: np.ndarray
    reach_factor: float = 2
    """The soundings reach this many times their own spacing."""

    @classmethod
    def of(cls, soundings: np.ndarray, reach_factor: float) -> Self:
        """From rows of x and y in km and depth in m, as the region stores them."""
        return cls(soundings[:, :2], soundings[:, 2], reach_factor)

    def __bool__(self) -> bool:
        return len(self.depth_m) > 0

    @cached_property
    def tree(self) -> KDTree:
        return KDTree(self.xy_km, balanced_tree=False)

    @cached_property
    def _spacing_km(self) -> float:
        sample = self.xy_km[:: max(1, len(self.xy_km) // _SPACING_SAMPLE)]
        return np.quantile(self.tree.query(sample, k=min(5, len(self.xy_km)))[0][..., -1], 0.99)

    def depth_at(self, xy_km: np.ndarray) -> np.ndarray:
        """The nearest sounding (Wade et al. 2014, Appendix 2); NaN beyond the soundings' reach."""
        if not self:
            return np.full(len(xy_km), np.nan)
        distance_km, nearest = self.tree.query(xy_km)
        return np.where(distance_km <= self.reach_factor * self._spacing_km, self.depth_m[nearest], np.nan)
