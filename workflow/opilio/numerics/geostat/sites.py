"""Places in projected km with their depths, and the signs that a caller's are in other units."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from opilio.base.errors import InputError
from opilio.numerics.arrays import as_column, as_floats, refuse_unknown, refuse_values, require_length

_EQUATOR_KM = 40_075
# No trawl goes as deep as the one, and no shore among soundings is as high as the other.
_FILL_DEPTH_M, _FILL_HEIGHT_M = 9999, 99
_ANOTHER_SEA_KM = 1000
_NAMED_IN_DEGREES = re.compile(r"(?<![a-z])(lon|long|longitude|lat|latitude)(?![a-z])", re.IGNORECASE)
_PROJECT = "Project them, as with pyproj, and give kilometres."


@dataclass(frozen=True)
class Sites:
    """Tows, or the places to predict.

    Parameters
    ----------
    xy_km : array_like
        A row of easting and northing for each site. Of a data frame, its columns `x_km` and `y_km` if it has them.
    depth_m : array_like
        One for each site. Give any constant where there is no depth: kriging with drift is then ordinary kriging.

    Examples
    --------
    >>> from opilio.api import Sites
    >>> len(Sites(xy_km=[[410, 5200], [425, 5190]], depth_m=[62, 80]))
    2
    """

    xy_km: np.ndarray
    depth_m: np.ndarray

    def __post_init__(self) -> None:
        xy_km, depth_m = _coordinates_km(self.xy_km), as_column(self.depth_m, "Sites.depth_m")
        require_length(depth_m, "Sites.depth_m", len(xy_km), "rows in xy_km")
        is_fill = (np.abs(depth_m) >= _FILL_DEPTH_M) | ((depth_m <= -_FILL_HEIGHT_M) & (np.median(depth_m) > 0))
        refuse_values(depth_m, is_fill, "Sites.depth_m", "is no depth in metres. If it means unknown, fill it in")
        object.__setattr__(self, "xy_km", xy_km)
        object.__setattr__(self, "depth_m", depth_m)

    def __len__(self) -> int:
        return len(self.depth_m)


def _coordinates_km(given: Any) -> np.ndarray:
    name = "Sites.xy_km"
    if isinstance(given, pd.DataFrame):
        if {"x_km", "y_km"} <= set(given):
            given = given[["x_km", "y_km"]]
        elif named := [each for each in map(str, given) if _NAMED_IN_DEGREES.search(each) and "km" not in each]:
            raise InputError(f'{name} has the column "{named[0]}", so its positions are in degrees. {_PROJECT}')
    xy_km = as_floats(given, name)
    if not xy_km.size:
        raise InputError(f"{name} is empty. Give at least one site.")
    if xy_km.ndim != 2 or xy_km.shape[1] != 2:
        raise InputError(f"{name} has the shape {xy_km.shape}. Give a row of x and y for each site: the shape (n, 2).")
    refuse_unknown(xy_km, name)
    refuse_values(xy_km, np.abs(xy_km) > _EQUATOR_KM, name, "km is off the Earth. If it is in metres, divide by 1000")
    return xy_km


def refuse_unlike(tows: Sites, targets: Sites) -> None:
    """Each set can be sound by itself, and yet follow another convention than the other."""
    (low, high), (target_low, target_high) = ((each.xy_km.min(0), each.xy_km.max(0)) for each in (tows, targets))
    gap_km = np.linalg.norm(np.maximum(low - target_high, target_low - high).clip(0))
    if gap_km > max(_ANOTHER_SEA_KM, 3 * np.linalg.norm(high - low)):
        raise InputError(
            f"targets.xy_km lie at least {gap_km:,.0f} km from tows.xy_km. Give both in km of one projection, x first."
        )
    signs = [set(np.sign(each.depth_m)) - {0} for each in (tows, targets)]
    if all(signs) and signs[0].isdisjoint(signs[1]):
        raise InputError("tows.depth_m and targets.depth_m have opposite signs. Give depths in both, not elevations.")


def refuse_degrees(tows: Sites, range_km: float) -> None:
    """Small numbers can be km too, but hardly well off the origin and all within the variogram's range."""
    size, span = np.abs(tows.xy_km), np.ptp(tows.xy_km, axis=0)
    could_be_degrees = size.max() <= 360 and size.max(axis=0).min() <= 90
    if could_be_degrees and 0 < np.linalg.norm(span) < min(range_km, np.linalg.norm(size.min(axis=0)) / 3):
        raise InputError(
            f"tows.xy_km look like degrees: they span {span[0]:.3g} by {span[1]:.3g}, and the model's range_km is "
            f"{range_km:g}. {_PROJECT} If they are kilometres, subtract their mean from tows and targets."
        )
