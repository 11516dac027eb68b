"""What the stock is made of: sizes, sexes, shells, maturity, clutches and eggs, and total mortality from its shells."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from opilio.base.language import record
from opilio.stages.indicators.findings import Findings, LeftOut, Reason, notes, nothing, tabled
from opilio.stages.indicators.outputs import FEMALES_CLASSED, NEW_ADULTS_WITHOUT_EGGS
from opilio.stages.indicators.sampling import PLACE, Z_95, Survey, share_of, two_year_mean, year_before
from opilio.stages.survey.crabs import measured, raised

_LARGEST_UNCLASSED_SHARE = 0.1
_SIZE_CLASS = ["min_width_mm", "below_width_mm"]
_MORTALITY = "total_mortality"


def maturity_class(crabs: pd.DataFrame, *, unclassed_females_immature: bool) -> pd.Series:
    """Immature females often go unmeasured. They are known by their lack of eggs, in years when eggs were noted.

    In another year only the immature ones may have an abdomen width, so none is classed unless most have one.
    """
    maturity = crabs.mature.map({True: "mature", False: "immature"}).fillna("unclassed")
    female = crabs.sex == "female"
    unclassed = female & (maturity == "unclassed")
    eggs_noted = crabs.year.isin(crabs.year[female & crabs.has_egg_record].unique())
    too_many = crabs.year.map(_yearly_mean(unclassed[female], crabs[female])) > _LARGEST_UNCLASSED_SHARE
    maturity = maturity.mask(female & too_many & ~eggs_noted, "unclassed")
    return maturity.mask(unclassed & eggs_noted & unclassed_females_immature, "immature")


def _yearly_mean(values: pd.Series, crabs: pd.DataFrame) -> pd.Series:
    """Over the crabs caught that have a value."""
    return (values * raised(crabs)).groupby(crabs.year).sum() / (values.notna() * raised(crabs)).groupby(
        crabs.year
    ).sum()


def classed_years(crabs: pd.DataFrame, sex: str) -> set[int]:
    return set(crabs.year[(crabs.sex == sex) & (crabs.maturity != "unclassed")].unique().tolist())


def years_of_unknown_immatures(crabs: pd.DataFrame) -> set[int]:
    """Those in which eggs tell which females are mature, while many of the others stay unclassed."""
    females = crabs[crabs.sex == "female"]
    unclassed = _yearly_mean(females.maturity == "unclassed", females)
    return set(unclassed.index[unclassed > _LARGEST_UNCLASSED_SHARE].tolist()) & classed_years(crabs, "female")


def in_years(part: str, reason: Reason, survey: Survey, years: set[int]) -> Findings:
    """A note for each polygon surveyed in these years."""
    return Findings(left_out=notes(part, reason, survey.tows[survey.tows.year.isin(years)]))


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
    years = pd.DataFrame(marks).mul(measured(females), axis=0).groupby(females.year).sum().reset_index()
    years["by_eggs_alone"] = years.presumed_immature > _LARGEST_UNCLASSED_SHARE * years.females
    known = years[~years.by_eggs_alone & (years.with_eggs > 0) & (years.new_adults > 0)]
    known = known[~known.year.isin(years_of_unknown_immatures(crabs))]
    checks = []
    if years.by_eggs_alone.any() and len(known):
        missed = known.new_adults_without_eggs.sum() / known.new_adults.sum()
        checks.append(NEW_ADULTS_WITHOUT_EGGS.judge(missed, record("female maturity")))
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
    checks = [FEMALES_CLASSED.judge(int(row.classed), f"{row.year} {row.category}") for row in years.itertuples()]
    return densities[classed | ~dependent], Findings(checks=checks)


@dataclass(frozen=True)
class InstarBounds:
    """The lower bound of instar I is exp(intercept + slope × (I − first)) mm (Choi and Zisserson 2011)."""

    intercept: float
    slope: float
    first: int

    def instar(self, width_mm: pd.Series) -> pd.Series:
        return (np.floor((np.log(width_mm) - self.intercept) / self.slope) + self.first).clip(lower=1)


def _width_bin(crabs: pd.DataFrame, bin_mm: float) -> pd.Series:
    """The lower edge."""
    return np.floor(crabs.carapace_width_mm / bin_mm) * bin_mm


def size_frequencies(survey: Survey, crabs: pd.DataFrame, bin_mm: float) -> Findings:
    binned = crabs.assign(width_mm=_width_bin(crabs, bin_mm))
    return tabled("size_frequencies", survey.mean_density(binned, ["sex", "maturity", "width_mm"]), survey.polygons)


def instars(survey: Survey, crabs: pd.DataFrame, bounds: Mapping[str, InstarBounds]) -> Findings:
    instar = pd.concat(one.instar(crabs.carapace_width_mm[crabs.sex == sex]) for sex, one in bounds.items())
    densities = survey.mean_density(crabs.assign(instar=instar), ["sex", "maturity", "instar"])
    return tabled("instars", densities, survey.polygons)


def sex_ratio(survey: Survey, crabs: pd.DataFrame) -> Findings:
    """The share of females. A year without any is one in which they were not recorded."""
    sexed = crabs[crabs.year.isin(crabs.year[crabs.sex == "female"].unique())]
    groups = pd.concat([of_known_sex_ratio(crabs), sexed.assign(maturity="all")], ignore_index=True)
    if groups.empty:
        return nothing("sex_ratio", Reason.NO_RECORDS)
    findings = tabled("sex_ratio", survey.share(groups, groups.sex == "female", ["maturity"]), survey.polygons)
    findings += in_years("sex_ratio_immature", Reason.UNCLASSED, survey, years_of_unknown_immatures(crabs))
    return sum((unclassed_years("sex_ratio", survey, crabs, sex) for sex in ("female", "male")), findings)


def of_known_sex_ratio(crabs: pd.DataFrame) -> pd.DataFrame:
    """The crabs whose class of maturity is known for both sexes in their year."""
    both_classed = crabs.year.isin(classed_years(crabs, "female") & classed_years(crabs, "male"))
    partial = (crabs.maturity == "immature") & crabs.year.isin(years_of_unknown_immatures(crabs))
    return crabs[both_classed & (crabs.maturity != "unclassed") & ~partial]


def shell_condition(survey: Survey, crabs: pd.DataFrame) -> Findings:
    known = crabs[crabs.shell_condition.notna()]
    if known.empty:
        return nothing("shell_condition", Reason.NO_RECORDS)
    by = ["sex", "maturity"]
    table = pd.concat(
        survey.share(known, known.shell_condition == code, by).assign(shell_condition=code)
        for code in known.shell_condition.unique()
    )
    return tabled(
        "shell_condition", table.set_index([*PLACE, *by, "shell_condition"]).sort_index().reset_index(), survey.polygons
    )


def old_shell(
    survey: Survey, crabs: pd.DataFrame, old_codes: Sequence[int], size_classes_mm: Sequence[tuple[float, float]]
) -> Findings:
    """Fewer old shells among the adult males that may be landed is the mark of fishing (Baker et al. 2021)."""
    males = _in_size_classes(_adult_males(crabs), size_classes_mm)
    shares = survey.share(males, males.shell_condition.isin(old_codes), _SIZE_CLASS)
    return tabled("old_shell", shares, survey.polygons)


def old_shell_by_size(
    survey: Survey, crabs: pd.DataFrame, old_codes: Sequence[int], bin_mm: float, period_years: int
) -> Findings:
    """With the share of each shell condition beside it."""
    males = _adult_males(crabs)
    conditions = {f"shell_{code:g}": males.shell_condition == code for code in sorted(males.shell_condition.unique())}
    amounts = {"part": males.shell_condition.isin(old_codes), "whole": 1.0, **conditions}
    rows = survey.by_tow(males.assign(width_mm=_width_bin(males, bin_mm)), ["width_mm"], **amounts)
    rows = rows.join(_periods(survey.tows.year, period_years), on="year")
    by = ["first_year", "last_year", "polygon", "width_mm"]
    sums = rows.groupby(by)[["whole", *conditions]].sum()
    table = share_of(rows, by, "crabs").join(sums[list(conditions)].div(sums.whole, axis=0), on=by)
    return tabled("old_shell_by_size", table, survey.polygons)


def _periods(surveyed: pd.Series, period_years: int) -> pd.DataFrame:
    """Each year's `first_year` and `last_year`, counted back from the end of its unbroken run of surveys."""
    years = pd.Series(np.unique(surveyed), np.unique(surveyed))
    run_end = years.groupby((years.diff() != 1).cumsum()).transform("max")
    last_year = run_end - (run_end - years) // period_years * period_years
    return pd.DataFrame({"first_year": years.groupby(last_year).transform("min"), "last_year": last_year})


