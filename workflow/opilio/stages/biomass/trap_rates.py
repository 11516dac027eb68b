"""Catch per trap. The set is the sampling unit, and one that caught none of a group is a zero."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from opilio.numerics.ratios import lognormal_interval, ratio_of_totals
from opilio.stages.survey.crabs import measured, raised

_GRAMS_PER_KG = 1000


def shell_groups(crabs: pd.DataFrame, groups: Mapping[str, Sequence[int]]) -> pd.Series:
    group_of = {float(code): name for name, codes in groups.items() for code in codes}
    return crabs.shell_condition.map(group_of).astype(object).fillna("unknown")


def catch_rates(sets: pd.DataFrame, crabs: pd.DataFrame, shells: Sequence[str]) -> pd.DataFrame:
    """Kilograms per trap in each polygon: of all these crabs, then of each `shell`. A set has a row per polygon."""
    labels = pd.DataFrame({"shell": ["all", *shells, *(["unknown"] if (crabs.shell == "unknown").any() else [])]})
    crabs = crabs.assign(crabs=raised(crabs), grams=raised(crabs) * crabs.weight_g)
    caught = pd.concat([crabs.assign(shell="all"), crabs]).groupby(["tow", "shell"])[["crabs", "grams"]].sum()
    rows = sets.merge(labels, how="cross").join(caught, on=["tow", "shell"]).fillna({"crabs": 0, "grams": 0})
    by = ["polygon", "shell"]
    rates = ratio_of_totals(rows.assign(kg=rows.grams / _GRAMS_PER_KG), by, "kg", "traps")
    number = rows.groupby(by).crabs.sum()
    bounded = pd.DataFrame(lognormal_interval(rates.ratio, rates.se))
    bounded[(rates.ratio == 0) & (rates.rows > 1)] = 0.0
    effort = {"sets": rates.rows, "traps": rates.traps, "crabs": number, "crabs_per_trap": number / rates.traps}
    return bounded.assign(unit="kg/trap", **effort).reset_index()


def size_frequencies(sets: pd.DataFrame, crabs: pd.DataFrame, bin_mm: float) -> pd.DataFrame:
    """Crabs per trap by `group` and by the lower edge of their width class. An empty class has no row."""
    rows = crabs.assign(width_mm=np.floor(crabs.carapace_width_mm / bin_mm) * bin_mm).merge(sets[["tow", "polygon"]])
    counts = rows.assign(crabs=raised(rows)).groupby(["polygon", "group", "width_mm"]).crabs.sum().reset_index()
    return counts.assign(crabs_per_trap=counts.crabs / counts.polygon.map(sets.groupby("polygon").traps.sum()))


def bitter_crab_prevalence(sets: pd.DataFrame, crabs: pd.DataFrame) -> pd.DataFrame:
    """The infected share of the crabs caught, by polygon and sex, from those examined."""
    seen = crabs[crabs.bitter_crab.notna()]
    numbers = {"examined": measured(seen), "caught": raised(seen)}
    numbers |= {"infected": measured(seen) * seen.bitter_crab, "caught_infected": raised(seen) * seen.bitter_crab}
    rows = pd.DataFrame(numbers).groupby([seen.tow, seen.sex]).sum().reset_index().merge(sets[["tow", "polygon"]])
    by = ["polygon", "sex"]
    shares = ratio_of_totals(rows, by, "infected", "examined")
    shares[["ratio", "se"]] = ratio_of_totals(rows, by, "caught_infected", "caught")[["ratio", "se"]]
    return shares.rename(columns={"rows": "sets", "ratio": "prevalence"}).reset_index()
