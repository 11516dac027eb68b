"""Polygons and coastlines, in projected kilometres."""

from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from opilio.config.region import Coastline, Polygons
from opilio.errors import InputError
from opilio.io.projection import parse_crs, project_km
from opilio.io.table import read_table


def read_polygons(path: Path, settings: Polygons, projection: CRS) -> dict[str, shapely.Geometry]:
    shapes = _read_shapes(path, parse_crs(settings.crs, "region.polygons.crs") if settings.crs else None, projection)
    if settings.name_column not in shapes:
        raise InputError(
            f'{path.name}: no column "{settings.name_column}" among {list(shapes)}. Set region.polygons.name_column.'
        )
    names = shapes[settings.name_column].astype(str)
    polygons = {}
    for name in settings.use:
        # make_valid can return stray lines beside the areas.
        parts = shapely.get_parts(shapely.get_parts(shapes.geometry[names == name].make_valid()))
        polygons[name] = shapely.union_all(parts[shapely.area(parts) > 0])
        if polygons[name].is_empty:
            raise InputError(f'{path.name}: no polygon is named "{name}". It has: {", ".join(names.unique())}.')
    return polygons


def read_coast_rings(path: Path, settings: Coastline, projection: CRS) -> list[np.ndarray]:
    if path.suffix.lower() != ".csv":
        parts = shapely.get_parts(_read_shapes(path, projection.geodetic_crs, projection).geometry)
        return [shapely.get_coordinates(getattr(part, "exterior", part)) for part in parts]
    table = read_table(path)
    points = pd.DataFrame({key: table.numbers(table.column(getattr(settings, key))) for key in ("x", "y", "ring")})
    table.stop_on_problems()
    points = points.dropna()
    xy_km = project_km(points.x, points.y, None, projection)
    return [xy_km[rows] for rows in points.groupby("ring").indices.values()]


def _read_shapes(path: Path, default_crs: CRS | None, projection: CRS) -> gpd.GeoDataFrame:
    try:
        shapes = gpd.read_file(path)
    except RuntimeError as error:
        raise InputError(f"{path.name}: geopandas cannot read it. {error}") from None
    if not isinstance(shapes, gpd.GeoDataFrame):
        raise InputError(f"{path.name}: the file holds no shapes.")
    if not (shapes.crs or default_crs):
        raise InputError(f"{path.name}: the file states no coordinate system. Set region.polygons.crs.")
    shapes = shapes.set_crs(shapes.crs or default_crs).to_crs(projection)
    if not np.isfinite(shapes.total_bounds).all():
        raise InputError(f"{path.name}: its coordinates do not fit its coordinate system and region.projection.")
    return shapes.set_geometry(shapes.scale(1e-3, 1e-3, origin=(0, 0)))
