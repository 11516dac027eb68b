"""The survey's checks: each year's verdicts, and then one row for each fault, however many years have it."""

from collections.abc import Iterator, Mapping

import pandas as pd

from opilio.base.outputs import Verdict, checks_table
from opilio.stages.survey import outputs
from opilio.stages.survey.crabs import raised
from opilio.stages.survey.read.misread import days_across_new_year, empty_runs, most_empty_in_a_row
from opilio.stages.survey.read.sampling import unused_marks, unused_totals
from opilio.stages.survey.settings.records import SurveySettings, TowColumns
from opilio.stages.survey.settings.units import DensityUnit, contradicts

# Fewer females may all be mature by chance.
_FEWEST_FEMALES = 30
# A few unmeasured crabs are no fault of the method, in a category that has few.
_FEWEST_UNCOUNTED = 3
# A tow's own total also has the crabs that are left out, such as those of unknown sex.
_MOST_TOTAL_OVER_ROWS = 1.1


def judge_tows(tow_rows: pd.DataFrame, tows: pd.DataFrame, year: int, survey: SurveySettings) -> Iterator[Verdict]:
    yield from judge_unused_columns(tows, _tow_key(survey))
    yield from judge_new_year(tow_rows[tow_rows.of_a_survey], year, survey)
    if survey.densities and not survey.columns.tows.key:
        yield outputs.REPEATED_POSITIONS.judge(tows.duplicated(["x_km", "y_km", "date"]).mean(), _tow_key(survey))
    for header, units in _units_by_header(survey):
        if contradicts(header, *units):
            yield outputs.UNIT_IN_HEADER.judge(1, f'{_tow_key(survey)} "{header}"')


def _tow_key(survey: SurveySettings) -> str:
    """Checks name a file by its key, which is the same in every year and whatever the file is called."""
    return "survey.densities" if survey.densities else "survey.tows"


def _units_by_header(survey: SurveySettings) -> Iterator[tuple[str, tuple[str, ...]]]:
    columns, units = survey.columns.tows, survey.units
    if not survey.densities and columns.swept_area != TowColumns().swept_area:
        yield from ((header, (units.swept_area,)) for header in columns.swept_area)
    yield from ((header, (units.stratum_area,)) for header in columns.stratum_area or ())
    for name, category in survey.categories.items():
        if category.density_unit:
            unit = DensityUnit.parse(category.density_unit)
            yield category.column or name, (unit.amount, unit.area)


def judge_new_year(tows: pd.DataFrame, year: int, survey: SurveySettings) -> list[Verdict]:
    """Nothing to judge where the config or the file says which survey a January tow is of."""
    dated = tows.dropna(subset=["date", "year"])
    dates = dated.date
    if survey.first_month or survey.columns.tows.survey_year or dated.empty or (dates.dt.year != dated.year).any():
        return []
    return [outputs.NEW_YEAR_PAUSE.judge(days_across_new_year(dates, year), _tow_key(survey))]


def judge_unused_columns(rows: pd.DataFrame, file: str) -> list[Verdict]:
    marks = unused_marks(rows) if len(rows) else {}
    return [outputs.UNUSED_FACTOR.judge(marked.mean(), f'{file} "{header}"') for header, marked in marks.items()]


def judge_crabs(
    tows: pd.DataFrame, crab_rows: pd.DataFrame, crabs: pd.DataFrame, survey: SurveySettings
) -> Iterator[Verdict]:
    file = "survey.crabs"
    caught = tows.tow.map(raised(crabs).groupby(crabs.tow).sum()).fillna(0)
    for header, totals in unused_totals(tows).items():
        if totals.sum() > _MOST_TOTAL_OVER_ROWS * caught[totals.notna()].sum():
            yield outputs.UNUSED_FACTOR.judge((totals > caught).mean(), f'{_tow_key(survey)} "{header}"')
    yield from judge_unused_columns(crabs[~crabs.index.duplicated()], file)
    longest = max(map(len, empty_runs(tows, crab_rows)), default=0)
    yield outputs.EMPTY_RUN.judge(longest, file, limit=most_empty_in_a_row(len(tows), survey.limits))
    if len(females := crabs[crabs.sex == "female"]) >= _FEWEST_FEMALES:
        females = females.assign(mature=females.mature.fillna(False).astype(bool))
        smallest = females.sort_values(["carapace_width_mm", "mature"]).head(len(females) // 10)
        yield outputs.MATURE_FEMALES.judge(smallest.mature.mean(), file)
    if crabs.of_another_species.any():
        yield outputs.OTHER_SPECIES.judge(raised(crabs)[crabs.of_another_species].sum() / raised(crabs).sum(), file)
    lost = raised(crab_rows)[crab_rows.left_out == "unknown sex"].sum()
    if lost:
        yield outputs.UNSEXED_CRABS.judge(lost / (lost + raised(crabs).sum()), file, limit=survey.limits.stray_share)


def females_if_all_mature(crabs: pd.DataFrame) -> pd.Series:
    mature = crabs.mature[crabs.sex == "female"].fillna(False)
    return (crabs.sex == "female") & bool(len(mature) > 1 and mature.all())


def judge_categories(crabs: pd.DataFrame, members: Mapping[str, pd.Series]) -> Iterator[Verdict]:
    """`members` is missing for the crabs that lack a measurement on which a category depends."""
    for name, member in members.items():
        caught, unknown = raised(crabs)[member.fillna(False)].sum(), member.isna()
        if unknown.sum() >= _FEWEST_UNCOUNTED:
            uncounted = raised(crabs)[unknown].sum()
            yield outputs.UNCOUNTED_CRABS.judge(uncounted / (uncounted + caught), name)
        if "share_error" in crabs and caught:
            # Both halves of a male are in a category that takes no account of maturity, and their errors cancel.
            signed = crabs.share_error.where(crabs.mature.fillna(False), -crabs.share_error)
            if error := round(abs(signed[member.fillna(False)].sum()) / caught, 9):
                yield outputs.MATURE_SHARE_ERROR.judge(error, name)


def once_each(yearly: pd.DataFrame) -> pd.DataFrame:
    """The worst verdict of each check and subject, with the years in which it fails."""
    checks, verdicts = {check.name: check for check in outputs.CHECKS}, []
    for (name, subject), rows in yearly.groupby(["check", "subject"], sort=False):
        failed, check = rows[~rows.passed.astype(bool)], checks[str(name)]
        rows = failed if len(failed) else rows
        worst = rows.sort_values("value", ascending=bool(check.passes(1, 0)), kind="stable").iloc[0]
        years = f" ({', '.join(map(str, sorted(set(failed.year))))})" if len(failed) else ""
        verdicts.append(Verdict(check.name, worst.value, worst.limit, not len(failed), f"{subject}{years}"))
    return checks_table("biomass", verdicts)
