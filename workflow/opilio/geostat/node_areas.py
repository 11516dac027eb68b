"""The area that each node of the grid stands for in each polygon."""

import numpy as np
import pandas as pd
from scipy.spatial import Delaunay


def node_areas_km2(
    nodes: pd.DataFrame, members: pd.DataFrame, areas_km2: pd.Series, by_triangles: bool = False
) -> np.ndarray:
    """A row for each polygon, which sums to its area."""
    shares = np.zeros((len(areas_km2), len(nodes)))
    for row, polygon in zip(shares, areas_km2.index, strict=True):
        inside = nodes.node.isin(members.node[members.polygon == polygon]).to_numpy()
        row[inside] = _thirds_of_triangles(nodes.loc[inside, ["column", "row"]].to_numpy()) if by_triangles else 1.0
    return shares / shares.sum(axis=1, keepdims=True) * areas_km2.to_numpy()[:, None]


def _thirds_of_triangles(column_row: np.ndarray) -> np.ndarray:
    """Triangles wider than a cell span bays and holes; the rest have one area. Nodes that form none count equally."""
    if np.linalg.matrix_rank(column_row - column_row[0]) < 2:
        return np.ones(len(column_row))
    triangles = Delaunay(column_row).simplices
    corners = triangles[np.ptp(column_row[triangles], axis=1).max(axis=1) == 1].ravel()
    return np.bincount(corners, minlength=len(column_row)) if len(corners) else np.ones(len(column_row))
