"""One year's tows and crabs, joined on the date and number that name a tow."""

import math
from functools import partial, reduce

import numpy as np
import pandas as pd

from opilio.base.errors import InputError
from opilio.base.language import record
from opilio.base.settings import Section
from opilio.files.columns import read_optional
from opilio.files.dates import read_dates, read_hours, read_split_dates
from opilio.files.limits import refuse_over
from opilio.files.positions import read_positions
from opilio.files.table import InputTable, as_codes, reads_table
from opilio.stages.survey.read.misread import list_as_missing, refuse_misread_crabs, refuse_strays, too_many_tows
from opilio.stages.survey.settings.records import CrabColumns, KeyColumns, SurveySettings, Units

_KM2_PER = {"m2": 1e-6, "km2": 1.0}
_NUMBER = r"-?[\d.,]+"
_MM_PER = {"mm": 1.0, "cm": 10.0}
_PLACEHOLDER = r"[-–—.?/ ]+|nan|#?n[/.]?[ad]\.?|<na>|null|none|-9+"


def read_tow_dates(
    table: InputTable, columns: KeyColumns, date_format: str, needed: pd.Series | bool = True
) -> pd.Series:
    if not table.find(columns.date) and table.find(columns.day):
        year, month, day = (table.column(*headers) for headers in (columns.year, columns.month, columns.day))
        return read_split_dates(table, year, month, day, needed=needed)
    column = table.column(*columns.date)
    return read_dates(table, column, date_format, needed=needed, format_key="survey.units.date_format")


def read_keys(table: InputTable, columns: KeyColumns, dates: pd.Series) -> pd.Series:
    """Like 2012-07-10/3; missing where the row has no tow number."""
    return dates.astype(str) + "/" + table.codes(table.column(*columns.tow_number))


@reads_table
def read_tows(table: InputTable, year: int, survey: SurveySettings, *, required: bool = True) -> pd.DataFrame:
    """Every row, by line. `left_out` gives the reason, or is empty; only the rows that stay are validated.

    A year that is not `required` may have no tow. There are then no rows.
    """
    columns = survey.columns.tows
    years = read_tow_dates(table.whole(), columns, survey.units.date_format, needed=False).dt.year
    left_out = _filter_by_codes(table, years.isna() | (years == year), survey)
    dates = read_tow_dates(table, columns, survey.units.date_format, needed=left_out == "")
    left_out = left_out.mask((left_out == "") & dates.notna() & (dates.dt.year != year), record("another year"))
    if survey.keep_tows.months:
        off_season = dates.notna() & ~dates.dt.month.isin(survey.keep_tows.months)
        left_out = left_out.mask((left_out == "") & off_season, record("outside the survey's months"))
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


def _filter_by_codes(table: InputTable, of_year: pd.Series, survey: SurveySettings) -> pd.Series:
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
        either = reduce(lambda first, second: record("{first} or {second}", first=first, second=second), codes or [""])
        reason = record("{column} is not {codes}", column=header, codes=either)
        left_out = left_out.mask((left_out == "") & ~found.isin(kept) & (column in table.cells), reason)
    return left_out


def _swept_area_km2(table: InputTable, survey: SurveySettings) -> pd.Series:
    column, unit = table.column(*survey.columns.tows.swept_area), survey.units.swept_area
    area_km2 = table.numbers(column, required=True) * _KM2_PER[unit]
    table.refuse(area_km2 <= 0, column, "is not above zero. Give the area, or filter the tow out.")
    implausible = (area_km2 > 0) & ~area_km2.between(*survey.limits.swept_area_km2)
    remedy = "Mend it, set survey.units.swept_area, or widen survey.limits.swept_area_km2."
    table.refuse(implausible, column, f"cannot be a swept area in {unit}. {remedy}")
    return area_km2.mask((area_km2 <= 0) | implausible)


def _odd_swept_areas(table: InputTable, area_km2: pd.Series, survey: SurveySettings) -> pd.Series:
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


def _positions(table: InputTable, survey: SurveySettings) -> pd.DataFrame:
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


def _point(table: InputTable, longitude: str, latitude: str, units: Units) -> pd.DataFrame:
    columns = table.column(longitude), table.column(latitude)
    return read_positions(table, *columns, units, "survey.units", required=False)


def _conditions(table: InputTable, survey: SurveySettings) -> list[pd.DataFrame]:
    def temperature_c(table: InputTable, column: str) -> pd.Series:
        written = table.numbers(column)
        return written.where(written.between(*survey.limits.bottom_temperature_c))

    def vessel(_: InputTable, column: str) -> pd.Series:
        """Through the table that keeps its faults: a blanked vessel would pass for an unchanged one."""
        return table.text(column)

    columns = survey.columns.tows
    return [
        read_optional(table, columns.bottom_temperature, "bottom_temperature_c", temperature_c),
        read_optional(table, columns.vessel, "vessel", vessel),
        read_optional(table, columns.time, "hour", read_hours),
    ]


