"""The ground that the nodes of any grid stand for, when all that is known is their positions and areas.

A place belongs to the nearest node. The grid ends where the nodes' squares do, once the gaps between them are closed.
That is exact for a square lattice at any angle, and good to a part of a cell otherwise. Totals never depend on it.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree, Voronoi

# In sides of a cell. One node that a lattice lacks leaves a hole; scattered nodes leave wider gaps, which are none.
_GAP_IN_LATTICE, _GAP_IN_SCATTER = 0.9, 3.0
_NEIGHBOURS = 8
_MOST_PIXELS = 1_000_000


@dataclass(frozen=True)
class Pixels:
    x_km: np.ndarray
    y_km: np.ndarray
    node: np.ndarray
    """By row and column, the place of the node whose value the pixel shows; -1 off the grid."""

    @classmethod
    def of_lattice(cls, xy_km: np.ndarray, spacing_km: float) -> Self:
        low_km = xy_km.min(axis=0)
        column, row = np.rint((xy_km - low_km) / spacing_km).astype(int).T
        node = np.full((row.max() + 1, column.max() + 1), -1)
        node[row, column] = np.arange(len(xy_km))
        rows, columns = node.shape
        return cls(low_km[0] + spacing_km * np.arange(columns), low_km[1] + spacing_km * np.arange(rows), node)


@dataclass(frozen=True)
class Cells:
    xy_km: np.ndarray
    area_km2: np.ndarray

    @classmethod
    def of(cls, nodes: pd.DataFrame) -> Self:
        return cls(nodes[["x_km", "y_km"]].to_numpy(float), nodes.area_km2.to_numpy(float))

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.xy_km)

    @cached_property
    def _to_neighbour_km(self) -> np.ndarray:
        if len(self.xy_km) == 1:
            return np.array([[np.sqrt(self.area_km2[0]), 0]])
        return self.xy_km[self._tree.query(self.xy_km, k=2)[1][:, 1]] - self.xy_km

    @cached_property
    def _apart_km(self) -> np.ndarray:
        return np.hypot(*self._to_neighbour_km.T)

    @cached_property
    def _side_km(self) -> np.ndarray:
        """A cell that is partly land states less area than it spans."""
        return np.maximum(np.sqrt(self.area_km2), np.minimum(self._apart_km, np.median(self._apart_km)))

    @cached_property
    def _gap_km(self) -> float:
        low, high = np.quantile(self._apart_km, [0.25, 0.75])
        return float(np.median(self._side_km) * (_GAP_IN_LATTICE if high < 1.1 * low else _GAP_IN_SCATTER))

    def area_over_spacing(self) -> float:
        """The usual ratio of a node's stated area to the room that it has. Near 1 if both are in kilometres."""
        if len(self.xy_km) <= _NEIGHBOURS:
            return float(np.median(self.area_km2 / self._apart_km**2))
        reach_km = self._tree.query(self.xy_km, k=_NEIGHBOURS + 1)[0][:, -1]
        return float(np.median(self.area_km2 * _NEIGHBOURS / (np.pi * reach_km**2)))

    @cached_property
    def outline(self) -> shapely.Geometry:
        detail_km = self._gap_km / 1000
        grown = shapely.union_all(self._squares(self._side_km + self._gap_km)).simplify(detail_km)
        # The limit keeps right angles, and stops a narrow crack from growing into a long one.
        closed = grown.buffer(-self._gap_km / 2, join_style="mitre", mitre_limit=1.5)
        shapely.prepare(closed)
        lost = ~shapely.contains_xy(closed, *self.xy_km.T)
        return shapely.union_all([closed, *self._squares(self._side_km, lost)])

    def _squares(self, side_km: np.ndarray, chosen: np.ndarray | slice = slice(None)) -> np.ndarray:
        """Each faces its node's nearest neighbour."""
        along = (self._to_neighbour_km / self._apart_km[:, None])[chosen]
        axes = np.stack([along, along[:, ::-1] * [-1, 1]], axis=1)
        corners = np.array([[-0.5, -0.5], [0.5, -0.5], [0.5, 0.5], [-0.5, 0.5]]) @ axes
        return shapely.polygons(self.xy_km[chosen, None] + corners * side_km[chosen, None, None])

    def outlines_by(self, names: pd.Series) -> dict[str, shapely.Geometry]:
        """The ground of each name's nodes, in order of name. A node may have none."""
        group, named = pd.factorize(names, sort=True)
        if named.empty:
            return {}
        # Four far points close every node's Voronoi cell.
        centre, span_km = self.xy_km.mean(axis=0), np.ptp(self.xy_km) + self._side_km.max()
        far = 10 * span_km * np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])
        voronoi = Voronoi(np.vstack([self.xy_km - centre, far]))
        sides = np.append(group, [-2] * len(far))[voronoi.ridge_points]
        borders = np.array(voronoi.ridge_vertices)[sides[:, 0] != sides[:, 1]]
        faces = shapely.get_parts(shapely.polygonize(shapely.linestrings(voronoi.vertices[borders] + centre)))
        owner = group[self._tree.query(shapely.get_coordinates(shapely.point_on_surface(faces)))[1]]
        shapes = {name: shapely.union_all(faces[owner == place]) & self.outline for place, name in enumerate(named)}
        return {str(name): _without_lines(shape) for name, shape in shapes.items()}

    def node_at(self, xy_km: np.ndarray) -> np.ndarray:
        """The place of the node whose ground holds each point; -1 off the grid."""
        shapely.prepare(self.outline)
        inside = shapely.intersects_xy(self.outline, *xy_km.T)
        found = np.full(len(xy_km), -1)
        found[inside] = self._tree.query(xy_km[inside])[1]
        return found

    def pixels(self) -> Pixels:
        """A pixel for each node of a square lattice along the axes. Any other grid is sampled more finely."""
        spacing_km = float(np.median(self._apart_km))
        steps = (self.xy_km - self.xy_km.min(axis=0)) / spacing_km
        on_lattice = np.abs(steps - np.rint(steps)).max() < 0.05
        if on_lattice and self._apart_km.min() > spacing_km / 2 and self._side_km.max() < 1.2 * spacing_km:
            return Pixels.of_lattice(self.xy_km, spacing_km)
        return self._sampled()

    def _sampled(self) -> Pixels:
        low_km = (self.xy_km - self._side_km[:, None]).min(axis=0)
        high_km = (self.xy_km + self._side_km[:, None]).max(axis=0)
        pixel_km = max(np.quantile(self._side_km, 0.1) / 3, np.sqrt(np.prod(high_km - low_km) / _MOST_PIXELS))
        x_km, y_km = (np.arange(low, high, pixel_km) for low, high in zip(low_km, high_km, strict=True))
        node = self.node_at(np.stack(np.meshgrid(x_km, y_km), axis=-1).reshape(-1, 2))
        return Pixels(x_km, y_km, node.reshape(len(y_km), len(x_km)))


def _without_lines(shape: shapely.Geometry) -> shapely.Geometry:
    parts = shapely.get_parts(shapely.get_parts(shape))
    return shapely.union_all(parts[shapely.area(parts) > 0])
