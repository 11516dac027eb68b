"""Releases and recaptures of tagged crabs."""

from collections.abc import Callable

import pandas as pd

from opilio.config.indicators import Tags
from opilio.io.dates import read_dates
from opilio.io.positions import read_positions
from opilio.io.table import Table, reads_table


@reads_table
def read_tags(table: Table, settings: Tags, distance_km: Callable[[pd.DataFrame], pd.Series]) -> pd.DataFrame:
    """Every row, by line. `year` is that of release; `left_out` gives the reason, or is empty."""
    ends = [_end(table, end, settings) for end in ("release", "recapture")]
    tags = table.text(table.column("tag"), required=True).to_frame("tag").join(ends)
    days = (tags.recapture_date - tags.release_date).dt.days
    table.refuse(days < 0, table.column("recapture_date"), "is before the release. Mend either date.")
    cause = (
        f"is over {settings.max_distance_km:g} km from the release. "
        "Look for a lost sign or swapped columns, or raise indicators.tags.max_distance_km."
    )
    table.refuse(distance_km(tags) > settings.max_distance_km, table.column("recapture_longitude"), cause)
    reasons = [
        (tags.filter(like="recapture").isna().all(axis=1), "not recaptured"),
        (tags.isna().any(axis=1), "the recapture lacks a date or a position"),
        (tags.duplicated(), "repeats a row"),
        (days <= settings.min_days, f"recaptured within {settings.min_days} days"),
    ]
    return tags.assign(year=tags.release_date.dt.year, left_out=pd.Series("", index=tags.index).case_when(reasons))


def _end(table: Table, end: str, settings: Tags) -> pd.DataFrame:
    date, longitude, latitude = (table.column(f"{end}_{name}") for name in ("date", "longitude", "latitude"))
    required = end == "release"
    needed = table.written(date).notna() | required
    dates = read_dates(table, date, settings.date_format, needed=needed, format_key="indicators.tags.date_format")
    if required:
        table.excuse_other_years(dates.dt.year, date)
    positions = read_positions(table, longitude, latitude, settings, "indicators.tags", required=required)
    return positions.assign(date=dates).add_prefix(f"{end}_")
