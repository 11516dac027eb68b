"""Polygons, strata and coastlines, in projected kilometres."""

from dataclasses import dataclass
from pathlib import Path
from typing import Self

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from opilio.base.errors import InputError
from opilio.files.decoding import looks_garbled
from opilio.files.formats import matching_headers
from opilio.files.limits import limit
from opilio.files.outlines import (
    Projector,
    refuse_distorted_area,
    refuse_distorted_distances,
    true_area_km2,
    unwrapped,
)
from opilio.files.positions import continuous_longitudes, degrees_of, parse_crs
from opilio.files.table import Faults, InputTable, reads_table
from opilio.stages.survey.settings.region import Coastline, Polygons, Strata

_TABLE_SUFFIXES = (".csv", ".tsv", ".tab", ".txt", ".gz", ".xlsx", ".parquet")
_NOTABLE_SHARE = 0.005
# In longitude and latitude, to each side of the region. Much further, a local projection folds the land over the sea.
_COAST_REACH_DEGREES = np.array([60, 30])


def read_polygons(
    path: Path, settings: Polygons, projection: CRS, warnings: list[str] | None = None
) -> dict[str, shapely.Geometry]:
    shapes = _NamedShapes.read(path, settings, projection, "region.polygons")
    faults = Faults()
    polygons = {name: faults.attempt(shapes.polygon, name) for name in settings.use}
    faults.stop()
    for name, polygon in polygons.items():
        if settings.use[name] is None:
            refuse_distorted_area(polygon, projection, f'"{name}" in {path.name}')
        refuse_distorted_distances(polygon, projection, f'"{name}" in {path.name}')
    if warnings is not None:
        warnings += shapes.long_edges(polygons)
    return polygons


def read_strata(
    path: Path, settings: Strata, projection: CRS, section: str = "region.strata", warnings: list[str] | None = None
) -> pd.DataFrame:
    """A row for each stratum, in order of name: stratum, area_km2, wkt."""
    shapes = _NamedShapes.read(path, settings, projection, section)
    if not settings.use and shapes.names.isna().any():
        raise InputError(
            f'{path.name}: {shapes.names.isna().sum()} shapes have no "{settings.name_column}". '
            f"Name them, or leave them out with {section}.where or {section}.use."
        )
    faults, rows = Faults(), []
    strata = {
        name: faults.attempt(shapes.polygon, name) for name in sorted(set(map(str, settings.use or shapes.names)))
    }
    faults.stop()
    for name, polygon in strata.items():
        if settings.area_column:
            stated = _attribute(shapes.rows[shapes.names == name], settings.area_column, path, f"{section}.area_column")
            area_km2 = _stated_area_km2(stated, true_area_km2(polygon, projection), f'{path.name}, stratum "{name}"')
        else:
            refuse_distorted_area(polygon, projection, f'stratum "{name}" in {path.name}')
            area_km2 = polygon.area
        rows.append((name, area_km2, polygon.wkt))
    outlines = list(strata.values())
    if (twice := shapely.area(outlines).sum() / shapely.union_all(outlines).area - 1) > limit("strata_overlap_share"):
        raise InputError(
            f"{path.name}: the strata overlap, so {twice:.0%} of their area would count twice. Choose among them "
            f"with {section}.use or {section}.where, or raise limits.strata_overlap_share."
        )
    if warnings is not None:
        warnings += shapes.long_edges(strata)
    return pd.DataFrame(rows, columns=["stratum", "area_km2", "wkt"])


def equal_area_projection(path: Path, settings: Strata, section: str) -> CRS:
    """To measure strata without a region. It keeps areas anywhere on Earth, and its seam is away from them."""
    corners = _read_shapes(path, settings.crs, section).to_crs("EPSG:4326").get_coordinates()
    crosses = (continuous_longitudes(corners.x[np.isfinite(corners.x)]).abs() >= 180).any()
    return CRS("+proj=cea +lat_ts=30 +lon_0=180 +datum=WGS84" if crosses else "EPSG:6933")


