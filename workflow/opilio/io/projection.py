"""From people's coordinates to the kilometres that the models use."""

import numpy as np
from numpy.typing import ArrayLike
from pyproj import CRS, Transformer
from pyproj.exceptions import CRSError

from opilio.errors import InputError


def parse_crs(text: str, key: str) -> CRS:
    try:
        return CRS(text)
    except CRSError:
        raise InputError(f'{key}: "{text}" is not a known coordinate system. Give one like EPSG:26920.') from None


def parse_projection(text: str) -> CRS:
    crs = parse_crs(text, "region.projection")
    if not crs.is_projected or crs.axis_info[0].unit_name != "metre":
        raise InputError(f'region.projection: "{text}" is not a projection in metres. Use the local UTM zone.')
    return crs


def project_km(x: ArrayLike, y: ArrayLike, source: CRS | None, projection: CRS) -> np.ndarray:
    """Without a source, x and y are degrees on the projection's own datum."""
    transformer = Transformer.from_crs(source or projection.geodetic_crs, projection, always_xy=True)
    return np.column_stack(transformer.transform(np.asarray(x), np.asarray(y))) / 1000
