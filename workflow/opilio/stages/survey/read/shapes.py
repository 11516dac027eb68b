"""Polygons, strata and coastlines, in projected kilometres."""

from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from opilio.base.errors import InputError
from opilio.files.decoding import looks_garbled
from opilio.files.formats import matching_headers
from opilio.files.limits import limit
from opilio.files.positions import parse_crs, project_km
from opilio.files.table import Faults, InputTable, reads_table
from opilio.stages.survey.settings.region import Coastline, Polygons, Strata

_TABLE_SUFFIXES = (".csv", ".tsv", ".tab", ".txt", ".gz", ".xlsx", ".parquet")


def read_polygons(path: Path, settings: Polygons, projection: CRS) -> dict[str, shapely.Geometry]:
    shapes = _read_shapes(path, settings.crs, projection, "region.polygons")
    names = _attribute(shapes, settings.name_column, path, "region.polygons.name_column")
    faults = Faults()
    polygons = {name: faults.attempt(_polygon_named, name, shapes, names, path) for name in settings.use}
    faults.stop()
    return polygons


def read_strata(path: Path, settings: Strata, projection: CRS, section: str = "region.strata") -> pd.DataFrame:
    """A row for each stratum, in order of name: stratum, area_km2, wkt."""
    shapes = _read_shapes(path, settings.crs, projection, section)
    for column, value in settings.where.items():
        values = _attribute(shapes, column, path, f"{section}.where")
        shapes = shapes[values == str(value)]
        if shapes.empty:
            raise InputError(
                f'{path.name}: no shape has {column} "{value}". It has: {", ".join(values.dropna().unique())}. '
                f"Mend {section}.where."
            )
    names = _attribute(shapes, settings.name_column, path, f"{section}.name_column")
    if not settings.use and names.isna().any():
        raise InputError(
            f'{path.name}: {names.isna().sum()} shapes have no "{settings.name_column}". '
            f"Name them, or leave them out with {section}.where or {section}.use."
        )
    rows = []
    for name in sorted({str(name) for name in settings.use or names}):
        polygon = _polygon_named(name, shapes, names, path)
        area_km2 = polygon.area
        if settings.area_column:
            stated = _attribute(shapes[names == name], settings.area_column, path, f"{section}.area_column")
            area_km2 = _stated_area_km2(stated, polygon.area, f'{path.name}, stratum "{name}"')
        rows.append((name, area_km2, polygon.wkt))
    return pd.DataFrame(rows, columns=["stratum", "area_km2", "wkt"])


def read_coast_rings(path: Path, settings: Coastline, projection: CRS) -> list[np.ndarray]:
    if path.suffix.lower() in _TABLE_SUFFIXES:
        points = _read_coast_points(path, settings)
        xy_km = project_km(points.x, points.y, None, projection)
        return [xy_km[rows] for rows in points.groupby("ring").indices.values()]
    parts = shapely.get_parts(_read_shapes(path, projection.geodetic_crs, projection, "region.coastline").geometry)
    return [shapely.get_coordinates(getattr(part, "exterior", part)) for part in parts]


@reads_table
def _read_coast_points(table: InputTable, settings: Coastline) -> pd.DataFrame:
    points = pd.DataFrame({key: table.numbers(table.column(getattr(settings, key))) for key in ("x", "y", "ring")})
    if settings.order:
        points = points.assign(order=table.numbers(table.column(settings.order))).sort_values("order", kind="stable")
    return points.dropna()


def _read_shapes(path: Path, crs: CRS | str | None, projection: CRS, section: str) -> gpd.GeoDataFrame:
    default_crs = parse_crs(crs, f"{section}.crs") if isinstance(crs, str) else crs
    try:
        shapes = gpd.read_file(path)
    except (RuntimeError, UnicodeError, shapely.errors.GEOSException) as error:
        raise InputError(f"{path.name}: geopandas cannot read it. {error}") from None
    if not isinstance(shapes, gpd.GeoDataFrame):
        raise InputError(f"{path.name}: the file holds no shapes. Give one such as a GeoPackage or GeoJSON.")
    if not (shapes.crs or default_crs):
        raise InputError(f"{path.name}: the file states no coordinate system. Set {section}.crs.")
    shapes = shapes.set_crs(shapes.crs or default_crs).to_crs(projection)
    if not np.isfinite(shapes.total_bounds).all():
        raise InputError(
            f"{path.name}: its coordinates do not fit its coordinate system. Check {section}.crs and region.projection."
        )
    return shapes.set_geometry(shapes.scale(1e-3, 1e-3, origin=(0, 0)))


def _attribute(shapes: gpd.GeoDataFrame, column: str, path: Path, key: str) -> pd.Series:
    """As text, in which a whole number stored as 415.0 is 415."""
    if column not in shapes and len(matches := matching_headers(column, list(shapes))) == 1:
        column = matches[0]
    if column not in shapes:
        raise InputError(f'{path.name}: no column "{column}" among {list(shapes)}. Set {key}.')
    text = shapes[column].convert_dtypes().astype("string").astype(str)
    return text.str.strip().str.normalize("NFC").where(shapes[column].notna())


def _polygon_named(name: str, shapes: gpd.GeoDataFrame, names: pd.Series, path: Path) -> shapely.Geometry:
    if _states_no_encoding(path):
        suspects = [name] if (names == name).any() else names.dropna()
        if garbled := next(filter(looks_garbled, suspects), None):
            raise InputError(
                f'{path.name}: the name "{garbled}" looks garbled, since the shapefile states no encoding. '
                f"Write its encoding, such as CP1251, CP932 or UTF-8, in {path.stem}.cpg."
            )
    # make_valid can return stray lines beside the areas.
    parts = shapely.get_parts(shapely.get_parts(shapes.geometry[names == name].make_valid()))
    polygon = shapely.union_all(parts[shapely.area(parts) > 0])
    if polygon.is_empty:
        raise InputError(
            f'{path.name}: no polygon is named "{name}". It has: {", ".join(names.dropna().unique())}. '
            "Mend the name in the config."
        )
    return polygon


def _states_no_encoding(path: Path) -> bool:
    return path.suffix.lower() == ".shp" and not any(path.with_suffix(end).exists() for end in (".cpg", ".CPG"))


def _stated_area_km2(stated: pd.Series, measured_km2: float, subject: str) -> float:
    """The shapes of one stratum may each state their own area, or each repeat that of the whole."""
    areas_km2 = pd.to_numeric(stated, errors="coerce")
    readings = [areas_km2.sum(skipna=False), *([areas_km2.max()] if areas_km2.nunique() == 1 else [])]
    area_km2 = min(readings, key=lambda reading: abs(reading - measured_km2))
    factor = limit("stratum_area_factor")
    if not 1 / factor < area_km2 / measured_km2 < factor:
        raise InputError(
            f'{subject}: the area "{", ".join(stated.fillna(""))}" is far from the shape\'s own '
            f"{measured_km2:.0f} km². Give it in km², remove area_column to measure the shapes, "
            "or raise limits.stratum_area_factor."
        )
    return float(area_km2)
