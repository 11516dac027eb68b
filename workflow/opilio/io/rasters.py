"""Any values at the grid's nodes, as NetCDF that follows the CF conventions."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from pyproj import CRS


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


def _axis_m(position_km: np.ndarray, spacing_km: float) -> tuple[np.ndarray, np.ndarray]:
    """An evenly spaced axis, and each node's place on it."""
    index = np.rint((position_km - position_km.min()) / spacing_km).astype(int)
    return 1000 * (position_km.min() + spacing_km * np.arange(index.max() + 1)), index


def _coordinate(name: str, position_m: np.ndarray) -> xr.Variable:
    described: dict[str, Any] = {"standard_name": f"projection_{name}_coordinate", "units": "m", "axis": name.upper()}
    return xr.Variable(name, position_m, described, encoding={"_FillValue": None})
