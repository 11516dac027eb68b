"""Fit the mature share of males to the claws of all the run's surveys."""

import pandas as pd

from opilio.base.errors import InputError, NotEstimable
from opilio.base.job import Job
from opilio.files.table import Faults, InYears
from opilio.files.write import write_table
from opilio.stages.survey.crabs import SHARE_CELL
from opilio.stages.survey.mature_share import fit_mature_shares
from opilio.stages.survey.read.records import read_crabs, read_tows
from opilio.stages.survey.settings.records import FittingMatureShares, Maturity
from opilio.stages.survey.steps.clean import classify, used


def run(job: Job[FittingMatureShares]) -> None:
    """A year that cannot be read is passed over here, since its own job names the faults and stops the run."""
    survey, faults, years = job.settings.survey, Faults(), []
    for year, tows, crabs in zip(job.settings.years, job.inputs("tows"), job.inputs("crabs"), strict=True):
        try:
            tow_rows = read_tows(InYears(tows, name=survey.tow_file), year, survey, required=False)
            if len(tow_rows):
                crab_rows = read_crabs(InYears(crabs, name=survey.crabs or ""), tow_rows, year, survey)
                years.append(classify(used(crab_rows), survey))
        except InputError as error:
            faults.append(str(error))
    if not years:
        faults.stop()
    try:
        shares = mature_shares(years, survey.maturity, survey.crabs or "")
    except InputError:
        faults.stop()
        raise
    write_table(shares, job.output("shares"))


def mature_shares(years: list[pd.DataFrame], rules: Maturity, file: str) -> pd.DataFrame:
    """For the males whose claws decide. There are no rows if all of them were classed."""
    sized = (rules.male_never_under_mm, rules.male_always_over_mm)
    males = [crabs[(crabs.sex == "male") & crabs.carapace_width_mm.between(*sized)] for crabs in years]
    if not any(of_year.mature.isna().any() for of_year in males):
        return pd.DataFrame(columns=[*SHARE_CELL, "males", "classed", "mature", "share", "se"])
    # Sorted, so that the order of a file's rows cannot reach a result.
    order = ["year", "shell_condition", "carapace_width_mm", "mature", "measured", "raised"]
    try:
        return fit_mature_shares(pd.concat(males).sort_values(order, ignore_index=True), rules.old_shell_conditions)
    except NotEstimable as error:
        raise InputError(
            f"{file}: no mature share can be fitted for the males without a chela height: {error}. Check the column of "
            "chela heights and survey.maturity, or widen first_year and last_year to surveys that measured more claws."
        ) from None