@dataclass(frozen=True)
class _NamedShapes:
    path: Path
    section: str
    rows: gpd.GeoDataFrame
    names: pd.Series
    projector: Projector

    @classmethod
    def read(cls, path: Path, settings: Polygons | Strata, projection: CRS, section: str) -> Self:
        rows = _read_shapes(path, settings.crs, section)
        for column, value in settings.where.items() if isinstance(settings, Strata) else ():
            values = _attribute(rows, column, path, f"{section}.where")
            rows = rows[values == str(value)]
            if rows.empty:
                raise InputError(
                    f'{path.name}: no shape has {column} "{value}". It has: {", ".join(values.dropna().unique())}. '
                    f"Mend {section}.where."
                )
        names = _attribute(rows, settings.name_column, path, f"{section}.name_column")
        if absent := [name for name in settings.rename if not (names == name).any()]:
            raise InputError(
                f'{path.name}: no shape is named "{absent[0]}". It has: {", ".join(names.dropna().unique())}. '
                f"Mend {section}.rename."
            )
        projector = Projector(rows.crs, projection, settings.edges == "as_drawn" and rows.crs != projection)
        return cls(path, section, rows, names.replace(settings.rename), projector)

    def polygon(self, name: str) -> shapely.Geometry:
        path, names = self.path, self.names
        if _states_no_encoding(path):
            suspects = [name] if (names == name).any() else names.dropna()
            if garbled := next(filter(looks_garbled, suspects), None):
                raise InputError(
                    f'{path.name}: the name "{garbled}" looks garbled, since the shapefile states no encoding. '
                    f"Write its encoding, such as CP1251, CP932 or UTF-8, in {path.stem}.cpg."
                )
        try:
            polygon = self.projector.area_km(list(self.rows.geometry[names == name]))
        except InputError as error:
            raise InputError(f'{path.name}, "{name}": {error}') from None
        if polygon.is_empty and (names == name).any():
            raise InputError(f'{path.name}: "{name}" encloses no area. Draw it as a polygon, not as lines or points.')
        if polygon.is_empty:
            raise InputError(
                f'{path.name}: no polygon is named "{name}". It has: {", ".join(names.dropna().unique())}. '
                "Mend the name in the config."
            )
        return polygon

    def long_edges(self, polygons: dict[str, shapely.Geometry]) -> list[str]:
        """A warning, if following the edges matters to any of these."""
        if not self.projector.follow_edges:
            return []
        corners = self.rows.geometry.to_crs(self.projector.projection).scale(1e-3, 1e-3, origin=(0, 0))
        moved = {}
        for name, polygon in polygons.items():
            parts = shapely.get_parts(corners[self.names == name])
            straight = shapely.union_all(shapely.make_valid(parts, method="structure", keep_collapsed=False))
            moved[name] = (polygon ^ straight).area / polygon.area
        if moved[most := max(moved, key=moved.__getitem__)] <= _NOTABLE_SHARE:
            return []
        return [
            f'{self.path.name}: long edges are followed as drawn, which moves {moved[most]:.1%} of "{most}". '
            f"For the straight edges of versions up to 0.3, set {self.section}.edges: projected"
        ]


def read_coast_rings(
    path: Path, settings: Coastline, projection: CRS, around_km: np.ndarray | None = None
) -> list[np.ndarray]:
    """A coast in degrees is cut to the part of the world around this point."""
    if path.suffix.lower() in _TABLE_SUFFIXES:
        points, source = _read_coast_points(path, settings), projection.geodetic_crs
        corners = points[["x", "y"]].to_numpy()
        rings = [corners[rows] for rows in points.groupby("ring").indices.values()]
    else:
        shapes = _read_shapes(path, projection.geodetic_crs, "region.coastline")
        parts, source = shapely.get_parts(shapes.geometry), shapes.crs
        rings = [shapely.get_coordinates(getattr(part, "exterior", part)) for part in parts if not part.is_empty]
    assert source, "a projection has a datum, and shapes without one take it"
    if around_km is not None and source.is_geographic and all((np.abs(ring) <= [360, 90.01]).all() for ring in rings):
        centre = degrees_of(around_km[None], projection)[0]
        rings = [piece for ring in rings for piece in _near(ring, centre)]
    projector = Projector(source, projection, settings.edges == "as_drawn")
    try:
        return [projector.ring_km(ring) for ring in rings]
    except InputError as error:
        raise InputError(f"{path.name}: {error}") from None


def _near(ring: np.ndarray, centre: np.ndarray) -> list[np.ndarray]:
    offsets = np.abs((ring - centre + 180) % 360 - 180)
    if (offsets <= _COAST_REACH_DEGREES).all():
        return [ring]
    if len(ring) < 4:
        return []
    land = shapely.make_valid(shapely.Polygon(unwrapped(ring)))
    centres = centre + np.outer([-360, 0, 360], [1, 0])
    windows = shapely.box(*(centres - _COAST_REACH_DEGREES).T, *(centres + _COAST_REACH_DEGREES).T)
    pieces = shapely.get_parts(shapely.get_parts(shapely.intersection(land, windows)))
    return [shapely.get_coordinates(piece.exterior.segmentize(1)) for piece in pieces if piece.area]


@reads_table
def _read_coast_points(table: InputTable, settings: Coastline) -> pd.DataFrame:
    points = pd.DataFrame({key: table.numbers(table.column(getattr(settings, key))) for key in ("x", "y", "ring")})
    if settings.order:
        points = points.assign(order=table.numbers(table.column(settings.order))).sort_values("order", kind="stable")
    return points.dropna()


def _read_shapes(path: Path, crs: CRS | str | None, section: str) -> gpd.GeoDataFrame:
    default_crs = parse_crs(crs, f"{section}.crs") if isinstance(crs, str) else crs
    try:
        shapes = gpd.read_file(path)
    except (RuntimeError, UnicodeError, shapely.errors.GEOSException) as error:
        raise InputError(f"{path.name}: geopandas cannot read it. {error}") from None
    if not isinstance(shapes, gpd.GeoDataFrame):
        raise InputError(f"{path.name}: the file holds no shapes. Give one such as a GeoPackage or GeoJSON.")
    if not (shapes.crs or default_crs):
        raise InputError(f"{path.name}: the file states no coordinate system. Set {section}.crs.")
    return shapes.set_crs(shapes.crs or default_crs)


def _attribute(shapes: gpd.GeoDataFrame, column: str, path: Path, key: str) -> pd.Series:
    """As text, in which a whole number stored as 415.0 is 415."""
    if column not in shapes and len(matches := matching_headers(column, list(shapes))) == 1:
        column = matches[0]
    if column not in shapes:
        raise InputError(f'{path.name}: no column "{column}" among {list(shapes)}. Set {key}.')
    text = shapes[column].convert_dtypes().astype("string").astype(str)
    return text.str.strip().str.normalize("NFC").where(shapes[column].notna())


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
