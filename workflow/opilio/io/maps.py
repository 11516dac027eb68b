"""Writing kriged maps as NetCDF that follows the CF conventions."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from pyproj import CRS

# UDUNITS has no unit for a count.
_DENSITY_UNITS = {"t": ("t km-2", "t2 km-4"), "crabs": ("km-2", "km-4")}


@dataclass(frozen=True)
class Layer:
    """One category, with a value for each node."""

    density: np.ndarray
    variance: np.ndarray
    unit: str


def write_map(
    layers: Mapping[str, Layer],
    nodes: pd.DataFrame,
    spacing_km: float,
    projection: str,
    attributes: Mapping[str, str | int],
    path: Path,
) -> None:
    x_m, column = _axis_m(nodes["x_km"].to_numpy(), spacing_km)
    y_m, row = _axis_m(nodes["y_km"].to_numpy(), spacing_km)

    def raster(values: np.ndarray, long_name: str, units: str) -> xr.Variable:
        cells = np.full((len(y_m), len(x_m)), np.nan)
        cells[row, column] = values
        described = {"long_name": long_name, "units": units, "grid_mapping": "crs"}
        return xr.Variable(("y", "x"), cells, described, encoding={"zlib": True})

    variables = {"crs": xr.Variable((), np.int32(0), CRS(projection).to_cf())}
    for category, layer in layers.items():
        units, squared_units = _DENSITY_UNITS[layer.unit]
        variables[f"{category}_density"] = raster(layer.density, f"{category}, {layer.unit} per km2", units)
        variables[f"{category}_variance"] = raster(layer.variance, f"{category}, kriging variance", squared_units)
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
