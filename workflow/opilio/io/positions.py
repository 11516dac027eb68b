"""Longitudes and latitudes in people's tables. Faults gather in the table, until `stop_on_problems`."""

import numpy as np
import pandas as pd

from opilio.io.table import Table


def read_positions(
    table: Table,
    longitude: str,
    latitude: str,
    unit: str = "degrees",
    hemisphere: str | None = None,
    *,
    required: bool = True,
    unit_key: str = "",
) -> pd.DataFrame:
    """`longitude` and `latitude` in signed decimal degrees.

    `unit` is "degrees" or "degrees_minutes". A `hemisphere`, "east" or "west", overrides the longitudes' signs.
    `unit_key` is the config key that the message offers as a remedy.
    """
    east = _degrees(table, longitude, 180, unit, required, unit_key)
    if hemisphere:
        east = east.abs() * (-1 if hemisphere == "west" else 1)
    return pd.DataFrame({"longitude": east, "latitude": _degrees(table, latitude, 90, unit, required, unit_key)})


def _degrees(table: Table, column: str, limit: float, unit: str, required: bool, unit_key: str) -> pd.Series:
    written = table.numbers(column, required=required)
    size, possible = written.abs(), written.abs() <= limit
    if unit == "degrees_minutes":
        # 6443464 and 6443.464 are both 64°43.464′.
        whole, minutes = divmod(size.where(size <= limit * 100, size / 1000), 100)
        size, possible = whole + minutes / 60, (minutes < 60) & (whole <= limit) & ~possible
    remedy = f"Mend it, or set {unit_key}." if unit_key else "Mend it."
    table.refuse(written.notna() & ~possible, column, f"is not a position in {unit}. {remedy}")
    return np.sign(written) * size
