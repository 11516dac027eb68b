"""Files that are readable but are not the survey, alone or beside other years. Each gives a plausible, wrong total."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from opilio.base.errors import InputError
from opilio.files.table import Faults, InputTable
from opilio.stages.survey.settings.records import Limits, SurveySettings

# Claws and abdomens are a tenth to nine tenths of the carapace; with one of the two in centimetres they are not.
_PART_OF_CARAPACE = (0.08, 1.0)
_FEWEST_UNCLASSED = 10
# A denser survey makes more tows on each empty ground.
_SHARE_EMPTY_IN_A_ROW = 0.05


def list_as_missing(year: int) -> str:
    return f"If the files of {year} cannot be had, or there was no survey, list it in survey.missing_years."


def too_many_tows(odd: int, tows: int, largest_share: float) -> bool:
    """One odd tow stops no run, however small the survey."""
    return odd > max(1, largest_share * tows)


def refuse_misread_crabs(
    table: InputTable, crabs: pd.DataFrame, tows: pd.DataFrame, year: int, survey: SurveySettings
) -> None:
    """A few stray rows are only counted."""
    other_year, columns = crabs.left_out == "another year", survey.columns.crabs
    if table.absent or crabs.empty:
        return
    date = table.find(columns.date) or table.column(*columns.year)
    if other_year.all():
        place = f'{table.file}, from line {crabs.index[0]}, column "{date}"'
        raise InputError(f"{place}: no crab is dated {year}. Is this another year's file? {list_as_missing(year)}")
    if "{year}" not in survey.crabs:
        crabs = crabs[~other_year]
    number, sex = table.column(*columns.tow_number), table.column(*columns.sex)
    width, misshapen = table.column(*columns.carapace_width), out_of_proportion(crabs)
    strays = {
        (date, "are of another year. Check their dates"): crabs.left_out == "another year",
        (number, "have no such tow. Check their dates and tow numbers"): crabs.left_out == "no such tow",
        (sex, "have an unknown sex. Check survey.sex_codes"): crabs.left_out == "unknown sex",
        (table.find(columns.crab_number), "repeat an earlier row. Remove the copies"): crabs.repeats_a_row,
        (width, "have a claw or abdomen out of proportion. Give all sizes in survey.units.length"): misshapen,
    }
    refuse_strays(table, strays, survey.limits)
    kept = tows.tow[tows.left_out == ""]
    if (median_mm := crabs.carapace_width_mm.median()) < survey.limits.smallest_median_width_mm:
        table.problems.append(
            f'{table.file}, from line {crabs.carapace_width_mm.first_valid_index()}, column "{width}": the median, '
            f"{median_mm:g}, is too small for millimetres. If sizes are in centimetres, set survey.units.length: cm. "
            "If not, lower survey.limits.smallest_median_width_mm."
        )
    else:
        _refuse_tows_in_centimetres(table, crabs, len(kept), width, survey.limits)
    table.problems.attempt(_refuse_missing_days, table.file, crabs, kept.dropna().sort_values(), survey.limits)


def tows_of_tiny_crabs(crabs: pd.DataFrame, limits: Limits) -> pd.Index:
    """Each was made on a nursery ground, or measured in centimetres."""
    widths_mm = crabs.groupby("tow").carapace_width_mm.agg(["max", "count"])
    tiny = (widths_mm["max"] < limits.smallest_median_width_mm) & (widths_mm["count"] > limits.tiny_crabs_alone)
    return widths_mm.index[tiny]


def _refuse_tows_in_centimetres(table: InputTable, crabs: pd.DataFrame, tows: int, column: str, limits: Limits) -> None:
    tiny = tows_of_tiny_crabs(crabs, limits)
    if too_many_tows(len(tiny), tows, limits.odd_tow_share):
        cause = (
            f"is under {limits.smallest_median_width_mm:g} mm, like every crab of its tow, as in {len(tiny)} of {tows} "
            "tows. Give all sizes in survey.units.length, or raise survey.limits.tiny_crabs_alone or "
            "survey.limits.odd_tow_share."
        )
        measured = crabs.tow[crabs.carapace_width_mm.notna()]
        table.refuse(measured.isin(tiny) & ~measured.duplicated(), column, cause)


def out_of_proportion(crabs: pd.DataFrame) -> pd.Series:
    part = crabs.chela_height_mm.fillna(crabs.abdomen_width_mm) / crabs.carapace_width_mm
    return ~part.dropna().between(*_PART_OF_CARAPACE)


def refuse_strays(table: InputTable, strays: Mapping[tuple[str | None, str], pd.Series], limits: Limits) -> None:
    """`strays` marks the crabs with each fault, by its column and cause."""
    for (column, fault), faulty in strays.items():
        if faulty.mean() > limits.stray_share:
            table.problems.append(
                f'{table.file}, from line {faulty.idxmax()}, column "{column}": {faulty.sum()} of {len(faulty)} crabs '
                f"{fault}, or raise survey.limits.stray_share."
            )


def _refuse_missing_days(file: str, crabs: pd.DataFrame, tows: pd.Series, limits: Limits) -> None:
    recorded = tows.isin(crabs.tow.unique())
    for _, run in tows[~recorded].groupby(recorded.cumsum()[~recorded]):
        if len(run) > max(limits.empty_tows_in_a_row, _SHARE_EMPTY_IN_A_ROW * len(tows)):
            raise InputError(
                f"{file}: no crab is recorded for {len(run)} tows in a row, {run.iloc[0]} to {run.iloc[-1]}. "
                "Is the file cut short? If they were empty, raise survey.limits.empty_tows_in_a_row."
            )


def refuse_unclassed(file: str, category: str, member: pd.Series, limits: Limits) -> None:
    """`member` is missing for crabs that lack a measurement on which the category depends."""
    unclassed = member.isna()
    possible = unclassed.sum() + member.sum()
    if unclassed.sum() >= _FEWEST_UNCLASSED and unclassed.sum() > limits.unclassed_share * possible:
        raise InputError(
            f"{file}, from line {unclassed.idxmax()}: {unclassed.sum()} of {possible} crabs that could be {category} "
            "lack a width, chela height or known shell condition. Check those columns and survey.shell_codes, "
            "or raise survey.limits.unclassed_share."
        )


@dataclass(frozen=True)
class _Measure:
    record: str
    header_key: str
    unit: str
    unit_key: str
    limit_key: str


_MEASURES = {
    "swept_area_km2": _Measure("tows", "swept_area", "km²", "swept_area", "swept_area_factor"),
    "carapace_width_mm": _Measure("crabs", "carapace_width", "mm", "length", "width_factor"),
}


def typical_values(tows: pd.DataFrame, crabs: pd.DataFrame) -> dict[str, float]:
    """Widths are those of the large crabs, which change little when a wave of small ones arrives."""
    return {"swept_area_km2": tows.swept_area_km2.median(), "carapace_width_mm": crabs.carapace_width_mm.quantile(0.99)}


def refuse_unit_changes(typical: Mapping[int, Mapping[str, float]], survey: SurveySettings) -> None:
    faults = Faults()
    for name, values in pd.DataFrame.from_dict(typical, orient="index").sort_index().items():
        measure = _MEASURES[name]
        factor, values = getattr(survey.limits, measure.limit_key), values.dropna()
        usual = values.quantile(interpolation="higher")
        for year, value in values[~values.between(usual / factor, usual * factor)].items():
            file = Path(getattr(survey, measure.record).replace("{year}", str(year))).name
            column = getattr(getattr(survey.columns, measure.record), measure.header_key)[0]
            faults.append(
                f'{file}, column "{column}", every line of {year}: values are typically {value:.3g} {measure.unit}, '
                f"against {usual:.3g} in {values.index[values == usual][0]}. Give both years in "
                f"survey.units.{measure.unit_key}, or raise survey.limits.{measure.limit_key}."
            )
    faults.stop()
