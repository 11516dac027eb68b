"""Longitudes and latitudes in people's tables, and the kilometres that the models use. Faults gather in the table."""

from dataclasses import dataclass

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


_EAST = _Axis("longitude", 180, {"E": 1, "W": -1, "O": -1})
_NORTH = _Axis("latitude", 90, {"N": 1, "S": -1})


def read_positions(
    table: InputTable, longitude: str, latitude: str, notation: PositionNotation, section: str, *, required: bool = True
) -> pd.DataFrame:
    """`longitude` and `latitude` in signed decimal degrees. `section` is where the config holds the `notation`."""
    unit, hemisphere, unit_key = notation.position, notation.hemisphere, f"{section}.position"
    if unit == "degrees_minutes" and _are_decimal_degrees(table.whole(), longitude, latitude):
        unit = "degrees"
    east = _degrees(table, longitude, _EAST, unit, required, unit_key)
    north = _degrees(table, latitude, _NORTH, unit, required, unit_key)
    if hemisphere:
        contrary = table.written(longitude).str.contains("(?i)^E|E$" if hemisphere == "west" else "(?i)^[WO]|[WO]$")
        table.refuse(contrary & east.notna(), longitude, f"is not {hemisphere}, as the config has it. Mend either.")
        east = east.abs() * (-1 if hemisphere == "west" else 1)
    if unit == "degrees" and _stop_at_sixty(east) and _stop_at_sixty(north):
        cause = (
            "and the rest of its column never pass .60, as if minutes followed the point. Write 47.28 as 47°28′. "
            "If they are decimal degrees, raise limits.positions_under_sixty."
        )
        table.refuse(north.notna().cumsum().eq(1) & north.notna(), latitude, cause)
    return pd.DataFrame({"longitude": east, "latitude": north})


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


def _degrees(table: InputTable, column: str, axis: _Axis, unit: str, required: bool, unit_key: str) -> pd.Series:
    text = table.written(column, required=required)
    is_spelled = text.str.contains(_MAY_BE_SPELLED)
    bare = table.rows(~is_spelled) if is_spelled.any() else table
    written = bare.numbers(column)
    size, possible = written.abs(), written.abs() <= axis.limit
    if unit == "degrees_minutes":
        # 6443464 and 6443.464 are both 64°43.464′.
        whole, minutes = divmod(size.where(size <= axis.limit * 100, size / 1000), 100)
        size, possible = whole + minutes / 60, ((minutes < 60) & (whole <= axis.limit) & ~possible) | (size == 0)
    remedy = f"Mend it, look for swapped columns, or set {unit_key}."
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
    return crs


def project_km(x: ArrayLike, y: ArrayLike, source: CRS | None, projection: CRS) -> np.ndarray:
    """Without a source, x and y are degrees on the projection's own datum."""
    transformer = Transformer.from_crs(source or projection.geodetic_crs, projection, always_xy=True)
    return np.column_stack(transformer.transform(np.asarray(x), np.asarray(y))) / 1000
