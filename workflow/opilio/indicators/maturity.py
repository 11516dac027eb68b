"""Each crab's class of maturity, and the years in which a sex has none."""

from collections.abc import Sequence

import pandas as pd

from opilio.indicators.findings import Check, Findings, LeftOut, Reason, nothing
from opilio.indicators.sampling import PLACE, Survey

_LARGEST_UNCLASSED_SHARE = 0.1
# In the Gulf, missing this share of new adults raises the size at maturity by about half a millimetre.
_LARGEST_SHARE_WITHOUT_EGGS = 0.05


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


def years_of_unknown_immatures(crabs: pd.DataFrame) -> set[int]:
    """Those in which eggs tell which females are mature, while many of the others stay unclassed."""
    females = crabs[crabs.sex == "female"]
    unclassed = (females.maturity == "unclassed").groupby(females.year).mean()
    return set(unclassed.index[unclassed > _LARGEST_UNCLASSED_SHARE].tolist()) & classed_years(crabs, "female")


def in_years(part: str, reason: Reason, survey: Survey, years: set[int]) -> Findings:
    """A note for each polygon surveyed in these years."""
    places = survey.tows[PLACE][survey.tows.year.isin(years)].drop_duplicates()
    return Findings(left_out=[LeftOut(part, reason, polygon, year) for year, polygon in places.itertuples(index=False)])


def classing_of_females(crabs: pd.DataFrame, new_shell_conditions: Sequence[int]) -> Findings:
    """Without abdomen widths, an adult that has no egg record passes for immature. Other years show how many would."""
    females = crabs[crabs.sex == "female"]
    if females.empty:
        return Findings()
    new_adult = (females.maturity == "mature") & females.shell_condition.isin(new_shell_conditions)
    marks = {
        "females": 1,
        "with_eggs": females.has_egg_record,
        "presumed_immature": females.mature.isna() & (females.maturity == "immature"),
        "new_adults": new_adult,
        "new_adults_without_eggs": new_adult & ~females.has_egg_record,
    }
    years = females[["year"]].assign(**marks).groupby("year", as_index=False).sum()
    years["by_eggs_alone"] = years.presumed_immature > _LARGEST_UNCLASSED_SHARE * years.females
    measured = years[~years.by_eggs_alone & (years.with_eggs > 0) & (years.new_adults > 0)]
    measured = measured[~measured.year.isin(years_of_unknown_immatures(crabs))]
    checks = []
    if years.by_eggs_alone.any() and len(measured):
        missed, limit = measured.new_adults_without_eggs.sum() / measured.new_adults.sum(), _LARGEST_SHARE_WITHOUT_EGGS
        checks.append(Check("female maturity", "new_adults_without_eggs", missed, limit, missed <= limit))
    return Findings({"female_classing": years}, checks=checks)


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
