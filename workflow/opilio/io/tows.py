"""One year's tows."""

from pathlib import Path

import numpy as np
import pandas as pd

from opilio.config.survey import SurveySettings, Units
from opilio.errors import InputError
from opilio.io.table import Table, as_codes, read_table
from opilio.io.tow_keys import read_dates, read_keys

_KM2_PER = {"m2": 1e-6, "km2": 1.0}
# Wide enough for any trawl, and narrow enough to catch the wrong unit.
_SWEPT_KM2 = (1e-5, 10.0)


def read_tows(path: Path, year: int, survey: SurveySettings) -> pd.DataFrame:
    """Every row, by line. `left_out` gives the reason, or is empty; only the rows that stay are validated."""
    table, columns = read_table(path), survey.columns.tows
    left_out = _filter_by_codes(table, survey)
    dates = read_dates(table, columns, survey.units.date_format, needed=left_out == "")
    left_out = left_out.mask((left_out == "") & dates.notna() & (dates.dt.year != year), "another year")
    if survey.keep_tows.months:
        off_season = dates.notna() & ~dates.dt.month.isin(survey.keep_tows.months)
        left_out = left_out.mask((left_out == "") & off_season, "outside the survey's months")
    used = table.rows(left_out == "")
    if used.cells.empty:
        reasons = "; ".join(f"{count} {reason}" for reason, count in left_out.value_counts().items())
        raise InputError(f"{path.name}: no tow of {year} is left ({reasons}). Check the file and survey.keep_tows.")

    keys, number = read_keys(table, columns, dates), table.column(*columns.tow_number)
    used.refuse(used.text(number).isna(), number, "is missing, and crabs join tows by date and number.")
    repeated = (keys.notna() & keys.duplicated(keep=False))[used.cells.index]
    used.refuse(repeated, number, "is the number of two tows on one date. Renumber one, with its crabs.")
    label = table.find(columns.tow_id)
    tows = pd.DataFrame({"tow": keys, "date": dates, "left_out": left_out}).assign(
        tow_id=used.text(label) if label else "",
        quality=used.codes(table.column(*columns.quality)) if columns.quality else "",
        swept_area_km2=_swept_area_km2(used, survey),
    )
    tows = tows.join(_positions(used, survey))
    table.stop_on_problems()
    return tows


def _filter_by_codes(table: Table, survey: SurveySettings) -> pd.Series:
    left_out = pd.Series("", index=table.cells.index)
    for header, codes in (survey.keep_tows.equals or {}).items():
        column = table.column(header)
        blank = table.text(column).isna() & (left_out == "")
        if blank.mean() > survey.limits.stray_share:
            table.refuse(
                blank, column, "cannot say whether to keep the tow. Fill it, or raise survey.limits.stray_share."
            )
        differs = ~table.codes(column).isin(as_codes(pd.Series(codes)))
        left_out = left_out.mask((left_out == "") & differs, f"{header} is not {' or '.join(codes)}")
    return left_out


def _swept_area_km2(table: Table, survey: SurveySettings) -> pd.Series:
    column, unit = table.column(*survey.columns.tows.swept_area), survey.units.swept_area
    area_km2 = table.numbers(column, required=True) * _KM2_PER[unit]
    table.refuse(area_km2 <= 0, column, "is not above zero. Give the area, or filter the tow out.")
    implausible = (area_km2 > 0) & ~area_km2.between(*_SWEPT_KM2)
    table.refuse(implausible, column, f"cannot be a swept area in {unit}. Mend it, or set survey.units.swept_area.")
    factor, typical_km2 = survey.limits.swept_area_factor, area_km2.median()
    slipped = area_km2.between(*_SWEPT_KM2) & ~area_km2.between(typical_km2 / factor, typical_km2 * factor)
    cause = f"is over {factor:g} times off the year's median. Mend it, or raise survey.limits.swept_area_factor."
    table.refuse(slipped, column, cause)
    return area_km2


def _positions(table: Table, survey: SurveySettings) -> pd.DataFrame:
    """Each tow takes the first of the configured positions that it has in full."""
    found = pd.DataFrame(np.nan, index=table.cells.index, columns=["longitude", "latitude"])
    choices = survey.columns.tows.positions
    present = [one for one in choices if all(table.find([header]) for header in one.longitude + one.latitude)]
    for position in present or choices[:1]:
        waiting = table.rows(found.longitude.isna())
        longitudes = [_degrees(waiting, header, survey.units, 180) for header in position.longitude]
        latitudes = [_degrees(waiting, header, survey.units, 90) for header in position.latitude]
        if survey.units.hemisphere:
            longitudes = [one.abs() * (-1 if survey.units.hemisphere == "west" else 1) for one in longitudes]
        mean = {"longitude": sum(longitudes) / len(longitudes), "latitude": sum(latitudes) / len(latitudes)}
        found = found.fillna(pd.DataFrame(mean).dropna())
    if not table.problems:
        column = table.column(present[0].longitude[0])
        table.refuse(found.longitude.isna(), column, "gives no full position, nor do the other position columns.")
    return found


def _degrees(table: Table, header: str, units: Units, limit: float) -> pd.Series:
    column = table.column(header)
    written = table.numbers(column)
    size, possible = written.abs(), written.abs() <= limit
    if units.position == "degrees_minutes":
        # 6443464 and 6443.464 are both 64°43.464′.
        whole, minutes = divmod(size.where(size <= limit * 100, size / 1000), 100)
        size, possible = whole + minutes / 60, (minutes < 60) & (whole <= limit) & ~possible
    cause = f"is not a position in {units.position}. Mend it, or set survey.units.position."
    table.refuse(written.notna() & ~possible, column, cause)
    return np.sign(written) * size
