"""What the stock is made of: sizes, instars, sexes and shells."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from opilio.indicators.findings import Findings, Reason, nothing, tabled
from opilio.indicators.maturity import classed_years, in_years, unclassed_years, years_of_unknown_immatures
from opilio.indicators.sampling import PLACE, Survey, share_of

_SIZE_CLASS = ["min_width_mm", "below_width_mm"]


@dataclass(frozen=True)
class InstarBounds:
    """The lower bound of instar I is exp(intercept + slope × (I − first)) mm (Choi and Zisserson 2011)."""

    intercept: float
    slope: float
    first: int

    def instar(self, width_mm: pd.Series) -> pd.Series:
        return (np.floor((np.log(width_mm) - self.intercept) / self.slope) + self.first).clip(lower=1)


def width_bin(crabs: pd.DataFrame, bin_mm: float) -> pd.Series:
    """The lower edge."""
    return np.floor(crabs.carapace_width_mm / bin_mm) * bin_mm


def size_frequencies(survey: Survey, crabs: pd.DataFrame, bin_mm: float) -> Findings:
    binned = crabs.assign(width_mm=width_bin(crabs, bin_mm))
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
    rows = survey.by_tow(males[["tow"]].assign(width_mm=width_bin(males, bin_mm), **amounts), ["width_mm"])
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
