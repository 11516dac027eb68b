"""One year's tows with their crabs, or with their densities."""

import math
from functools import partial, reduce

import numpy as np
import pandas as pd

from opilio.base.errors import InputError
from opilio.base.language import record
from opilio.base.settings import Section
from opilio.files.columns import amounts, optional_column, read_optional
from opilio.files.fill_values import is_coded_density
from opilio.files.formats import matching_headers
from opilio.files.limits import refuse_over
from opilio.files.table import InputTable, as_codes, reads_table
from opilio.stages.survey.read.joining import join_crabs, named_by_key, read_dates_and_years, read_keys, read_own_keys
from opilio.stages.survey.read.misread import list_as_missing, refuse_misread_crabs, refuse_strays, too_many_tows
from opilio.stages.survey.read.sampling import (
    factors_to_totals,
    read_counts,
    read_factors,
    unused_sampling_columns,
    unused_total_columns,
)
from opilio.stages.survey.read.stations import read_stations
from opilio.stages.survey.settings.records import CrabColumns, SurveySettings
from opilio.stages.survey.settings.units import KM2_PER, DensityUnit

_NUMBER = r"-?[\d.,]+"
_SPECIES = ["species_code", "species", "species_name", "scientific_name", "common_name", "taxon", "espece", "spp"]
_MM_PER = {"mm": 1.0, "cm": 10.0}
_PLACEHOLDER = r"[-–—.?/ ]+|nan|#?n[/.]?[ad]\.?|<na>|null|none|-9+"


@reads_table
def read_tows(
    table: InputTable, year: int, survey: SurveySettings, *, required: bool = True, has_bathymetry: bool = True
) -> pd.DataFrame:
    """Every row, by line. `left_out` gives the reason, or is empty; only the rows that stay are validated.

    A file of densities gives each category's as `density:NAME`. A year that is not `required` may have no tow. There
    are then no rows.
    """
    columns, whole = survey.columns.tows, table.whole()
    years = read_dates_and_years(whole, year, survey, needed=True)[1]
    left_out = _filter_by_codes(table, years.isna() | (years == year), survey)
    dates, settled = read_dates_and_years(table, year, survey, needed=left_out == "")
    years = settled.fillna(years)
    off_season = dates.notna() & ~dates.dt.month.isin(survey.keep_tows.months or range(1, 13))
    tows = pd.DataFrame({"year": years, "date": dates, "of_a_survey": (left_out == "") & ~off_season})
    left_out = left_out.mask((left_out == "") & years.notna() & (years != year), record("another year"))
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

    tows = tows.assign(left_out=left_out).join(read_stations(used, survey, has_bathymetry=has_bathymetry))
    tows = tows.join(_densities(used, survey) if survey.densities else _efforts(used, survey))
    tows = tows.join(_names(table, tows, survey))
    label = table.find(columns.tow_id)
    return tows.assign(
        tow_id=used.text(label) if label else tows.key if columns.key else "",
        quality=used.codes(table.column(*columns.quality)) if columns.quality else "",
    )


def _names(table: InputTable, tows: pd.DataFrame, survey: SurveySettings) -> pd.DataFrame:
    columns, used = survey.columns.tows, table.rows(tows.left_out == "")
    if columns.key:
        keys, column = read_own_keys(table, columns.key), table.column(columns.key[-1])
        for header in columns.key:
            used.written(table.column(header), required=True)
        names = pd.DataFrame({"tow": named_by_key(tows.year, keys), "key": keys})
        twice = "is the key of two tows of one year. Give a key that names one tow, of several columns if need be."
    elif survey.densities:
        # Numbered by what they hold, so that the order of the rows cannot reach a result.
        order = ["longitude", "latitude", "date", "own_depth_m", *tows.filter(regex="^(density:|stratum$)")]
        in_order = tows.loc[used.cells.index].sort_values(order).index
        return named_by_key(tows.year[in_order], pd.Series(range(1, len(in_order) + 1), in_order).astype(str)).to_frame(
            "tow"
        )
    else:
        names, column = read_keys(table, columns, tows.date).to_frame("tow"), table.column(*columns.tow_number)
        cause = "is missing, and crabs join tows by date and number. Fill it in."
        used.refuse(used.written(column).isna(), column, cause)
        twice = "is the number of two tows on one date. Renumber one, with its crabs."
    used.refuse((names.tow.notna() & names.tow.duplicated(keep=False))[used.cells.index], column, twice)
    return names


