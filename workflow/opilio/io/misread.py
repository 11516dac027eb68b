"""Crab files whose every cell is readable, but which are not the survey. Each would give a plausible, wrong total."""

import pandas as pd

from opilio.config.survey import Limits, SurveySettings
from opilio.errors import InputError

# No trawl catch of snow crab has a median width under this; one in centimetres always has.
_SMALLEST_MEDIAN_MM = 15
# Claws and abdomens are a tenth to nine tenths of the carapace; with one of the two in centimetres they are not.
_PART_OF_CARAPACE = (0.08, 1.0)
_FEWEST_UNCLASSED = 10


def refuse_misread_crabs(file: str, crabs: pd.DataFrame, tows: pd.DataFrame, year: int, survey: SurveySettings) -> None:
    """A few stray rows are only counted."""
    other_year = crabs.left_out == "another year"
    if other_year.all():
        raise InputError(f"{file}: no crab is dated {year}. Is this another year's file?")
    if "{year}" not in survey.crabs:
        crabs = crabs[~other_year]
    part = crabs.chela_height_mm.fillna(crabs.abdomen_width_mm) / crabs.carapace_width_mm
    faults = {
        "are of another year. Check their dates": crabs.left_out == "another year",
        "have no such tow. Check their dates and tow numbers": crabs.left_out == "no such tow",
        "have an unknown sex. Check survey.sex_codes": crabs.left_out == "unknown sex",
        "repeat an earlier row. Remove the copies": crabs.repeats_a_row,
        "have a claw or abdomen out of proportion. Give all sizes in survey.units.length": ~part.dropna().between(
            *_PART_OF_CARAPACE
        ),
    }
    for fault, faulty in faults.items():
        if faulty.mean() > survey.limits.stray_share:
            raise InputError(
                f"{file}, from line {faulty.idxmax()}: {faulty.sum()} of {len(faulty)} crabs {fault}, "
                "or raise survey.limits.stray_share."
            )
    if (median_mm := crabs.carapace_width_mm.median()) < _SMALLEST_MEDIAN_MM:
        raise InputError(
            f'{file}, column "{survey.columns.crabs.carapace_width[0]}": the median, {median_mm:g}, is too small '
            "for millimetres. If sizes are in centimetres, set survey.units.length: cm."
        )
    _refuse_missing_days(file, crabs, tows[tows.left_out == ""].sort_values("tow"), survey.limits)


def _refuse_missing_days(file: str, crabs: pd.DataFrame, tows: pd.DataFrame, limits: Limits) -> None:
    recorded = tows.tow.isin(crabs.tow)
    for _, run in tows.tow[~recorded].groupby(recorded.cumsum()[~recorded]):
        if len(run) > limits.empty_tows_in_a_row:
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
