"""Writing the fishery's cells as NetCDF that follows the CF conventions."""

from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from pyproj import CRS

_LAYERS = {
    "landings_t": ("logged landings", "t"),
    "effort_traps": ("trap hauls", "1"),
    "cpue_kg_per_trap": ("catch per trap haul", "kg"),
    "cpue_standardised": ("standardised catch per trap haul", "kg"),
}


def write_cell_map(cells: pd.DataFrame, simulated: bool, path: Path) -> None:
    longitudes, column = _axis(cells.west, cells.east)
    latitudes, row = _axis(cells.south, cells.north)
    years, year = np.unique(cells.year, return_inverse=True)
    variables = {"crs": xr.Variable((), np.int32(0), CRS("EPSG:4326").to_cf())}
    for name in cells.columns.intersection(list(_LAYERS)):
        raster = np.full((len(years), len(latitudes), len(longitudes)), np.nan)
        raster[year, row, column] = cells[name]
        described = {"long_name": _LAYERS[name][0], "units": _LAYERS[name][1], "grid_mapping": "crs"}
        variables[name] = xr.Variable(("year", "latitude", "longitude"), raster, described, encoding={"zlib": True})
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


def _axis(low: pd.Series, high: pd.Series) -> tuple[np.ndarray, np.ndarray]:
    """Evenly spaced centres, and each cell's place among them."""
    step = (high - low).mean()
    place = np.rint((low - low.min()) / step).astype(int).to_numpy()
    return low.min() + step * (np.arange(place.max() + 1) + 0.5), place
