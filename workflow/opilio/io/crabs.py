"""One year's crabs."""

import math
from functools import partial

import pandas as pd

from opilio.config.section import Section
from opilio.config.survey import CrabColumns, SurveySettings
from opilio.io.misread import refuse_misread_crabs, refuse_strays
from opilio.io.optional import read_optional
from opilio.io.table import Table, as_codes, reads_table
from opilio.io.tow_keys import read_keys, read_tow_dates

_MM_PER = {"mm": 1.0, "cm": 10.0}
_PLACEHOLDER = r"[-–—.?/ ]+|nan|#?n[/.]?[ad]\.?|<na>|null|none|-9+"


@reads_table
def read_crabs(table: Table, tows: pd.DataFrame | None, year: int, survey: SurveySettings) -> pd.DataFrame:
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
        has_egg_record=keys.index.isin([line for record in eggs.values() for line in record.index[record]]),
    )
    crabs = crabs.join(
        [
            read_optional(used, columns.clutch, "clutch", partial(known_code, codes=survey.clutch_codes)),
            read_optional(used, columns.bitter_crab, "bitter_crab", partial(known_code, codes=[0, 1])),
        ]
    )

    reasons = [
        (dates.dt.year != year, "another year"),
        (~keys.isin(tows.tow.dropna()), "no such tow"),
        (~of_used_tow, "its tow is left out"),
        (table.written(sex_column).isna() & crabs.carapace_width_mm.isna(), "no sex and no width: marks an empty tow"),
        (crabs.sex.isna(), "unknown sex"),
    ]
    crabs["left_out"] = pd.Series("", index=crabs.index).case_when(reasons)
    if classes_females:
        males = crabs.index[crabs.sex == "male"]
        cause = "that are male have an egg record, which would make every female mature. Empty the cells that mean none"
        refuse_strays(table, {(column, cause): record[males] for column, record in eggs.items()}, survey.limits)
    refuse_misread_crabs(table, crabs[dates.notna()], tows, year, survey)
    return crabs


def egg_records(table: Table, column: str) -> pd.Series:
    """Any value is one, but for what programs and people put in place of a value."""
    written = table.written(column)
    return written.notna() & ~written.str.fullmatch(_PLACEHOLDER, case=False)


def meanings(codes_by_meaning: Section) -> dict[str, str]:
    return {code: name for name, codes in codes_by_meaning for code in as_codes(pd.Series(codes))}


def known_code(table: Table, column: str, codes: list[int]) -> pd.Series:
    written = table.numbers(column)
    return written.where(written.isin(codes))


def read_length_mm(table: Table, headers: list[str], survey: SurveySettings) -> pd.Series:
    column, unit = table.column(*headers), survey.units.length
    length_mm = table.numbers(column) * _MM_PER[unit]
    cause, too_large = f"cannot be a crab's size in {unit}. Mend or empty it", length_mm > survey.limits.largest_size_mm
    table.refuse(length_mm <= 0, column, f"{cause}.")
    table.refuse(too_large, column, f"{cause}, set survey.units.length, or raise survey.limits.largest_size_mm.")
    return length_mm.mask((length_mm <= 0) | too_large)