def _efforts(table: InputTable, survey: SurveySettings) -> pd.DataFrame:
    columns, area_km2 = survey.columns.tows, _swept_area_km2(table, survey)
    unused = unused_sampling_columns(table, columns, survey.columns.ignored, counts=False)
    return unused.join(unused_total_columns(table, columns, survey.columns.ignored)).assign(
        crabs_caught=amounts(table, optional_column(table, columns.count)),
        swept_area_km2=area_km2,
        odd_swept_area=_odd_swept_areas(table, area_km2, survey),
        sampling_factor=read_factors(table, columns.sampling_factor, columns.sampling_fraction),
    )


def _densities(table: InputTable, survey: SurveySettings) -> pd.DataFrame:
    """In tonnes or crabs per km²."""
    densities = pd.DataFrame({"swept_area_km2": math.nan, "odd_swept_area": False}, table.cells.index)
    for name, category in survey.categories.items():
        column = table.column(category.column or name)
        blank = "is no density. Write 0 for a tow that caught none, and remove one whose catch is not known."
        table.refuse(table.written(column).isna(), column, blank)
        written = table.numbers(column)
        table.refuse(written < 0, column, blank)
        table.refuse(is_coded_density(written), column, f"{blank} If it is true and no code, add 0.001 to it.")
        densities[f"density:{name}"] = written * DensityUnit.parse(category.density_unit or "").per_km2
    return densities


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
        reason = _is_not(header, codes)
        left_out = left_out.mask((left_out == "") & ~found.isin(kept) & (column in table.cells), reason)
    return left_out


def _is_not(header: str, codes: list[str]) -> str:
    either = reduce(lambda first, second: record("{first} or {second}", first=first, second=second), codes or [""])
    return record("{column} is not {codes}", column=header, codes=either)


def _swept_area_km2(table: InputTable, survey: SurveySettings) -> pd.Series:
    column, unit = table.column(*survey.columns.tows.swept_area), survey.units.swept_area
    area_km2 = table.numbers(column, required=True) * KM2_PER[unit]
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


@reads_table
def read_crabs(table: InputTable, tows: pd.DataFrame | None, year: int, survey: SurveySettings) -> pd.DataFrame:
    """Every row, by line. `left_out` gives the reason, or is empty; only crabs of used tows are validated.

    Where the file of tows could not be read, the crabs' own dates stand in for it.
    """
    columns, tows = survey.columns.crabs, None if tows is None or tows.tow.isna().all() else tows
    keys, years = join_crabs(table, tows, year, survey)
    if tows is None:
        tows = pd.DataFrame({"tow": keys[years == year].dropna().unique(), "left_out": "", "sampling_factor": 1.0})
    kept = tows[tows.left_out == ""].drop_duplicates("tow")
    of_used_tow = keys.isin(kept.tow.dropna())
    unwanted = _unwanted_crabs(table, of_used_tow, survey)
    used = table.rows(of_used_tow & (unwanted == ""))

    read = _columns_read(table, survey)
    crabs = _measurements(used, read, survey).join(read_maturity_records(used, read, survey))
    crabs = crabs.join(_numbers(used, read, keys.map(kept.set_index("tow").sampling_factor), survey))
    marks = ["has_egg_record", "coded_without_eggs", "is_blank", "of_another_species"]
    crabs = (
        pd.DataFrame({"tow": keys, "year": years})
        .join(crabs)
        .assign(**crabs[marks].reindex(keys.index, fill_value=False))
    )
    crabs["repeats_a_row"] = _repeats_a_row(table, keys, table.find(columns.crab_number))
    if survey.columns.tows.count and "crabs_caught" in kept:
        crabs["raised"] *= factors_to_totals(table, kept.dropna(subset="tow"), crabs[crabs.raised.notna()])

    reasons = [
        (years.notna() & (years != year), record("another year")),
        (~keys.isin(tows.tow.dropna()), record("no such tow")),
        (~of_used_tow, record("its tow is left out")),
        (unwanted != "", unwanted),
        (crabs.is_blank, record("no sex and no width: marks an empty tow")),
        (crabs.measured == 0, record("its count is zero")),
        (crabs.sex.isna(), record("unknown sex")),
    ]
    crabs["left_out"] = pd.Series("", index=crabs.index).case_when(reasons)
    if _classes(survey, "female"):
        males = table.rows(crabs.sex == "male")
        cause = (
            "that are male have an egg record, which would make every female mature. Empty the cells that mean none, "
            "list their code in survey.immature_egg_codes"
        )
        for column in read.get("eggs", []):
            refuse_strays(table, {(column, cause): egg_records(males, column, survey)}, survey.limits)
    refuse_misread_crabs(table, crabs, tows, year, survey)
    return crabs


