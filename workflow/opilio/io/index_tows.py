"""The user's own tables for the index: a survey's tows, and the areas of its strata."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from pyproj import Geod

from opilio.config.index import TowTable, TowTableColumns
from opilio.errors import InputError
from opilio.io.columns import read_years, refuse_totals, refuse_unit_change
from opilio.io.dates import read_dates, read_hours
from opilio.io.limits import limit
from opilio.io.positions import read_positions
from opilio.io.table import Table, as_codes, reads_table

_Find = Callable[[str], str | None]


@reads_table
def read_stratum_areas(table: Table) -> pd.DataFrame:
    name, area = table.column("stratum"), table.column("area_km2")
    strata = pd.DataFrame({"stratum": table.text(name, required=True), "area_km2": table.numbers(area, required=True)})
    table.refuse(table.codes(name).duplicated() & strata.stratum.notna(), name, "is listed twice. Keep one row.")
    if len(strata) > 1:
        refuse_totals(table, name)
    table.refuse(strata.area_km2 <= 0, area, "is not an area. Mend it, or remove the row.")
    return strata.sort_values("stratum", ignore_index=True)


@reads_table
def read_index_tows(table: Table, settings: TowTable, key: str) -> pd.DataFrame:
    """A row for each line. What the table does not record is missing. `key` is the survey's place in the config."""
    find = partial(_find, table, settings.columns)
    labels = {name: _labels(table, find(name)) for name in ("stratum", "vessel", "site", "experiment")}
    times = _times(table, find, settings, key)
    tows = pd.DataFrame(
        labels
        | times
        | _positions(table, find, settings, key, placed=labels["stratum"].notna())
        | _catches(table, find, settings, key)
        | _tow_sizes(table, find, settings, times["year"])
    )
    refuse_unit_change(table, find("weight"), tows.weight_kg, tows.year)
    if (site := find("site")) and tows.site.notna().any():
        tows["site"] = table.codes(site)
        _refuse_scattered_sites(table, site, tows, settings.site_width_km, key)
    return tows.assign(repeats_a_row=table.cells.duplicated() & tows.longitude.notna())


def _find(table: Table, columns: TowTableColumns, name: str) -> str | None:
    """A column that the config names must be there."""
    headers = getattr(columns, name)
    return table.find(headers) if headers == getattr(TowTableColumns(), name) else table.column(*headers)


def _labels(table: Table, column: str | None) -> pd.Series:
    """Spellings that differ only in case or leading zeros become one."""
    if not column:
        return pd.Series(index=table.cells.index, dtype=str)
    text = table.text(column)
    codes = as_codes(text)
    return codes.map(text.groupby(codes).min()).astype(str).where(text.notna())


def _within(table: Table, column: str | None, limits: tuple[float, float], what: str, whole: bool = False) -> pd.Series:
    if not column:
        return pd.Series(np.nan, table.cells.index)
    values = table.numbers(column)
    possible = values.between(*limits) & ((values % 1 == 0) | (not whole))
    table.refuse(values.notna() & ~possible, column, f"is not {what}. Mend it, or leave it blank if it is unknown.")
    return values


def _times(table: Table, find: _Find, settings: TowTable, key: str) -> dict[str, pd.Series]:
    date = find("date")
    if has_year := bool(find("year")) or not date:
        year = read_years(table, table.column(*settings.columns.year), one_row_each=False)
    if date:
        dates = read_dates(table, date, settings.date_format, needed=not has_year, format_key=f"{key}.date_format")
        month, day = dates.dt.month, dates.dt.day
        if not has_year:
            table.excuse_other_years(year := dates.dt.year, date)
    else:
        month = _within(table, find("month"), (1, 12), "a month", whole=True)
        day = _within(table, find("day"), (1, 366), "a day", whole=True)
    if time := find("time"):
        hour = read_hours(table, time)
        table.refuse(
            table.written(time).notna() & hour.isna() & settings.night_effect,
            time,
            "is not a time. Write it like 19:05.",
        )
    else:
        minute = _within(table, find("minute"), (0, 60), "a minute").fillna(0)
        hour = (_within(table, find("hour"), (0, 24), "an hour of the day") + minute / 60) % 24
    night = _within(table, find("night"), (0, 1), "1 (night) or 0 (day)", whole=True)
    return {"year": year, "month": month, "day": day, "hour": hour, "night": night}


