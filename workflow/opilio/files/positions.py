"""Longitudes and latitudes in people's tables, and the kilometres that the models use. Faults gather in the table."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pyproj import CRS, Transformer
from pyproj.exceptions import CRSError

from opilio.base.errors import InputError
from opilio.base.settings import PositionNotation
from opilio.files.limits import limit
from opilio.files.table import InputTable

_FIGURE = r"\d{1,2}(?:[.,]\d+)?"
# 64°43.464′W, 64 43 27.8, W 64.7244. A space before three digits marks thousands instead.
_SPELLED = (
    r"(?i)^(?P<before>[NSEWO])? *(?P<sign>[-+−])?(?P<degrees>\d{1,3}(?:[.,]\d+)?)"
    rf"(?:(?: *[°º˚:] *| +)(?P<minutes>{_FIGURE})(?:(?: *['′’:] *| +)(?P<seconds>{_FIGURE}))?)?"
    r"""[ °º˚'′’"″”]*(?P<after>[NSEWO])?$"""
)
_MAY_BE_SPELLED = r"(?i)^[NSEWO]|[NSEWO]$|[°º˚:]|\d +\d\d?(?:\D|$)"


@dataclass(frozen=True)
class _Axis:
    name: str
    limit: int
    signs: dict[str, int]


_EAST = _Axis("longitude", 360, {"E": 1, "W": -1, "O": -1})
_NORTH = _Axis("latitude", 90, {"N": 1, "S": -1})


def read_positions(
    table: InputTable,
    longitude: str,
    latitude: str,
    notation: PositionNotation,
    section: str | None,
    *,
    required: bool = True,
) -> pd.DataFrame:
    """`longitude` and `latitude` in decimal degrees, the first from -180 to 180 even if the file's go to 360.

    `section` is where the config holds the `notation`, if it does.
    """
    unit, hemisphere, unit_key = notation.position, notation.hemisphere, section and f"{section}.position"
    if unit == "degrees_minutes" and _are_decimal_degrees(table.whole(), longitude, latitude):
        unit = "degrees"
    east = _degrees(table, longitude, _EAST, unit, required, unit_key)
    north = _degrees(table, latitude, _NORTH, unit, required, unit_key)
    beyond = east.abs() > 180
    if hemisphere:
        cause = f"is beyond 180, so it could be counted east or west. Remove {section}.hemisphere, and sign it."
        table.refuse(beyond, longitude, cause)
        contrary = table.written(longitude).str.contains("(?i)^E|E$" if hemisphere == "west" else "(?i)^[WO]|[WO]$")
        table.refuse(contrary & east.notna(), longitude, f"is not {hemisphere}, as the config has it. Mend either.")
        east = east.abs() * (-1 if hemisphere == "west" else 1)
    else:
        cause = "is not a longitude from -180 to 180, and its column, which has both signs, is not one from 0 to 360."
        table.refuse(beyond & (east.min() < 0 < east.max()), longitude, f"{cause} Mend it.")
    if unit == "degrees" and _stop_at_sixty(east) and _stop_at_sixty(north):
        cause = (
            "and the rest of its column never pass .60, as if minutes followed the point. Write 47.28 as 47°28′. "
            "If they are decimal degrees, raise limits.positions_under_sixty."
        )
        table.refuse(north.notna().cumsum().eq(1) & north.notna(), latitude, cause)
    return pd.DataFrame({"longitude": signed_longitudes(east), "latitude": north})


def signed_longitudes(degrees: pd.Series) -> pd.Series:
    """From -180 to 180."""
    return degrees.mask(degrees.abs() > 180, ((degrees + 180) % 360 - 180).round(10))


def continuous_longitudes(degrees: pd.Series) -> pd.Series:
    """From 0 to 360 if they straddle the date line, so that their mean and their range make sense."""
    eastward = degrees % 360
    return eastward if eastward.max() - eastward.min() < degrees.max() - degrees.min() - 1e-6 else degrees