def _repeats_a_row(table: InputTable, tow: pd.Series, number_column: str | None) -> pd.Series | bool:
    """Two crabs can be alike in all but their number. Only those that share one are compared in full."""
    if not number_column:
        return False
    shares_number = pd.DataFrame({"tow": tow, "number": table.cells[number_column]}).duplicated(keep=False)
    return table.cells[shares_number].duplicated().reindex(tow.index, fill_value=False)


def _unwanted_crabs(table: InputTable, of_used_tow: pd.Series, survey: SurveySettings) -> pd.Series:
    """The reason for which `survey.keep_crabs` leaves out each row; empty if it does not."""
    left_out = pd.Series("", index=table.cells.index)
    for header, codes in survey.keep_crabs.items():
        column = table.column(header)
        found = table.codes(column)
        others = found.notna() & ~found.isin(as_codes(pd.Series(codes)))
        if others[of_used_tow].any() and (others | found.isna())[of_used_tow].all():
            cause = "is not in survey.keep_crabs, nor is any other crab's code. Mend the config."
            table.refuse((others & of_used_tow).cumsum().eq(1) & others & of_used_tow, column, cause)
        # A row that marks an empty tow has no code, and no width either.
        width = table.find(survey.columns.crabs.carapace_width) or table.find(survey.columns.crabs.sex)
        uncoded = found.isna() & of_used_tow & (table.written(width).notna() if width else True)
        table.refuse(uncoded, column, "cannot say whether to keep the crab. Fill it in.")
        left_out = left_out.mask((left_out == "") & others, _is_not(header, codes))
    return left_out


def _numbers(
    table: InputTable, read: dict[str, list[str]], tow_factors: pd.Series, survey: SurveySettings
) -> pd.DataFrame:
    """The crabs `measured` and `raised` in each row, whether it `is_blank`, and the marks of columns not read."""
    columns, counts = survey.columns.crabs, read_counts(table, survey.columns.crabs.count)
    blanks = [table.written(read[field][0]).isna() for field in ("sex", "carapace_width") if field in read]
    is_blank = pd.concat(blanks, axis=1).all(axis=1) if blanks else pd.Series(bool(columns.count), counts.index)
    if columns.count:
        is_blank &= ~(counts > 0)
        column, cause = table.column(*columns.count), "does not say how many crabs the row stands for. Fill it in."
        table.refuse(table.written(column).isna() & ~is_blank, column, cause)
    caught = table.rows(~is_blank & (counts != 0))
    factors = read_factors(caught, columns.sampling_factor, columns.sampling_fraction)
    tow_factors = tow_factors[factors.index]
    if (factors > 1).any() and np.allclose(factors, tow_factors):
        raise InputError(
            f"{table.file}: every crab's sampling factor is also its tow's, and would be applied twice. Name the "
            "column in survey.columns.crabs alone, and list the tows' in survey.columns.ignored."
        )
    named = columns.model_copy(update={"key": columns.key or survey.columns.tows.key})
    passed_over = [*survey.columns.ignored, *survey.keep_crabs]
    numbers = pd.DataFrame({"is_blank": is_blank, "measured": counts, "raised": counts * factors * tow_factors})
    numbers["of_another_species"] = _of_another_species(caught, passed_over).reindex(counts.index, fill_value=False)
    return numbers.join(unused_sampling_columns(caught, named, passed_over, counts=True))


def _of_another_species(table: InputTable, passed_over: list[str]) -> pd.Series:
    headers = list(table.cells.columns)
    named = [found for name in _SPECIES for found in matching_headers(name, headers) if headers.count(found) == 1]
    if not named or any(found in named for name in passed_over for found in matching_headers(name, headers)):
        return pd.Series(False, table.cells.index)
    species = as_codes(table.written(named[0]))
    return species.notna() & ~species.isin(species.mode().head(1))


def _classes(survey: SurveySettings, sex: str) -> bool:
    return any(each.sex in (None, sex) and each.mature is not None for each in survey.categories.values())


def _columns_read(table: InputTable, survey: SurveySettings) -> dict[str, list[str]]:
    """By field. A column must be there if the config names it or a category depends on it."""
    columns, categories = survey.columns.crabs, survey.categories.values()
    claws = _classes(survey, "male") and not columns.maturity
    females_told = bool(columns.maturity or table.find(columns.eggs) or table.find(columns.abdomen_width))
    sized = any(each.unit == "t" or each.min_width_mm or each.below_width_mm for each in categories)
    needed = {
        "sex": any(each.sex or each.mature is not None for each in categories),
        "carapace_width": sized or claws or bool(table.find(columns.abdomen_width)),
        "chela_height": claws,
        "shell_condition": any(each.shell_conditions is not None for each in categories),
        "maturity": False,
    } | dict.fromkeys(["abdomen_width", "eggs"], _classes(survey, "female") and not females_told)
    read = {}
    for field, is_needed in needed.items():
        headers = getattr(columns, field) or []
        if headers and (is_needed or headers != getattr(CrabColumns(), field) or table.find(headers)):
            # Any row can carry an egg record in any of its columns, so a misnamed one must not pass unseen.
            read[field] = [table.column(header) for header in headers] if field == "eggs" else [table.column(*headers)]
    return read


