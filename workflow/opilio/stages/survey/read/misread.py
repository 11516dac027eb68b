"""Files that are readable but are not the survey, alone or beside other years. Each gives a plausible, wrong total."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from opilio.base.errors import InputError
from opilio.files.limits import limit
from opilio.files.table import Faults, InputTable
from opilio.stages.survey.outputs import NEW_YEAR_PAUSE
from opilio.stages.survey.settings.records import Limits, SurveySettings

# Claws and abdomens are a tenth to nine tenths of the carapace; with one of the two in centimetres they are not.
_PART_OF_CARAPACE = (0.08, 1.0)
_FEWEST_UNCLASSED = 10
# A denser survey makes more tows on each empty ground.
_SHARE_EMPTY_IN_A_ROW = 0.05
_YEAR = pd.Timedelta(days=365)
_NAME_THE_YEAR = "Set survey.columns.tows.survey_year or survey.first_month"


def list_as_missing(year: int) -> str:
    return f"If the files of {year} cannot be had, or there was no survey, list it in survey.missing_years."


def too_many_tows(odd: int, tows: int, largest_share: float) -> bool:
    """One odd tow stops no run, however small the survey."""
    return odd > max(1, largest_share * tows)


def refuse_misread_crabs(
    table: InputTable, crabs: pd.DataFrame, tows: pd.DataFrame, year: int, survey: SurveySettings
) -> None:
    """A few stray rows are only counted."""
    columns, key = survey.columns.crabs, survey.columns.crabs.key or survey.columns.tows.key
    if not key:  # A row without a date has been refused.
        crabs = crabs[crabs.year.notna()]
    if table.absent or crabs.empty:
        return
    other_year, number = (
        crabs.left_out == "another year",
        table.column(key[-1]) if key else table.find(columns.tow_number),
    )
    date = table.find(columns.survey_year or [*columns.date, *columns.year]) or number
    if other_year.all():
        place = f'{table.file}, from line {crabs.index[0]}, column "{date}"'
        raise InputError(f"{place}: no crab is dated {year}. Is this another year's file? {list_as_missing(year)}")
    # In a file of all years, a crab whose key finds no tow may be of any of them.
    no_tow = (crabs.left_out == "no such tow")[~other_year | crabs.year.isna().any()]
    if "{year}" not in (survey.crabs or ""):
        crabs = crabs[~other_year]
    misdated = "are of another year. Check their dates"
    if survey.has_calendar_years and not survey.first_month and crosses_new_year(tows):
        misdated = f"are of another year, since the survey runs across New Year. {_NAME_THE_YEAR}"
    sex = table.find(columns.sex)
    width, misshapen = table.find(columns.carapace_width) or "", out_of_proportion(crabs)
    strays = {
        (date, misdated): crabs.left_out == "another year",
        (number, f"have no such tow. Check their {'keys' if key else 'dates and tow numbers'}"): no_tow,
        (sex, "have an unknown sex. Check survey.sex_codes"): crabs.left_out == "unknown sex",
        (table.find(columns.crab_number), "repeat an earlier row. Remove the copies"): crabs.repeats_a_row,
        (width, "have a claw or abdomen out of proportion. Give all sizes in survey.units.length"): misshapen,
    }
    refuse_strays(table, strays, survey.limits)
    kept = tows[tows.left_out == ""]
    if (median_mm := crabs.carapace_width_mm.median()) < survey.limits.smallest_median_width_mm:
        table.problems.append(
            f'{table.file}, from line {crabs.carapace_width_mm.first_valid_index()}, column "{width}": the median, '
            f"{median_mm:g}, is too small for millimetres. If sizes are in centimetres, set survey.units.length: cm. "
            "If not, lower survey.limits.smallest_median_width_mm."
        )
    else:
        _refuse_tows_in_centimetres(table, crabs, len(kept), width, survey.limits)
    table.problems.attempt(_refuse_cut_file, table.file, crabs, kept, survey.limits)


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


def empty_runs(tows: pd.DataFrame, crabs: pd.DataFrame) -> list[pd.Series]:
    """Each unbroken run of tows without a row of crabs, as their names by their place in the survey."""
    tows = tows.dropna(subset="tow")
    number = tows.tow.str.replace(r"\d+", lambda figures: figures[0].zfill(20), regex=True)
    names = tows.reindex(columns=["tow", "date"]).assign(number=number).sort_values(["date", "number"]).tow
    names = names.reset_index(drop=True)
    recorded = names.isin(crabs.tow.unique())
    return [run for _, run in names[~recorded].groupby(recorded.cumsum()[~recorded])]


def most_empty_in_a_row(tows: int, limits: Limits) -> float:
    return max(limits.empty_tows_in_a_row, _SHARE_EMPTY_IN_A_ROW * tows)


def _refuse_cut_file(file: str, crabs: pd.DataFrame, tows: pd.DataFrame, limits: Limits) -> None:
    """A run that the file's later rows close may be empty ground, and only fails a check."""
    for run in empty_runs(tows, crabs):
        if len(run) <= most_empty_in_a_row(len(tows), limits):
            continue
        recorded = crabs.tow[crabs.tow.isin(tows.tow)]
        before_its_last_rows = empty_runs(tows, crabs[~crabs.tow.isin(recorded.tail(1))])
        adjoins_the_end = not any(run.equals(other) for other in before_its_last_rows)
        if recorded.empty or (adjoins_the_end and {0, tows.tow.count() - 1} & set(run.index)):
            raise InputError(
                f"{file}: no crab is recorded for {len(run)} tows in a row, {run.iloc[0]} to {run.iloc[-1]}, and the "
                "file ends there. Is it cut short? If they were empty, give the last a row with no sex and no width, "
                "or raise survey.limits.empty_tows_in_a_row."
            )


