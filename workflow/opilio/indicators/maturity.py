"""Each crab's class of maturity, and the years in which a sex has none."""

from collections.abc import Sequence

import pandas as pd

from opilio.indicators.findings import Check, Findings, LeftOut, Reason, nothing
from opilio.indicators.sampling import PLACE, Survey

_LARGEST_UNCLASSED_SHARE = 0.1


def maturity_class(crabs: pd.DataFrame, *, unclassed_females_immature: bool) -> pd.Series:
    """Immature females often go unmeasured. They are known by their lack of eggs, in years when eggs were noted.

    In another year only the immature ones may have an abdomen width, so none is classed unless most have one.
    """
    maturity = crabs.mature.map({True: "mature", False: "immature"}).fillna("unclassed")
    female = crabs.sex == "female"
    unclassed = female & (maturity == "unclassed")
    eggs_noted = crabs.year.isin(crabs.year[female & crabs.has_egg_record].unique())
    too_many = crabs.year.map(unclassed[female].groupby(crabs.year).mean()) > _LARGEST_UNCLASSED_SHARE
    maturity = maturity.mask(female & too_many & ~eggs_noted, "unclassed")
    return maturity.mask(unclassed & eggs_noted & unclassed_females_immature, "immature")


def classed_years(crabs: pd.DataFrame, sex: str) -> set[int]:
    return set(crabs.year[(crabs.sex == sex) & (crabs.maturity != "unclassed")].unique().tolist())


def unclassed_years(part: str, survey: Survey, crabs: pd.DataFrame, sex: str) -> Findings:
    """A note for each year in which no crab of the sex was classed. That none is mature is then no zero."""
    caught, classed = set(crabs.year[crabs.sex == sex].unique().tolist()), classed_years(crabs, sex)
    if not classed:
        return nothing(part, Reason.UNCLASSED if caught else Reason.NO_RECORDS)
    places = survey.tows[PLACE].drop_duplicates()
    return Findings(
        left_out=[
            LeftOut(part, Reason.UNCLASSED if year in caught else Reason.NO_RECORDS, polygon, year)
            for year, polygon in places[~places.year.isin(classed)].itertuples(index=False)
        ]
    )


def without_unclassed(
    densities: pd.DataFrame, crabs: pd.DataFrame, categories: Sequence[str]
) -> tuple[pd.DataFrame, Findings]:
    """`categories` depend on the maturity of females. Their densities are void in a year in which none was classed."""
    classed = densities.year.isin(classed_years(crabs, "female"))
    dependent = densities.category.isin(categories)
    years = densities.assign(classed=classed)[dependent].drop_duplicates(["year", "category"])
    checks = [
        Check(f"{row.year} {row.category}", "females_classed", int(row.classed), 1, row.classed)
        for row in years.itertuples()
    ]
    return densities[classed | ~dependent], Findings(checks=checks)