def _positions(table: Table, find: _Find, settings: TowTable, key: str, placed: pd.Series) -> dict[str, pd.Series]:
    if placed.any() and not (find("longitude") and find("latitude")):
        return dict.fromkeys(["longitude", "latitude"], pd.Series(np.nan, table.cells.index))
    longitude, latitude = table.column(*settings.columns.longitude), table.column(*settings.columns.latitude)
    positions = read_positions(table, longitude, latitude, settings, key, required=False)
    return {"longitude": positions.longitude, "latitude": positions.latitude}


def _catches(table: Table, find: _Find, settings: TowTable, key: str) -> dict[str, pd.Series]:
    by_size = settings.count == "large_males"
    counted = table.column(*(settings.columns.large_males if by_size else settings.columns.number))
    raw_count = "a count of crabs, before any standardising"
    number = _within(table, find("number"), (0, np.inf), raw_count, whole=True)
    large_males = _within(table, counted if by_size else None, (0, np.inf), raw_count, whole=True)
    weight_kg = _within(table, find("weight"), (0, np.inf), "a weight")
    fraction = _within(table, find("subsample_fraction"), (1e-6, 1), "a share above 0 and up to 1").fillna(1)
    table.refuse(
        (large_males > number) & (number > 0), counted, "is more than all the crabs counted in this tow. Mend either."
    )
    mean_weight_kg = (weight_kg * fraction / number)[(number > 0) & (weight_kg > 0)]
    if mean_weight_kg.median() > settings.heaviest_crab_kg:
        raise InputError(
            f'{table.file}, from line {mean_weight_kg.index[0]}, column "{find("weight")}": the usual crab would weigh '
            f"{mean_weight_kg.median():.3g} kg. Give weights in kg, or raise {key}.heaviest_crab_kg."
        )
    return {"number": number, "large_males": large_males, "weight_kg": weight_kg, "subsample_fraction": fraction}


def _tow_sizes(table: Table, find: _Find, settings: TowTable, year: pd.Series) -> dict[str, pd.Series]:
    """`effort` is in km² where `per_km2`, and else in standard tows."""
    standard = settings.standard_area_km2 or 1.0
    effort, per_km2 = pd.Series(standard, table.cells.index), settings.standard_area_km2 is not None
    factors = {"swept_area_km2": 1.0, "swept_area_m2": 1e-6, "distance": standard / settings.standard_distance}
    for name, factor in factors.items():
        if column := find(name):
            effort, per_km2 = table.numbers(column, required=True) * factor, per_km2 or name != "distance"
            usual = effort.median()
            far = f"is far from the usual tow's {usual / factor:g}"
            table.refuse(effort <= 0, column, f"{far}, and is no size at all. Mend it, or remove the tow.")
            odd_year = is_odd_size(effort.groupby(year).transform("median"), usual)
            cause = (
                f"{far}, as are most of its year. Give all years in one unit, or raise limits.index_tow_size_factor."
            )
            table.refuse(odd_year & (effort > 0) & is_odd_size(effort, usual), column, cause)
            if per_km2 and not min(limit("index_tow_km2")) < usual < max(limit("index_tow_km2")):
                raise InputError(
                    f'{table.file}, from line {effort.index[0]}, column "{column}": the usual tow sweeps '
                    f"{usual:g} km². Check the unit, or widen limits.index_tow_km2."
                )
            break
    return {"effort": effort, "per_km2": pd.Series(per_km2, table.cells.index)}


def is_odd_size(effort: pd.Series, usual: float) -> pd.Series:
    factor = limit("index_tow_size_factor")
    return (effort <= usual / factor) | (effort >= usual * factor)


def _refuse_scattered_sites(table: Table, column: str, tows: pd.DataFrame, width_km: float, key: str) -> None:
    site = [tows.year, tows.site, tows.stratum.fillna(""), tows.experiment.fillna("")]
    first = tows[["longitude", "latitude"]].groupby(site).transform("first")
    distance_m = Geod(ellps="WGS84").inv(first.longitude, first.latitude, tows.longitude, tows.latitude)[2]
    cause = (
        f"is also the site of a tow over {width_km:g} km away in this year. Give a site only to repeat tows, "
        f"or raise {key}.site_width_km."
    )
    table.refuse(pd.Series(distance_m > width_km * 1e3, tows.index), column, cause)
