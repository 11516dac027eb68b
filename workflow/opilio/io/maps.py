"""Writing each category's density and its variance as one map file."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from opilio.io.rasters import Raster, write_rasters

# UDUNITS has no unit for a count.
_DENSITY_UNITS = {"t": ("t km-2", "t2 km-4"), "crabs": ("km-2", "km-4")}


@dataclass(frozen=True)
class Layer:
    """One category, with a value for each node."""

    density: np.ndarray
    variance: np.ndarray
    unit: str
    variance_name: str = "kriging variance"


def write_map(
    layers: Mapping[str, Layer],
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
