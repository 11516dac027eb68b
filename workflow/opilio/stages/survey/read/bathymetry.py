"""The sea floor from a table, NetCDF, GeoTIFF or R data file, as scattered soundings."""

import gzip
import math
import zlib
from pathlib import Path

import numpy as np
import pandas as pd
from pyproj import CRS

from opilio.base.errors import InputError
from opilio.files.limits import refuse_over
from opilio.files.positions import parse_crs, project_km
from opilio.files.table import InputTable, reads_table
from opilio.stages.survey.settings.region import Bathymetry

_SIGNATURES = {
    "GeoTIFF": (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"),
    "NetCDF": (b"CDF\1", b"CDF\2", b"CDF\5", b"\x89HDF"),
    "R data": (b"RDX2", b"RDX3", b"RDA2", b"RDA3", b"BZh", b"\xfd7zX"),
}


def read_bathymetry(path: Path, settings: Bathymetry, projection: CRS) -> tuple[np.ndarray, np.ndarray]:
    """The soundings' positions in km, and their depths in metres."""
    crs, names = parse_crs(settings.crs, "region.bathymetry.crs"), [settings.x, settings.y, settings.value]
    form = _format_of(path)
    try:
        if form == "GeoTIFF":
            soundings, crs = _read_geotiff(path, crs)
        else:
            soundings = {"NetCDF": _read_netcdf, "R data": _read_rda, "table": _read_text}[form](path, names)
    except InputError as error:  # What was readable of a table is no sea floor to check other files against.
        raise InputError(str(error)) from None
    except Exception as error:  # Each library has its own errors for a damaged file.
        raise InputError(f"{path.name}: cannot be read as {form}. {error}") from None
    x, y, value = soundings[np.isfinite(soundings).all(axis=1)].T
    depth_m = np.maximum(value if settings.positive == "down" else -value, 0)
    xy_km = project_km(x, y, crs, projection)
    placed = np.isfinite(xy_km).all(axis=1)
    if not (depth_m[placed] > 0).any():
        raise InputError(f"{path.name}: no point is under water. Check region.bathymetry.positive and .crs.")
    # Sorted, so that the order of a file's rows cannot choose between two soundings that are equally near.
    order = np.lexsort((depth_m, y, x))
    order = order[placed[order]]
    return xy_km[order], depth_m[order]


def _format_of(path: Path) -> str:
    """By content, whatever the file's name."""
    try:
        with path.open("rb") as file:
            start = file.read(4)
        if start.startswith(b"\x1f\x8b"):
            with gzip.open(path) as packed:
                return "R data" if packed.read(4).startswith(_SIGNATURES["R data"]) else "table"
    except (OSError, EOFError, zlib.error):
        return "table"  # whose reader names the fault
    return next((form for form, signatures in _SIGNATURES.items() if start.startswith(signatures)), "table")


def _refuse_large(path: Path, soundings: int) -> None:
    refuse_over("soundings", soundings, "soundings", path.name, "Cut it to the region, or coarsen it.")


@reads_table
def _read_text(table: InputTable, names: list[str]) -> np.ndarray:
    return np.column_stack([table.numbers(table.column(name)) for name in names])


def _read_rda(path: Path, names: list[str]) -> np.ndarray:
    import rdata

    for content in rdata.read_rda(path).values():
        if isinstance(content, pd.DataFrame) and set(names) <= set(content.columns):
            return content[names].to_numpy(float)
    raise InputError(f"{path.name}: no data frame has the columns {names}. Set region.bathymetry.x, y and value.")


def _read_netcdf(path: Path, names: list[str]) -> np.ndarray:
    import xarray as xr

    with xr.open_dataset(path) as grid:
        if not set(names) <= set(grid.variables):
            raise InputError(
                f"{path.name}: has {list(grid.variables)}, not {names}. Set region.bathymetry.x, y and value."
            )
        _refuse_large(path, math.prod(grid[names].sizes.values()))
        return np.column_stack([part.values.ravel() for part in xr.broadcast(*(grid[name] for name in names))])


def _read_geotiff(path: Path, default_crs: CRS) -> tuple[np.ndarray, CRS]:
    import rasterio

    with rasterio.open(path) as raster:
        _refuse_large(path, raster.width * raster.height)
        values = raster.read(1, masked=True).astype(float).filled(np.nan) * raster.scales[0] + raster.offsets[0]
        x, y = raster.xy(*np.indices(values.shape).reshape(2, -1))
        return np.column_stack([x, y, values.ravel()]), CRS(raster.crs) if raster.crs else default_crs