def bitter_crab(survey: Survey, crabs: pd.DataFrame) -> Findings:
    """Prevalence among the crabs examined."""
    examined = crabs[crabs.bitter_crab.notna()]
    groups = pd.concat([examined, examined.assign(sex="all")], ignore_index=True)
    return tabled("bitter_crab", survey.share(groups, groups.bitter_crab == 1, ["sex"]), survey.polygons)


def bitter_crab_index(
    survey: Survey, crabs: pd.DataFrame, new_codes: Sequence[int], size_classes_mm: Sequence[tuple[float, float]]
) -> Findings:
    """Prevalence depends on size and shell, so that of all crabs moves with the stock's make-up. This is the
    prevalence among new-shelled adolescent males, by size (Baker et al. 2021)."""
    if crabs.bitter_crab.isna().all():
        return Findings()  # `bitter_crab` says so.
    adolescent = (crabs.sex == "male") & (crabs.maturity == "immature") & crabs.shell_condition.isin(new_codes)
    males = _in_size_classes(crabs[adolescent & crabs.bitter_crab.notna()], size_classes_mm)
    return tabled("bitter_crab_index", survey.share(males, males.bitter_crab == 1, _SIZE_CLASS), survey.polygons)


def _in_size_classes(crabs: pd.DataFrame, size_classes_mm: Sequence[tuple[float, float]]) -> pd.DataFrame:
    return pd.concat(
        crabs[crabs.carapace_width_mm.between(low, high, "left")].assign(min_width_mm=low, below_width_mm=high)
        for low, high in dict.fromkeys(map(tuple, size_classes_mm))
    ).reset_index(drop=True)


