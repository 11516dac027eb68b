"""The sea floor from a table, NetCDF, GeoTIFF or R data file, as scattered soundings."""

from pathlib import Path

import numpy as np
import pandas as pd
from pyproj import CRS

from opilio.config.region import Bathymetry
from opilio.errors import InputError
from opilio.geostat.sea_floor import SeaFloor
from opilio.io.projection import parse_crs, project_km
from opilio.io.table import read_table


def read_bathymetry(path: Path, settings: Bathymetry, projection: CRS) -> SeaFloor:
    crs, names = parse_crs(settings.crs, "region.bathymetry.crs"), [settings.x, settings.y, settings.value]
    suffix = path.suffix.lower()
    try:
        if suffix in (".tif", ".tiff"):
            soundings, crs = _read_geotiff(path, crs)
        else:
            reader = {".nc": _read_netcdf, ".rda": _read_rda, ".rdata": _read_rda}.get(suffix, _read_text)
            soundings = reader(path, names)
    except InputError:
        raise
    except Exception as error:  # Each library has its own errors for a damaged file.
        raise InputError(f"{path.name}: cannot be read as a {suffix} file. {error}") from None
    x, y, value = soundings[np.isfinite(soundings).all(axis=1)].T
    depth_m = np.maximum(value if settings.positive == "down" else -value, 0)
    xy_km = project_km(x, y, crs, projection)
    placed = np.isfinite(xy_km).all(axis=1)
    if not (depth_m[placed] > 0).any():
        raise InputError(f"{path.name}: no point is under water. Check region.bathymetry.positive and .crs.")
    return SeaFloor(xy_km[placed], depth_m[placed])


def _read_text(path: Path, names: list[str]) -> np.ndarray:
    table = read_table(path)
    columns = [table.numbers(table.column(name)) for name in names]
    table.stop_on_problems()
    return np.column_stack(columns)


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
        return np.column_stack([part.values.ravel() for part in xr.broadcast(*(grid[name] for name in names))])


def _read_geotiff(path: Path, default_crs: CRS) -> tuple[np.ndarray, CRS]:
    import rasterio

    with rasterio.open(path) as raster:
        values = raster.read(1, masked=True).astype(float).filled(np.nan) * raster.scales[0] + raster.offsets[0]
        x, y = raster.xy(*np.indices(values.shape).reshape(2, -1))
        return np.column_stack([x, y, values.ravel()]), CRS(raster.crs) if raster.crs else default_crs
