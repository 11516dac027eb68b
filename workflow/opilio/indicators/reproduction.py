"""Mature females, their clutches, and the eggs that they could carry."""

from collections.abc import Sequence

import pandas as pd

from opilio.indicators.findings import Findings, LeftOut, Reason, nothing, tabled
from opilio.indicators.maturity import classed_years, unclassed_years
from opilio.indicators.sampling import PLACE, Survey, two_year_mean


def mature_females(survey: Survey, crabs: pd.DataFrame) -> Findings:
    return _total("mature_females", survey, crabs, 1)


def egg_production(survey: Survey, crabs: pd.DataFrame, coefficient: float, exponent: float) -> Findings:
    """A full clutch for each mature female. One without a width takes her year's mean."""
    females = _mature_females(crabs)
    eggs = coefficient * females.carapace_width_mm**exponent
    if eggs.isna().all():
        return nothing("egg_production", Reason.NO_RECORDS)
    eggs = eggs.fillna(eggs.groupby(females.year).transform("mean")).fillna(eggs.mean())
    return _total("egg_production", survey, crabs, eggs)


def _total(part: str, survey: Survey, crabs: pd.DataFrame, amount: pd.Series | int) -> Findings:
    unclassed = unclassed_years(part, survey, crabs, "female")
    if (females := _mature_females(crabs)).empty:
        return unclassed if unclassed.left_out else nothing(part, Reason.NO_RECORDS)
    total = survey.total(females, amount)
    return Findings({part: total[total.year.isin(classed_years(crabs, "female"))]}) + unclassed


def clutch_fullness(survey: Survey, crabs: pd.DataFrame, full_codes: Sequence[int]) -> Findings:
    """The share with a full clutch, and its two-year mean for the precautionary approach (Baker et al. 2021)."""
    females = _mature_females(crabs).dropna(subset="clutch")
    table = survey.share(females, females.clutch.isin(full_codes))
    table = table.rename(columns={"crabs": "females", "share": "full_share"})
    table = table.assign(full_share_smoothed=two_year_mean(table, "full_share"))
    places = survey.tows[PLACE].drop_duplicates()
    gaps = places[places.polygon.isin(table.polygon)].merge(table, how="left").query("females.isna()")
    left_out = [LeftOut("clutch_fullness", Reason.NO_RECORDS, row.polygon, row.year) for row in gaps.itertuples()]
    return tabled("clutch_fullness", table, survey.polygons) + Findings(left_out=left_out)


def _mature_females(crabs: pd.DataFrame) -> pd.DataFrame:
    return crabs[(crabs.sex == "female") & (crabs.maturity == "mature")]
