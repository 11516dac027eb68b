"""Writing maps for GIS tools: NetCDF that follows the CF conventions, and GeoPackages."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import shapely
import xarray as xr
from pyproj import CRS

from opilio.files.positions import continuous_longitudes
from opilio.numerics.geostat.cells import Cells, Pixels

# UDUNITS has no unit for a count.
_DENSITY_UNITS = {"t": ("t km-2", "t2 km-4"), "crabs": ("km-2", "km-4")}
# Shuffling bytes, the default, breaks up the runs of blank cells and gains nothing on doubles.
_PACKED = {"zlib": True, "shuffle": False}
_FISHERY_LAYERS = {
    "landings_t": ("logged landings", "t"),
    "effort_traps": ("trap hauls", "1"),
    "cpue_kg_per_trap": ("catch per trap haul", "kg"),
    "cpue_standardised": ("standardised catch per trap haul", "kg"),
}


@dataclass(frozen=True)
class Raster:
    values: np.ndarray
    """One for each node."""
    long_name: str
    units: str


def write_rasters(
    layers: Mapping[str, Raster],
    nodes: pd.DataFrame,
    spacing_km: float,
    projection: str,
    attributes: Mapping[str, str | int],
    path: Path,
) -> None:
    """Nodes that state their `area_km2` may lie anywhere, and `spacing_km` is then not used."""
    pixels = (
        Cells.of(nodes).pixels()
        if "area_km2" in nodes
        else Pixels.of_lattice(nodes[["x_km", "y_km"]].to_numpy(float), spacing_km)
    )
    variables = {"crs": xr.Variable((), np.int32(0), CRS(projection).to_cf())}
    for name, layer in layers.items():
        cells = np.where(pixels.node >= 0, np.asarray(layer.values, dtype=float)[pixels.node], np.nan)
        described = {"long_name": layer.long_name, "units": layer.units, "grid_mapping": "crs"}
        variables[name] = xr.Variable(("y", "x"), cells, described, encoding=_PACKED)
    coordinates = {"x": _coordinate("x", 1000 * pixels.x_km), "y": _coordinate("y", 1000 * pixels.y_km)}
    path.parent.mkdir(parents=True, exist_ok=True)
    xr.Dataset(variables, coordinates, {"Conventions": "CF-1.8", **attributes}).to_netcdf(path, engine="netcdf4")


def _coordinate(name: str, position_m: np.ndarray) -> xr.Variable:
    described: dict[str, Any] = {"standard_name": f"projection_{name}_coordinate", "units": "m", "axis": name.upper()}
    return xr.Variable(name, position_m, described, encoding={"_FillValue": None})


@dataclass(frozen=True)
class DensityLayer:
    """One category, with a value for each node."""

    density: np.ndarray
    variance: np.ndarray
    unit: str
    variance_name: str = "kriging variance"


def write_map(
    layers: Mapping[str, DensityLayer],
    nodes: pd.DataFrame,
    spacing_km: float,
    projection: str,
    attributes: Mapping[str, str | int],
    path: Path,
) -> None:
    rasters = {}
    for category, layer in layers.items():
        units, squared_units = _DENSITY_UNITS[layer.unit]
        rasters[f"{category}_density"] = Raster(layer.density, f"{category}, {layer.unit} per km2", units)
        rasters[f"{category}_variance"] = Raster(layer.variance, f"{category}, {layer.variance_name}", squared_units)
    write_rasters(rasters, nodes, spacing_km, projection, attributes, path)


def write_cell_map(cells: pd.DataFrame, simulated: bool, path: Path) -> None:
    west = continuous_longitudes(cells.west)
    longitudes, column = _axis_degrees(west, cells.east + (west - cells.west))
    latitudes, row = _axis_degrees(cells.south, cells.north)
    years, year = np.unique(cells.year, return_inverse=True)
    variables = {"crs": xr.Variable((), np.int32(0), CRS("EPSG:4326").to_cf())}
    for name in cells.columns.intersection(list(_FISHERY_LAYERS)):
        raster = np.full((len(years), len(latitudes), len(longitudes)), np.nan)
        raster[year, row, column] = cells[name]
        described = {"long_name": _FISHERY_LAYERS[name][0], "units": _FISHERY_LAYERS[name][1], "grid_mapping": "crs"}
        variables[name] = xr.Variable(("year", "latitude", "longitude"), raster, described, encoding=_PACKED)
    axes = {"longitude": (longitudes, "degrees_east"), "latitude": (latitudes, "degrees_north")}
    coordinates = {
        name: xr.Variable(name, centres, {"standard_name": name, "units": units}, encoding={"_FillValue": None})
        for name, (centres, units) in axes.items()
    }
    attributes = {
        "Conventions": "CF-1.8",
        "title": "Fishery by cell" + (" (SIMULATED DATA)" if simulated else ""),
        "comment": "Cells that too few vessels fished are blank.",
    }
    path.parent.mkdir(parents=True, exist_ok=True)
    xr.Dataset(variables, coordinates | {"year": years.astype("int32")}, attributes).to_netcdf(path, engine="netcdf4")


def _axis_degrees(low: pd.Series, high: pd.Series) -> tuple[np.ndarray, np.ndarray]:
    """Evenly spaced centres, and each cell's place among them."""
    step = (high - low).mean()
    place = np.rint((low - low.min()) / step).astype(int).to_numpy()
    return low.min() + step * (np.arange(place.max() + 1) + 0.5), place


def outlines_layer(table: pd.DataFrame) -> gpd.GeoDataFrame:
    """The column `wkt` is in km."""
    shapes = shapely.transform(shapely.from_wkt(table.wkt.to_numpy(dtype=object)), lambda xy_km: 1000 * xy_km)
    return gpd.GeoDataFrame(table.drop(columns="wkt"), geometry=shapes)


def points_layer(table: pd.DataFrame) -> gpd.GeoDataFrame:
    points = gpd.points_from_xy(1000 * table.x_km, 1000 * table.y_km)
    return gpd.GeoDataFrame(table.drop(columns=["x_km", "y_km"]).reset_index(drop=True), geometry=points)


def write_geopackage(layers: Mapping[str, gpd.GeoDataFrame], projection: str, path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    # The file would otherwise hold the time of writing, and differ on every run.
    pyogrio.set_gdal_config_options({"OGR_CURRENT_DATE": "2000-01-01T00:00:00.000Z"})
    for name, layer in layers.items():
        # Older QGIS and ArcGIS warn of the default version, 1.4.
        layer.set_crs(projection).to_file(path, layer=name, driver="GPKG", dataset_options={"VERSION": "1.2"})
