"""Any values at the grid's nodes, as NetCDF that follows the CF conventions."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from pyproj import CRS

from opilio.io.maps import _axis_m, _coordinate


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
    x_m, column = _axis_m(nodes["x_km"].to_numpy(), spacing_km)
    y_m, row = _axis_m(nodes["y_km"].to_numpy(), spacing_km)
    variables = {"crs": xr.Variable((), np.int32(0), CRS(projection).to_cf())}
    for name, layer in layers.items():
        cells = np.full((len(y_m), len(x_m)), np.nan)
        cells[row, column] = layer.values
        described = {"long_name": layer.long_name, "units": layer.units, "grid_mapping": "crs"}
        variables[name] = xr.Variable(("y", "x"), cells, described, encoding={"zlib": True})
    coordinates = {"x": _coordinate("x", x_m), "y": _coordinate("y", y_m)}
    path.parent.mkdir(parents=True, exist_ok=True)
    xr.Dataset(variables, coordinates, {"Conventions": "CF-1.8", **attributes}).to_netcdf(path, engine="netcdf4")
