"""From a polygon and logbook records to cells with weekly catch and effort, every kilogram accounted for.

Catch that lacks a position or an effort still left the stock. It is added to the most similar complete records,
whose effort is raised in proportion, so that removals are whole and no catch rate is changed or invented.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from opilio.base.language import record
from opilio.base.outputs import Verdict
from opilio.stages.depletion.outputs import CATCH_LEFT_OUT, CATCH_SPREAD, CATCH_UNKNOWN

# A metre: shorter than any real edge, and longer than rounding error.
_SHORTEST_EDGE_KM = 1e-3
COMPLETE, NO_POSITION, OUTSIDE, NO_EFFORT = "complete", "no position", "outside the grid", "no effort"
ZERO_CATCH, UNKNOWN_CATCH = "zero catch", "unknown catch"

_SAME_CELL = [["year", "cell", "week"], ["year", "cell"], ["year", "week"], ["year"]]
_NAMED_PLACES = [["division", "area"], ["division"], ["area"], []]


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


def allocate(records: pd.DataFrame, *, spread_unlocated: bool, spread_outside: bool) -> pd.DataFrame:
    """Records have year, week, located, cell, catch_kg, traps, area and division.

    Adds their `kind`, the `added_kg` that each receives, and the `modelled_kg` of its own catch that reaches the grid.
    """
    records = records.assign(kind=_kinds(records), added_kg=0.0)
    complete = records.kind == COMPLETE
    records["modelled_kg"] = records.catch_kg.where(complete, 0.0)
    _spread(records, records.kind == NO_EFFORT, complete, _SAME_CELL)
    homeless = ((records.kind == NO_POSITION) & spread_unlocated) | ((records.kind == OUTSIDE) & spread_outside)
    # If the fleet also fishes outside the grid, so did a share of the records without a position.
    hosts = complete | ((records.kind == OUTSIDE) & (records.traps > 0) & (not spread_outside))
    for place in _NAMED_PLACES:
        named = (records[["division", "area"]].notna() == ["division" in place, "area" in place]).all(axis=1)
        _spread(records, homeless & named, hosts, [["year", "week", *place], ["year", *place]])
    return records


def weekly_totals(allocated: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """catch_kg and pots in the grid, by year, week and these columns. Empty hauls count in the effort."""
    totals = hauls(allocated).groupby(["year", *by, "week"])[["catch_kg", "added_kg", "traps"]].sum()
    totals = totals[totals.catch_kg > 0]
    raising = 1 + totals.added_kg / totals.catch_kg
    return pd.DataFrame({"catch_kg": totals.catch_kg * raising, "pots": totals.traps * raising}).reset_index()


def hauls(allocated: pd.DataFrame) -> pd.DataFrame:
    """The records in the grid whose catch and effort are both known."""
    return allocated[allocated.cell.notna() & allocated.catch_kg.notna() & (allocated.traps > 0)]


def catch_account(allocated: pd.DataFrame) -> pd.DataFrame:
    """By year and kind of record; reported_kg is modelled_kg plus left_out_kg."""
    account = allocated.groupby(["year", "kind"]).agg(
        records=("kind", "size"),
        traps=("traps", "sum"),
        reported_kg=("catch_kg", "sum"),
        modelled_kg=("modelled_kg", "sum"),
    )
    return account.assign(left_out_kg=(account.reported_kg - account.modelled_kg).round(6).abs()).reset_index()


def account_checks(account: pd.DataFrame, left_out_share: float, spread_share: float) -> list[Verdict]:
    yearly = account.groupby("year")[["records", "reported_kg", "left_out_kg"]].sum()
    spread_kg = account.modelled_kg.where(account.kind != COMPLETE, 0).groupby(account.year).sum()
    unknown = account.records.where(account.kind == UNKNOWN_CATCH, 0).groupby(account.year).sum()
    shares = {
        CATCH_LEFT_OUT: (yearly.left_out_kg / yearly.reported_kg, left_out_share),
        CATCH_SPREAD: (spread_kg / yearly.reported_kg, spread_share),
        CATCH_UNKNOWN: (unknown / yearly.records, left_out_share),
    }
    return [
        check.judge(value, record("{year} logbooks", year=year), limit=limit)
        for check, (values, limit) in shares.items()
        for year, value in values.fillna(0).items()
    ]


def _kinds(records: pd.DataFrame) -> np.ndarray:
    faults = {
        UNKNOWN_CATCH: records.catch_kg.isna(),
        ZERO_CATCH: records.catch_kg == 0,
        NO_POSITION: ~records.located,
        OUTSIDE: records.cell.isna(),
        NO_EFFORT: ~(records.traps > 0),
    }
    return np.select(list(faults.values()), list(faults), COMPLETE)


def _spread(records: pd.DataFrame, waiting: pd.Series, hosts: pd.Series, levels: list[list[str]]) -> None:
    """Share each waiting catch, in proportion to theirs, among the hosts of the first level that has any."""
    host_kg = records.catch_kg.where(hosts, 0.0)
    for keys in levels:
        if not waiting.any():
            return
        amounts_kg = pd.DataFrame(
            {
                "hosts": host_kg,
                "in_grid": host_kg.where(records.cell.notna(), 0.0),
                "waiting": records.catch_kg.where(waiting, 0.0),
            }
        )
        group_kg = amounts_kg.groupby([records[key] for key in keys], dropna=False).transform("sum")
        placed = waiting & (group_kg.hosts > 0)
        records["added_kg"] += (host_kg * group_kg.waiting / group_kg.hosts).fillna(0)
        records.loc[placed, "modelled_kg"] = records.catch_kg * (group_kg.in_grid / group_kg.hosts)
        waiting = waiting & ~placed
