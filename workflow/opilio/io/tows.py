"""One year's tows."""

import numpy as np
import pandas as pd

from opilio.config.survey import SurveySettings, Units
from opilio.errors import InputError
from opilio.io.dates import read_hours
from opilio.io.limits import refuse_over
from opilio.io.misread import list_as_missing, too_many_tows
from opilio.io.optional import read_optional
from opilio.io.positions import read_positions
from opilio.io.table import Table, as_codes, reads_table
from opilio.io.tow_keys import read_keys, read_tow_dates

_KM2_PER = {"m2": 1e-6, "km2": 1.0}
_NUMBER = r"-?[\d.,]+"


@reads_table
def read_tows(table: Table, year: int, survey: SurveySettings, *, required: bool = True) -> pd.DataFrame:
    """Every row, by line. `left_out` gives the reason, or is empty; only the rows that stay are validated.

    A year that is not `required` may have no tow. There are then no rows.
    """
    columns = survey.columns.tows
    years = read_tow_dates(table.whole(), columns, survey.units.date_format, needed=False).dt.year
    left_out = _filter_by_codes(table, years.isna() | (years == year), survey)
    dates = read_tow_dates(table, columns, survey.units.date_format, needed=left_out == "")
    left_out = left_out.mask((left_out == "") & dates.notna() & (dates.dt.year != year), "another year")
    if survey.keep_tows.months:
        off_season = dates.notna() & ~dates.dt.month.isin(survey.keep_tows.months)
        left_out = left_out.mask((left_out == "") & off_season, "outside the survey's months")
    used = table.rows(left_out == "")
    if used.cells.empty and not required:
        return pd.DataFrame()
    if used.cells.empty:
        reasons = "; ".join(f"{count} {reason}" for reason, count in left_out.value_counts().items())
        raise InputError(
            f"{table.file}: no tow of {year} is left ({reasons}). Check the file and survey.keep_tows. "
            + list_as_missing(year)
        )
    refuse_over("tows_a_year", len(used.cells), "tows a year", table.file, "Is this the file of crabs?")

    keys, number = read_keys(table, columns, dates), table.column(*columns.tow_number)
    used.refuse(used.written(number).isna(), number, "is missing, and crabs join tows by date and number. Fill it in.")
    repeated = (keys.notna() & keys.duplicated(keep=False))[used.cells.index]
    used.refuse(repeated, number, "is the number of two tows on one date. Renumber one, with its crabs.")
    label = table.find(columns.tow_id)
    tows = pd.DataFrame({"tow": keys, "date": dates, "left_out": left_out}).assign(
        tow_id=used.text(label) if label else "",
        quality=used.codes(table.column(*columns.quality)) if columns.quality else "",
        swept_area_km2=_swept_area_km2(used, survey),
    )
    tows["odd_swept_area"] = _odd_swept_areas(used, tows.swept_area_km2, survey)
    return tows.join([_positions(used, survey), *_conditions(used, survey)])


def _filter_by_codes(table: Table, of_year: pd.Series, survey: SurveySettings) -> pd.Series:
    """Only the rows `of_year` can be at fault."""
    left_out = pd.Series("", index=table.cells.index)
    if table.find(survey.keep_tows.prefiltered_header):
        return left_out
    for header, codes in (survey.keep_tows.equals or {}).items():
        column = table.column(header)
        blank = table.written(column).isna() & (left_out == "") & of_year
        if blank[of_year].mean() > survey.limits.stray_share:
            table.refuse(
                blank, column, "cannot say whether to keep the tow. Fill it, or raise survey.limits.stray_share."
            )
        found, kept = table.codes(column), as_codes(pd.Series(codes))
        is_text = found.notna() & ~found.str.fullmatch(_NUMBER)
        if kept.str.fullmatch(_NUMBER).all() and is_text[of_year].mean() <= survey.limits.stray_share:
            cause = "is text among numbers, so it cannot say whether to keep the tow. Write a number."
            table.refuse(is_text & (left_out == "") & of_year, column, cause)
        differs = ~found.isin(kept)
        left_out = left_out.mask(
            (left_out == "") & differs & (column in table.cells), f"{header} is not {' or '.join(codes)}"
        )
    return left_out