def _adult_males(crabs: pd.DataFrame) -> pd.DataFrame:
    return crabs[(crabs.sex == "male") & (crabs.maturity == "mature") & crabs.shell_condition.notna()]


def mature_females(survey: Survey, crabs: pd.DataFrame) -> Findings:
    return _total("mature_females", survey, crabs, 1)


def egg_production(survey: Survey, crabs: pd.DataFrame, coefficient: float, exponent: float) -> Findings:
    """A full clutch for each mature female. One without a width takes her year's mean."""
    females = _mature_females(crabs)
    eggs = coefficient * females.carapace_width_mm**exponent
    if eggs.isna().all():
        return nothing("egg_production", Reason.NO_RECORDS)
    eggs = eggs.fillna(females.year.map(_yearly_mean(eggs, females)))
    eggs = eggs.fillna((eggs * raised(females)).sum() / raised(females)[eggs.notna()].sum())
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
    left_out = notes("clutch_fullness", Reason.NO_RECORDS, gaps)
    return tabled("clutch_fullness", table, survey.polygons) + Findings(left_out=left_out)


def _mature_females(crabs: pd.DataFrame) -> pd.DataFrame:
    return crabs[(crabs.sex == "female") & (crabs.maturity == "mature")]


def total_mortality(survey: Survey, densities: pd.DataFrame, totals: pd.DataFrame, new: str, old: str) -> Findings:
    """Of exploitable crabs in a year (Baker et al. 2021): A_t = 1 − B_old,t ÷ (B_new,t−1 + B_old,t−1).

    `totals` has each category's `estimate` and `se`. Surveys are independent; within one, the errors of the two
    categories are as correlated as their densities in the tows.
    """
    wide = totals.pivot(index=PLACE, columns="category", values=["estimate", "se"])
    correlation = _correlation(survey, densities, new, old).reindex(wide.index).fillna(0)
    variance = wide.se[new] ** 2 + wide.se[old] ** 2 + 2 * correlation * wide.se[new] * wide.se[old]
    years = (
        pd.DataFrame({"old": wide.estimate[old], "old_se": wide.se[old], "variance": variance})
        .assign(exploitable=wide.estimate[new] + wide.estimate[old])
        .reset_index()
    )
    before = year_before(years, "exploitable")
    # A survey that caught none gives no error, and a mortality of 100% would look exact.
    empty = (before <= 0) | (before.notna() & (years.old <= 0))
    survival = years.old / before.mask(empty)
    se = np.sqrt(years.old_se**2 + survival**2 * year_before(years, "variance")) / before
    spread = np.exp(Z_95 * se / survival)
    table = years[PLACE].assign(mortality=1 - survival, se=se, lower=1 - survival * spread, upper=1 - survival / spread)
    table = table.assign(mortality_smoothed=two_year_mean(table, "mortality"), old=years.old, exploitable_before=before)

    left_out = notes(_MORTALITY, Reason.NO_BIOMASS, table[empty])
    paired = set(table.polygon[before.notna()])
    left_out += [LeftOut(_MORTALITY, Reason.TOO_FEW_YEARS, name) for name in survey.polygons if name not in paired]
    after_gap = before.isna() & (table.year > table.groupby("polygon").year.transform("min"))
    left_out += notes(_MORTALITY, Reason.NO_SURVEY_BEFORE, table[after_gap])
    table = table.dropna(subset="mortality")
    return Findings({_MORTALITY: table} if len(table) else {}, left_out)


def _correlation(survey: Survey, densities: pd.DataFrame, new: str, old: str) -> pd.Series:
    tows = survey.tows[["tow", *PLACE]].join(
        densities.pivot(index="tow", columns="category", values="density"), on="tow"
    )
    return tows.groupby(PLACE)[[new, old]].corr().xs(new, level=-1)[old]
