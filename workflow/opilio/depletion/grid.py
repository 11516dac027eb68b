"""Squares clipped to the stock's polygon, and which of them touch through water."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

# A metre: shorter than any real edge, and longer than rounding error.
_SHORTEST_EDGE_KM = 1e-3


@dataclass(frozen=True)
class Grid:
    """Cell i is shapes[i], in km. Neighbours are pairs a < b."""

    shapes: np.ndarray
    neighbours: pd.DataFrame

    @property
    def cells(self) -> pd.DataFrame:
        x_km, y_km = shapely.get_coordinates(shapely.centroid(self.shapes)).T
        described = {"area_km2": shapely.area(self.shapes), "x_km": x_km, "y_km": y_km}
        return pd.DataFrame(described).rename_axis("cell").reset_index()

    def locate(self, points: pd.DataFrame) -> pd.Series:
        """Each point's cell, missing outside the grid. A point on an edge goes to the lower number."""
        located = points[["x_km", "y_km"]].dropna()
        point, cell = shapely.STRtree(self.shapes).query(shapely.points(located.to_numpy()), predicate="intersects")
        return pd.Series(cell, located.index[point], dtype=float).groupby(level=0).min().reindex(points.index)

    def reached_from(self, cells: pd.Series) -> "Grid":
        """Without the cells from which no path through water leads to any of these, renumbered."""
        kept = connected_to(cells, np.arange(len(self.shapes)), self.neighbours)
        number = np.cumsum(kept) - 1
        pairs = self.neighbours[kept[self.neighbours.a]]
        return Grid(self.shapes[kept], pd.DataFrame({"a": number[pairs.a], "b": number[pairs.b]}))


def lay_grid(
    polygon: shapely.Geometry,
    land: shapely.Geometry,
    cell_km: float,
    origin_km: tuple[float, float] | None,
    smallest_share: float,
) -> Grid:
    pieces = _clipped_squares(polygon, cell_km, origin_km or polygon.bounds[:2])
    edges = _edges_in_water(pieces, land)
    owner = _absorb_slivers(shapely.area(pieces), edges, smallest_share * cell_km**2)
    _, cell = np.unique(owner, return_inverse=True)
    shapes = np.array([shapely.union_all(pieces[cell == one]) for one in range(cell.max() + 1)])
    pairs = np.sort(np.column_stack([cell[edges.a], cell[edges.b]]), axis=1)
    return Grid(shapes, pd.DataFrame(np.unique(pairs[pairs[:, 0] < pairs[:, 1]], axis=0), columns=["a", "b"]))


def connected_to(sources: pd.Series, cells: np.ndarray, neighbours: pd.DataFrame) -> np.ndarray:
    """For each cell, whether steps between neighbours lead to one of the sources."""
    place = pd.Index(cells).get_indexer
    links = coo_array((np.ones(len(neighbours)), (place(neighbours.a), place(neighbours.b))), (len(cells),) * 2)
    _, part = connected_components(links, directed=False)
    return np.isin(part, part[place(sources.dropna())])


def _clipped_squares(polygon: shapely.Geometry, cell_km: float, origin_km: tuple[float, float]) -> np.ndarray:
    """A square that a headland cuts in two gives two pieces, so that no path crosses the land."""
    low, high = (np.reshape(polygon.bounds, (2, 2)) - origin_km) / cell_km
    x_km, y_km = (origin_km[i] + cell_km * np.arange(np.floor(low[i]), np.ceil(high[i]) + 1) for i in (0, 1))
    squares = shapely.box(x_km[:-1, None], y_km[:-1], x_km[1:, None], y_km[1:]).ravel()
    pieces = shapely.get_parts(shapely.intersection(squares, polygon))
    return pieces[shapely.area(pieces) > _SHORTEST_EDGE_KM**2]


def _edges_in_water(pieces: np.ndarray, land: shapely.Geometry) -> pd.DataFrame:
    """Each edge twice, once from either side."""
    a, b = shapely.STRtree(pieces).query(pieces, predicate="intersects")
    a, b = a[a < b], b[a < b]
    shared = shapely.intersection(shapely.boundary(pieces[a]), shapely.boundary(pieces[b]))
    shapely.prepare(land)
    ashore = shapely.intersects(land, shared)
    shared[ashore] = shapely.difference(shared[ashore], land)
    edges = pd.DataFrame({"a": np.r_[a, b], "b": np.r_[b, a], "length_km": np.tile(shapely.length(shared), 2)})
    return edges[edges.length_km > _SHORTEST_EDGE_KM]


def _absorb_slivers(area_km2: np.ndarray, edges: pd.DataFrame, smallest_km2: float) -> np.ndarray:
    """The piece that each piece becomes part of. One slightly misplaced haul would empty a sliver of its crab."""
    owner = np.arange(len(area_km2))
    a, b, length_km = edges.a.to_numpy(), edges.b.to_numpy(), edges.length_km.to_numpy()
    for piece in np.argsort(area_km2, kind="stable"):
        outward = (owner[a] == piece) & (owner[b] != piece)
        if outward.any() and area_km2[owner == piece].sum() < smallest_km2:
            owner[owner == piece] = np.bincount(owner[b[outward]], length_km[outward]).argmax()
    return owner