def _swept_area_km2(table: Table, survey: SurveySettings) -> pd.Series:
    column, unit = table.column(*survey.columns.tows.swept_area), survey.units.swept_area
    area_km2 = table.numbers(column, required=True) * _KM2_PER[unit]
    table.refuse(area_km2 <= 0, column, "is not above zero. Give the area, or filter the tow out.")
    implausible = (area_km2 > 0) & ~area_km2.between(*survey.limits.swept_area_km2)
    remedy = "Mend it, set survey.units.swept_area, or widen survey.limits.swept_area_km2."
    table.refuse(implausible, column, f"cannot be a swept area in {unit}. {remedy}")
    return area_km2.mask((area_km2 <= 0) | implausible)


def _odd_swept_areas(table: Table, area_km2: pd.Series, survey: SurveySettings) -> pd.Series:
    """A tow can be cut short. Many such are part of a year in another unit."""
    factor, typical_km2 = survey.limits.swept_area_factor, area_km2.median()
    odd = (area_km2 < typical_km2 / factor) | (area_km2 > typical_km2 * factor)
    if too_many_tows(odd.sum(), len(table.cells), survey.limits.odd_tow_share):
        cause = (
            f"is over {factor:g} times off the year's median, like {odd.sum()} of {len(table.cells)} tows. "
            "Mend them, or raise survey.limits.swept_area_factor or survey.limits.odd_tow_share."
        )
        table.refuse(odd, table.column(*survey.columns.tows.swept_area), cause)
    return odd


def _positions(table: Table, survey: SurveySettings) -> pd.DataFrame:
    """Each tow takes the first of the configured positions that it has in full."""
    found = pd.DataFrame(np.nan, index=table.cells.index, columns=["longitude", "latitude"])
    choices = survey.columns.tows.positions
    present = [one for one in choices if all(table.find([header]) for header in one.longitude + one.latitude)]
    placed_by, known_faults = pd.Series("", found.index), len(table.problems)
    for position in present or choices[:1]:
        waiting = table.rows(found.longitude.isna())
        placed_by[waiting.cells.index] = " and ".join(f'"{name}"' for name in position.longitude + position.latitude)
        pairs = zip(position.longitude, position.latitude, strict=True)
        points = [_point(waiting, longitude, latitude, survey.units) for longitude, latitude in pairs]
        found = found.fillna(pd.DataFrame(sum(points) / len(points)).dropna())
    if present and len(table.problems) == known_faults:
        column = table.column(present[0].longitude[0])
        table.refuse(
            found.longitude.isna(), column, "gives no full position, nor do the other position columns. Fill it in."
        )
    return found.assign(placed_by=placed_by)


def _point(table: Table, longitude: str, latitude: str, units: Units) -> pd.DataFrame:
    columns = table.column(longitude), table.column(latitude)
    return read_positions(table, *columns, units, "survey.units", required=False)


def _conditions(table: Table, survey: SurveySettings) -> list[pd.DataFrame]:
    def temperature_c(table: Table, column: str) -> pd.Series:
        written = table.numbers(column)
        return written.where(written.between(*survey.limits.bottom_temperature_c))

    def vessel(_: Table, column: str) -> pd.Series:
        """Through the table that keeps its faults: a blanked vessel would pass for an unchanged one."""
        return table.text(column)

    columns = survey.columns.tows
    return [
        read_optional(table, columns.bottom_temperature, "bottom_temperature_c", temperature_c),
        read_optional(table, columns.vessel, "vessel", vessel),
        read_optional(table, columns.time, "hour", read_hours),
    ]
