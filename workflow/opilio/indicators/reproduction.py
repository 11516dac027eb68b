"""Mature females, their clutches, and the eggs that they could carry."""

from collections.abc import Sequence

import pandas as pd

from opilio.indicators.findings import Findings, Reason, nothing, tabled
from opilio.indicators.sampling import Survey, two_year_mean


def mature_females(survey: Survey, crabs: pd.DataFrame, coefficient: float, exponent: float) -> Findings:
    """Their number, and their potential eggs: a full clutch each. One without a width takes her year's mean."""
    females = _mature_females(crabs)
    if females.carapace_width_mm.isna().all():
        return nothing("mature_females", Reason.NO_RECORDS)
    eggs = coefficient * females.carapace_width_mm**exponent
    eggs = eggs.fillna(eggs.groupby(females.year).transform("mean")).fillna(eggs.mean())
    # In a year when no female was classed, none being mature is no zero.
    classed_years = crabs.year[(crabs.sex == "female") & (crabs.maturity != "unclassed")].unique()
    totals = {"mature_females": survey.total(females), "egg_production": survey.total(females, eggs)}
    return Findings({name: total[total.year.isin(classed_years)] for name, total in totals.items()})


def clutch_fullness(survey: Survey, crabs: pd.DataFrame, full_codes: Sequence[int]) -> Findings:
    """The share with a full clutch, and its two-year mean for the precautionary approach (Baker et al. 2021)."""
    females = _mature_females(crabs).dropna(subset="clutch")
    table = survey.share(females, females.clutch.isin(full_codes))
    table = table.rename(columns={"crabs": "females", "share": "full_share"})
    return tabled(
        "clutch_fullness", table.assign(full_share_smoothed=two_year_mean(table, "full_share")), survey.polygons
    )


def _mature_females(crabs: pd.DataFrame) -> pd.DataFrame:
    return crabs[(crabs.sex == "female") & (crabs.maturity == "mature")]