def mean_position(points: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Row by row, as of a tow's start and stop, which may lie on either side of the date line."""
    turns = [((points[0].longitude - point.longitude) / 360).round() for point in points]
    beside = [point.assign(longitude=point.longitude + 360 * turn) for point, turn in zip(points, turns, strict=True)]
    mean = pd.DataFrame(sum(beside) / len(points))
    return mean.assign(longitude=signed_longitudes(mean.longitude))


def where_recorded(positions: pd.DataFrame) -> pd.DataFrame:
    """Half a position is none, and so is 0, 0."""
    return positions.where(positions.notna().all(axis=1) & (positions != 0).any(axis=1), axis=0)


def _are_decimal_degrees(table: InputTable, longitude: str, latitude: str) -> bool:
    """Too small to be degrees and minutes run together, and with fractions that no minutes could have."""
    north = table.numbers(latitude).abs()
    if not north.max() <= _NORTH.limit:
        return False
    return bool((pd.concat([north, table.numbers(longitude).abs()]) % 1 > 0.6).any())


def _stop_at_sixty(degrees: pd.Series) -> bool:
    whole, fractions = divmod(degrees.abs().dropna(), 1)
    enough_to_tell = whole.nunique() > 2 and fractions.round(6).nunique() >= limit("positions_under_sixty")
    return bool(enough_to_tell and fractions.max() < 0.6)


def _degrees(table: InputTable, column: str, axis: _Axis, unit: str, required: bool, unit_key: str | None) -> pd.Series:
    text = table.written(column, required=required)
    is_spelled = text.str.contains(_MAY_BE_SPELLED)
    bare = table.rows(~is_spelled) if is_spelled.any() else table
    written = bare.numbers(column)
    size, possible = written.abs(), written.abs() <= axis.limit
    if unit == "degrees_minutes":
        # 6443464 and 6443.464 are both 64°43.464′.
        # 18030 is 0°18.030′ among whole numbers, and 180°30′ among fractions.
        most = axis.limit if (size % 1 > 0).any() else min(axis.limit, 180)
        whole, minutes = divmod(size.where(size <= most * 100, size / 1000), 100)
        could_be_degrees = size <= min(axis.limit, 180)
        size, possible = (
            whole + minutes / 60,
            ((minutes < 60) & (whole <= axis.limit) & ~could_be_degrees) | (size == 0),
        )
    remedy = f"Mend it, look for swapped columns, or set {unit_key}." if unit_key else "Mend it, or swap the columns."
    table.refuse(written.notna() & ~possible, column, f"is not a {axis.name} in {unit}. {remedy}")
    degrees = (np.sign(written) * size).where(possible).reindex(text.index)
    if is_spelled.any():
        degrees = degrees.fillna(_spelled_degrees(text[is_spelled], axis))
        cause = f"is not a {axis.name}. Write it like 47°28.5′, and look for swapped columns."
        table.refuse(is_spelled & degrees.isna(), column, cause)
    return degrees


def _spelled_degrees(text: pd.Series, axis: _Axis) -> pd.Series:
    parts = text.str.extract(_SPELLED)
    degrees, minutes, seconds = (
        parts[name].str.replace(",", ".").astype(float) for name in ("degrees", "minutes", "seconds")
    )
    size = degrees + minutes.fillna(0) / 60 + seconds.fillna(0) / 3600
    letter, negative = parts.before.fillna(parts.after).str.upper(), parts.sign.isin(["-", "−"])
    sign = letter.map(axis.signs).astype(float).where(letter.notna(), np.where(negative, -1, 1))
    fraction_too_early = ((degrees % 1 > 0) & minutes.notna()) | ((minutes % 1 > 0) & seconds.notna())
    impossible = (size > axis.limit) | (minutes >= 60) | (seconds >= 60) | fraction_too_early | (negative & (sign > 0))
    return (sign * size).mask(impossible)


def parse_crs(text: str, key: str) -> CRS:
    try:
        return CRS(text)
    except CRSError:
        raise InputError(f'{key}: "{text}" is not a known coordinate system. Give one like EPSG:26920.') from None


def parse_projection(text: str) -> CRS:
    crs = parse_crs(text, "region.projection")
    if not crs.is_projected or crs.axis_info[0].unit_name != "metre":
        raise InputError(f'region.projection: "{text}" is not a projection in metres. Use the local UTM zone.')
    if crs.prime_meridian and crs.prime_meridian.longitude:
        raise InputError(
            f'region.projection: "{text}" counts longitudes from {crs.prime_meridian.name}, which would shift every '
            "position in a table. Use the local UTM zone."
        )
    return crs


def project_km(x: ArrayLike, y: ArrayLike, source: CRS | None, projection: CRS) -> np.ndarray:
    """Without a source, x and y are degrees on the projection's own datum."""
    transformer = Transformer.from_crs(source or projection.geodetic_crs, projection, always_xy=True)
    return np.column_stack(transformer.transform(np.asarray(x), np.asarray(y))) / 1000


def degrees_of(xy_km: np.ndarray, projection: CRS) -> np.ndarray:
    """Longitudes and latitudes on the projection's own datum."""
    return np.column_stack(_to_degrees(projection).transform(*(1000 * xy_km.T)))


@cache
def _to_degrees(projection: CRS) -> Transformer:
    return Transformer.from_crs(projection, projection.geodetic_crs, always_xy=True)