def _measurements(table: InputTable, read: dict[str, list[str]], survey: SurveySettings) -> pd.DataFrame:
    """Without a column of sexes, every crab is `unsexed`."""
    columns, crabs = survey.columns.crabs, pd.DataFrame(index=table.cells.index)
    crabs["sex"] = table.codes(*read["sex"]).map(meanings(survey.sex_codes)) if "sex" in read else "unsexed"
    for part in ("carapace_width", "chela_height", "abdomen_width"):
        crabs[f"{part}_mm"] = read_length_mm(table, getattr(columns, part), survey) if part in read else math.nan
    shell = read.get("shell_condition")
    crabs["shell_condition"] = read_shell_conditions(table, shell[0], survey) if shell else math.nan
    return crabs.join(
        [
            read_optional(table, columns.clutch, "clutch", partial(known_code, codes=survey.clutch_codes)),
            read_optional(table, columns.bitter_crab, "bitter_crab", partial(known_code, codes=[0, 1])),
        ]
    )


def read_maturity_records(table: InputTable, read: dict[str, list[str]], survey: SurveySettings) -> pd.DataFrame:
    """`has_egg_record`, `coded_without_eggs`, and `coded_mature`, which is missing where no code tells."""
    eggs = without = pd.Series(False, table.cells.index)
    for column in read.get("eggs", []):
        eggs, without = eggs | egg_records(table, column, survey), without | _means_immature(table, column, survey)

    def coded(table: InputTable, column: str) -> pd.Series:
        return table.codes(column).map(meanings(survey.maturity_codes)).map({"mature": 1.0, "immature": 0.0})

    records = read_optional(table, read.get("maturity", []), "maturity", coded)
    return records.rename(columns={"maturity": "coded_mature"}).assign(has_egg_record=eggs, coded_without_eggs=without)


def _means_immature(table: InputTable, column: str, survey: SurveySettings) -> pd.Series:
    if not survey.immature_egg_codes:
        return pd.Series(False, table.cells.index)
    return table.codes(column).isin(as_codes(pd.Series(survey.immature_egg_codes)))


def egg_records(table: InputTable, column: str, survey: SurveySettings) -> pd.Series:
    """Any value is one, but for the codes of immature females and what is put in place of a value."""
    written = table.written(column)
    return written.notna() & ~written.str.fullmatch(_PLACEHOLDER, case=False) & ~_means_immature(table, column, survey)


def meanings(codes_by_meaning: Section) -> dict[str, str]:
    return {code: name for name, codes in codes_by_meaning for code in as_codes(pd.Series(codes))}


def known_code(table: InputTable, column: str, codes: list[int] | dict[str, int]) -> pd.Series:
    if isinstance(codes, dict):
        numbers = dict(zip(as_codes(pd.Series(list(codes), dtype=str)), codes.values(), strict=True))
        return table.codes(column).map(numbers).astype(float)
    written = table.numbers(column)
    return written.where(written.isin(codes))


def read_shell_conditions(table: InputTable, column: str, survey: SurveySettings) -> pd.Series:
    """A few letters among numbers are slips, each named by its line. A column of them is another way of coding."""
    counts = table.written(column).value_counts()
    letters = counts.loc[[code for code in counts.index if any(map(str.isalpha, code))]]
    if isinstance(survey.shell_codes, list) and letters.sum() > counts.sum() / 2:
        table.problems.append(
            f'{table.file}, column "{column}": the shell conditions are not numbers. Give each of its codes a number '
            "in survey.shell_codes, as in {new: 2, old: 4}."
        )
        # A stand-in, so that the crabs are not also refused for lacking a shell condition.
        return pd.Series(float(min(survey.shell_codes, default=0)), table.cells.index)
    return known_code(table, column, survey.shell_codes)


def read_length_mm(table: InputTable, headers: list[str], survey: SurveySettings) -> pd.Series:
    column, unit = table.column(*headers), survey.units.length
    length_mm = table.numbers(column) * _MM_PER[unit]
    cause, too_large = f"cannot be a crab's size in {unit}. Mend or empty it", length_mm > survey.limits.largest_size_mm
    table.refuse(length_mm <= 0, column, f"{cause}.")
    table.refuse(too_large, column, f"{cause}, set survey.units.length, or raise survey.limits.largest_size_mm.")
    return length_mm.mask((length_mm <= 0) | too_large)
