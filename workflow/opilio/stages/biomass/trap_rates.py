"""Catch per trap. The set is the sampling unit, and one that caught none of a group is a zero."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from opilio.numerics.ratios import lognormal_interval, ratio_of_totals

_GRAMS_PER_KG = 1000


def shell_groups(crabs: pd.DataFrame, groups: Mapping[str, Sequence[int]]) -> pd.Series:
    group_of = {float(code): name for name, codes in groups.items() for code in codes}
    return crabs.shell_condition.map(group_of).astype(object).fillna("unknown")


def catch_rates(sets: pd.DataFrame, crabs: pd.DataFrame, shells: Sequence[str]) -> pd.DataFrame:
    """Kilograms per trap in each polygon: of all these crabs, then of each `shell`. A set has a row per polygon."""
    labels = pd.DataFrame({"shell": ["all", *shells, *(["unknown"] if (crabs.shell == "unknown").any() else [])]})
    counted = pd.concat([crabs.assign(shell="all"), crabs])
    caught = counted.groupby(["tow", "shell"]).weight_g.agg(crabs="size", grams="sum")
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
    counts = rows.groupby(["polygon", "group", "width_mm"]).size().rename("crabs").reset_index()
    return counts.assign(crabs_per_trap=counts.crabs / counts.polygon.map(sets.groupby("polygon").traps.sum()))


def bitter_crab_prevalence(sets: pd.DataFrame, crabs: pd.DataFrame) -> pd.DataFrame:
    """The infected share of the crabs examined, by polygon and sex."""
    by_set = crabs.groupby(["tow", "sex"]).bitter_crab.agg(examined="count", infected="sum").reset_index()
    rows = by_set[by_set.examined > 0].merge(sets[["tow", "polygon"]])
    shares = ratio_of_totals(rows, ["polygon", "sex"], "infected", "examined")
    return shares.rename(columns={"rows": "sets", "ratio": "prevalence"}).reset_index()
