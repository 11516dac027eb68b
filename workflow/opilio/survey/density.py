"""Density per tow for categories of crab."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

_GRAMS_PER_TONNE = 1e6


@dataclass(frozen=True)
class Category:
    """A criterion left as None admits every crab. `unit` is "t" or "crabs"."""

    unit: str
    sex: str | None = None
    mature: bool | None = None
    min_width_mm: float | None = None
    below_width_mm: float | None = None
    shell_conditions: Sequence[int] | None = None

    def holds(self, crabs: pd.DataFrame) -> pd.Series:
        """Missing where the answer hangs on something that was not measured."""
        width_mm = crabs.carapace_width_mm.astype("Float64")
        member = pd.Series(True, index=crabs.index, dtype="boolean")
        if self.sex is not None:
            member &= crabs.sex == self.sex
        if self.mature is not None:
            member &= crabs.mature == self.mature
        if self.min_width_mm is not None:
            member &= width_mm >= self.min_width_mm
        if self.below_width_mm is not None:
            member &= width_mm < self.below_width_mm
        if self.shell_conditions is not None:
            shell = crabs.shell_condition
            member &= shell.isin(self.shell_conditions).astype("boolean").mask(shell.isna())
        if self.unit == "t":
            member &= width_mm > 0
        return member


def weight_g(carapace_width_mm: pd.Series, coefficient_g: float, exponent: float) -> pd.Series:
    """Wade et al. 2014, equation 1."""
    return coefficient_g * carapace_width_mm**exponent


def catch_per_tow(tows: pd.DataFrame, members: pd.DataFrame, unit: str) -> pd.DataFrame:
    """The `count` of these crabs and their `density` in `unit` per km². A tow without any is a zero."""
    caught = members.groupby("tow").weight_g.agg(["size", "sum"]).reindex(tows.tow, fill_value=0).set_axis(tows.index)
    catch = caught["sum"] / _GRAMS_PER_TONNE if unit == "t" else caught["size"]
    return pd.DataFrame({"density": catch / tows.swept_area_km2, "count": caught["size"]})
