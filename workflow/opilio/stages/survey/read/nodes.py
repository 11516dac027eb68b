"""The user's own grid: a row for each node."""

import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from opilio.base.errors import InputError
from opilio.base.settings import PositionNotation
from opilio.files.fill_values import read_depths_m
from opilio.files.limits import limit, refuse_over
from opilio.files.outlines import refuse_distorted_distances
from opilio.files.positions import degrees_of, project_km, read_positions
from opilio.files.table import InputTable, as_codes, reads_table
from opilio.numerics.geostat.cells import Cells
from opilio.stages.survey.settings.region import WHOLE_GRID

_POSITION = ["x_km", "y_km"]
# Degrees with two decimals, or on another datum, are this far out.
_SAME_PLACE_KM = 2


@reads_table
def read_nodes(table: InputTable, projection: CRS) -> pd.DataFrame:
    """node, x_km, y_km, area_km2, depth_m and polygon, from south to north. A node without area is left out."""
    refuse_over("grid_nodes", len(table.cells), "grid nodes", table.file, "Coarsen the grid.")
    nodes, area = _positions(table, projection), table.column("area_km2")
    nodes["area_km2"] = table.numbers(area, required=True)
    table.refuse(nodes.area_km2 < 0, area, "is negative. Give the area that the node stands for, or remove the row.")
    nodes["depth_m"] = read_depths_m(table, depth) if (depth := table.find(["depth_m"])) else np.nan
    nodes["polygon"] = _polygons(table)
    table.stop_on_problems()
    nodes = nodes[nodes.area_km2 > 0]
    if nodes.empty:
        raise InputError(f'{table.file}, column "{area}": every area is 0. Give each node\'s area in km².')
    _refuse_other_units(nodes, table.file, projection)
    # Sorted, so that the order of the file's rows cannot reach a result.
    return nodes.sort_values(["y_km", "x_km"], ignore_index=True).rename_axis("node").reset_index()


def outlines_of_grid(nodes: pd.DataFrame, file: str, projection: CRS) -> dict[str, shapely.Geometry]:
    """The whole grid, then its polygons."""
    cells = Cells.of(nodes)
    refuse_distorted_distances(shapely.multipoints(cells.xy_km), projection, file)
    return {WHOLE_GRID: cells.outline} | cells.outlines_by(nodes.polygon)


def _positions(table: InputTable, projection: CRS) -> pd.DataFrame:
    has_km, has_degrees = (all(table.find([name]) for name in pair) for pair in (_POSITION, ["longitude", "latitude"]))
    if has_km or not has_degrees:
        column, north = table.column("x_km", "longitude"), table.column("y_km", "latitude")
        if not has_km:
            table.stop_on_problems()
            raise InputError(f"{table.file}, header: give x_km with y_km, or longitude with latitude.")
        xy_km = np.column_stack([table.numbers(name, required=True) for name in (column, north)])
        if has_degrees:
            cause = "and its y_km are not where region.projection puts this row's longitude and latitude. "
            elsewhere = np.hypot(*(xy_km - _projected_km(table, projection, required=False)).T) > _SAME_PLACE_KM
            first = pd.Series(elsewhere & (elsewhere.cumsum() == 1), table.cells.index)
            table.refuse(first, column, cause + "Mend the projection, or remove either pair of columns.")
    else:
        column, xy_km = table.column("longitude"), _projected_km(table, projection, required=True)
    nodes = pd.DataFrame(xy_km, table.cells.index, _POSITION)
    cause = "has no place in region.projection. Look for swapped columns."
    table.refuse(np.isinf(nodes).any(axis=1), column, cause)
    repeated = nodes.round(6).duplicated() & np.isfinite(nodes).all(axis=1)
    cause = "repeats an earlier row's position, so its area would count twice. Give each node once, for all years."
    table.refuse(repeated, column, cause)
    return nodes


def _projected_km(table: InputTable, projection: CRS, required: bool) -> np.ndarray:
    columns = table.column("longitude"), table.column("latitude")
    degrees = read_positions(table, *columns, PositionNotation(), None, required=required)
    return project_km(degrees.longitude, degrees.latitude, None, projection)


def _polygons(table: InputTable) -> pd.Series:
    if not (column := table.find(["polygon"])):
        return pd.Series(np.nan, table.cells.index, dtype=str)
    names = table.text(column)
    respelled = names.notna() & (names != names.groupby(as_codes(names)).transform("first"))
    table.refuse(respelled & ~names.duplicated(), column, "is spelled otherwise on an earlier line. Use one spelling.")
    if not (whole := names == WHOLE_GRID).all():
        table.refuse(whole, column, "is the name of the whole grid. Give this part another.")
    return names.mask(whole)


def _refuse_other_units(nodes: pd.DataFrame, file: str, projection: CRS) -> None:
    cells, factor = Cells.of(nodes), limit("grid_area_factor")
    if not 1 / factor < (ratio := cells.area_over_spacing()) < factor:
        raise InputError(
            f"{file}: a node's area_km2, usually {nodes.area_km2.median():g}, is {ratio:.2g} times the room between "
            "the nodes. Give areas in km², and x_km and y_km in kilometres, or raise limits.grid_area_factor."
        )
    if not np.isfinite(degrees_of(cells.xy_km, projection)).all():
        raise InputError(f"{file}: x_km and y_km have no place in region.projection. Check it, and give kilometres.")