@reads_table
def read_crabs(table: InputTable, tows: pd.DataFrame | None, year: int, survey: SurveySettings) -> pd.DataFrame:
    """Every row, by line. `left_out` gives the reason, or is empty; only crabs of used tows are validated.

    Where the file of tows could not be read, the crabs' own dates stand in for it.
    """
    columns = survey.columns.crabs
    dates = read_tow_dates(table, columns, survey.units.date_format)
    keys = read_keys(table, columns, dates)
    if tows is None or tows.tow.isna().all():
        tows = pd.DataFrame({"tow": keys[dates.dt.year == year].dropna().unique(), "left_out": ""})
    of_used_tow = keys.isin(tows.tow[tows.left_out == ""])
    used = table.rows(of_used_tow)

    sex_column = table.column(*columns.sex)
    classes_females = any(each.sex != "male" and each.mature is not None for each in survey.categories.values())

    def is_read(field: str) -> bool:
        """A survey of males need not have the females' columns, unless its config names them."""
        headers = getattr(columns, field)
        return classes_females or headers != getattr(CrabColumns(), field) or table.find(headers) is not None

    # Any row can carry an egg record in any of these columns, so a misnamed one must not pass unseen.
    egg_columns = [table.column(header) for header in columns.eggs if is_read("eggs")]
    eggs = {column: egg_records(used, column) for column in egg_columns}
    crabs = pd.DataFrame({"tow": keys}).assign(
        sex=used.codes(sex_column).map(meanings(survey.sex_codes)),
        carapace_width_mm=read_length_mm(used, columns.carapace_width, survey),
        chela_height_mm=read_length_mm(used, columns.chela_height, survey),
        abdomen_width_mm=read_length_mm(used, columns.abdomen_width, survey) if is_read("abdomen_width") else math.nan,
        shell_condition=known_code(used, table.column(*columns.shell_condition), survey.shell_codes),
        repeats_a_row=table.cells.duplicated() if table.find(columns.crab_number) else False,
        has_egg_record=keys.index.isin([line for marked in eggs.values() for line in marked.index[marked]]),
    )
    crabs = crabs.join(
        [
            read_optional(used, columns.clutch, "clutch", partial(known_code, codes=survey.clutch_codes)),
            read_optional(used, columns.bitter_crab, "bitter_crab", partial(known_code, codes=[0, 1])),
        ]
    )

    is_blank = table.written(sex_column).isna() & crabs.carapace_width_mm.isna()
    reasons = [
        (dates.dt.year != year, record("another year")),
        (~keys.isin(tows.tow.dropna()), record("no such tow")),
        (~of_used_tow, record("its tow is left out")),
        (is_blank, record("no sex and no width: marks an empty tow")),
        (crabs.sex.isna(), record("unknown sex")),
    ]
    crabs["left_out"] = pd.Series("", index=crabs.index).case_when(reasons)
    if classes_females:
        males = crabs.index[crabs.sex == "male"]
        cause = "that are male have an egg record, which would make every female mature. Empty the cells that mean none"
        refuse_strays(table, {(column, cause): marked[males] for column, marked in eggs.items()}, survey.limits)
    refuse_misread_crabs(table, crabs[dates.notna()], tows, year, survey)
    return crabs


def egg_records(table: InputTable, column: str) -> pd.Series:
    """Any value is one, but for what programs and people put in place of a value."""
    written = table.written(column)
    return written.notna() & ~written.str.fullmatch(_PLACEHOLDER, case=False)


def meanings(codes_by_meaning: Section) -> dict[str, str]:
    return {code: name for name, codes in codes_by_meaning for code in as_codes(pd.Series(codes))}


def known_code(table: InputTable, column: str, codes: list[int]) -> pd.Series:
    written = table.numbers(column)
    return written.where(written.isin(codes))


def read_length_mm(table: InputTable, headers: list[str], survey: SurveySettings) -> pd.Series:
    column, unit = table.column(*headers), survey.units.length
    length_mm = table.numbers(column) * _MM_PER[unit]
    cause, too_large = f"cannot be a crab's size in {unit}. Mend or empty it", length_mm > survey.limits.largest_size_mm
    table.refuse(length_mm <= 0, column, f"{cause}.")
    table.refuse(too_large, column, f"{cause}, set survey.units.length, or raise survey.limits.largest_size_mm.")
    return length_mm.mask((length_mm <= 0) | too_large)