def days_across_new_year(dates: pd.Series, year: int) -> float:
    """The shortest pause between tows that spans either end of this year; at most a year.

    A year with tows in both January and December holds the ends of two surveys, even if the others' are not here.
    """
    own, before, after = (dates[dates.dt.year == each] for each in (year, year - 1, year + 1))
    pauses = pd.Series([own.min() - before.max(), after.min() - own.max(), _YEAR - (own.max() - own.min()), _YEAR])
    return float(pauses.min() / pd.Timedelta(days=1))


def crosses_new_year(tows: pd.DataFrame) -> bool:
    if "date" not in tows:
        return False
    year = tows.year[tows.left_out == ""].max()
    return not NEW_YEAR_PAUSE.judge(days_across_new_year(tows.date[tows.of_a_survey], year)).passed


def refuse_unclassed(file: str, category: str, member: pd.Series, limits: Limits, claws: bool = False) -> None:
    """`member` is missing for crabs that lack a measurement on which the category depends, such as their `claws`."""
    unclassed = member.isna()
    possible = unclassed.sum() + member.sum()
    if unclassed.sum() >= _FEWEST_UNCLASSED and unclassed.sum() > limits.unclassed_share * possible:
        cause = "lack a width, a known shell condition or a sign of maturity. Check those columns and their codes."
        if claws:
            cause = (
                "lack a chela height. If claws were measured on a sub-sample, set survey.maturity.unmeasured_males: "
                "fitted, and the others count by the mature share at their size."
            )
        raise InputError(
            f"{file}, from line {unclassed.sort_index().idxmax()}: {unclassed.sum()} of {possible} crabs that could be "
            f"{category} {cause} Raising survey.limits.unclassed_share would leave them out of the total."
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


def refuse_density_unit_changes(densities: pd.DataFrame, survey: SurveySettings) -> None:
    faults, factor = Faults(), limit("unit_change_factor")
    for category, rows in densities[densities.density > 0].groupby("category"):
        means = rows.groupby("year").density.mean()
        usual = means.quantile(interpolation="higher")
        if len(off := means.index[~means.between(usual / factor, usual * factor)]):
            faults.append(
                f'{survey.tow_file}, column "{survey.categories[str(category)].column or category}": the catches of '
                f"{', '.join(map(str, off))} are over {factor:g} times off those of {means.index[means == usual][0]}. "
                f"Give every year in survey.categories.{category}.density_unit, or raise limits.unit_change_factor."
            )
    faults.stop()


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
