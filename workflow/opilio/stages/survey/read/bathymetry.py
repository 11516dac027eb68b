"""The sea floor from a table, NetCDF, GeoTIFF or R data file, as scattered soundings."""

import gzip
import math
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pyproj import CRS

from opilio.base.errors import InputError
from opilio.files.fill_values import is_no_depth, is_packed_fill_value
from opilio.files.limits import refuse_over
from opilio.files.positions import parse_crs, project_km
from opilio.files.table import InputTable, reads_table
from opilio.stages.survey.settings.region import Bathymetry

_SIGNATURES = {
    "GeoTIFF": (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"),
    "NetCDF": (b"CDF\1", b"CDF\2", b"CDF\5", b"\x89HDF"),
    "R data": (b"RDX2", b"RDX3", b"RDA2", b"RDA3", b"BZh", b"\xfd7zX"),
}


def read_bathymetry(
    path: Path, settings: Bathymetry, projection: CRS, warnings: list[str] | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """The soundings' positions in km, and their depths in metres. A fill value is no sounding."""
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
    soundings = soundings[np.isfinite(soundings).all(axis=1)]
    filled = is_no_depth(soundings[:, 2])
    if filled.any() and warnings is not None:
        codes = ", ".join(f"{code:g}" for code in np.unique(soundings[filled, 2])[:3])
        warnings.append(f"{path.name}: {filled.sum()} points hold a fill value ({codes}), and are left out")
    x, y, value = soundings[~filled].T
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
    keys = [f"region.bathymetry.{key}" for key in ("x", "y", "value")]
    return np.column_stack([table.numbers(table.column(name, key=key)) for name, key in zip(names, keys, strict=True)])


def _read_rda(path: Path, names: list[str]) -> np.ndarray:
    import rdata

    for content in rdata.read_rda(path).values():
        if isinstance(content, pd.DataFrame) and set(names) <= set(content.columns):
            return content[names].to_numpy(float)
    raise InputError(f"{path.name}: no data frame has the columns {names}. Set region.bathymetry.x, y and value.")


def _read_netcdf(path: Path, names: list[str]) -> np.ndarray:
    import xarray as xr

    with xr.open_dataset(path, mask_and_scale={names[2]: False}, decode_times=False) as grid:
        if not set(names) <= set(grid.variables):
            raise InputError(
                f"{path.name}: has {list(grid.variables)}, not {names}. Set region.bathymetry.x, y and value."
            )
        _refuse_large(path, math.prod(grid[names].sizes.values()))
        x, y, stored = (part.values.ravel() for part in xr.broadcast(*(grid[name] for name in names)))
        described = grid[names[2]].attrs
    decoded = xr.decode_cf(xr.Dataset({"value": ("point", stored, _packing(described))})).value.to_numpy()
    low, high = described.get("valid_range", [described.get("valid_min", -np.inf), described.get("valid_max", np.inf)])
    # The conventions want the range in stored numbers, but some files give it in metres.
    in_metres = stored.dtype.kind in "iu" and all(np.asarray(end).dtype.kind == "f" for end in (low, high))
    ranged = decoded if in_metres else stored
    values = np.where((ranged < low) | (ranged > high), np.nan, decoded)
    return np.column_stack([x, y, _with_codes(values, stored)])


def _packing(described: Mapping[str, Any]) -> dict[str, Any]:
    keys = ("_FillValue", "missing_value", "scale_factor", "add_offset", "_Unsigned")
    return {key: described[key] for key in keys if key in described}


def _with_codes(values: np.ndarray, stored: np.ndarray) -> np.ndarray:
    """An undeclared fill value stays as it is stored, since a scale and offset would make it a likely depth."""
    coded = np.isfinite(values) & (values != stored) & is_packed_fill_value(stored)
    return np.where(coded, stored, values)


def _read_geotiff(path: Path, default_crs: CRS) -> tuple[np.ndarray, CRS]:
    import rasterio

    with rasterio.open(path) as raster:
        _refuse_large(path, raster.width * raster.height)
        stored = raster.read(1, masked=True)
        values = _with_codes(stored.astype(float).filled(np.nan) * raster.scales[0] + raster.offsets[0], stored.data)
        x, y = raster.xy(*np.indices(values.shape).reshape(2, -1))
        return np.column_stack([x, y, values.ravel()]), CRS(raster.crs) if raster.crs else default_crs
