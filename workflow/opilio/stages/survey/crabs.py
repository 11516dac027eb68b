"""From measured crabs to densities per tow: maturity, categories, and the stratum of a tow.

A row of crabs may say how many were `measured`, which is its sample size, and how many were caught, as `raised`.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
import shapely

SHARE_CELL = ["year", "shell_condition", "width_mm"]
_GRAMS_PER_TONNE = 1e6


@dataclass(frozen=True)
class Discriminant:
    """A line between the logs of carapace width and of a body part: the chela's height or the abdomen's width."""

    carapace: float
    part: float
    intercept: float

    @classmethod
    def from_power_curve(cls, coefficient: float, exponent: float) -> Self:
        """The line part = coefficient × CW^exponent, as in Dawe et al. 1997."""
        return cls(carapace=-exponent, part=1, intercept=-np.log(coefficient))

    def score(self, carapace_width_mm: pd.Series, part_mm: pd.Series) -> pd.Series:
        score = self.carapace * np.log(carapace_width_mm) + self.part * np.log(part_mm) + self.intercept
        return score.astype("Float64")


def raised(crabs: pd.DataFrame) -> pd.Series:
    return crabs.get("raised", pd.Series(1, crabs.index))


def measured(crabs: pd.DataFrame) -> pd.Series:
    return crabs.get("measured", pd.Series(1, crabs.index))


def male_maturity(crabs: pd.DataFrame, line: Discriminant, never_under_mm: float, always_over_mm: float) -> pd.Series:
    """Morphometric maturity: true, false, or missing where the crab cannot be classed."""
    width_mm = crabs.carapace_width_mm
    mature = line.score(width_mm, crabs.chela_height_mm) >= 0
    return mature.mask(width_mm < never_under_mm, False).mask(width_mm > always_over_mm, True)


def female_maturity(crabs: pd.DataFrame, line: Discriminant) -> pd.Series:
    return (line.score(crabs.carapace_width_mm, crabs.abdomen_width_mm) > 0) | crabs.has_egg_record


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
    """The `count` caught, those `measured`, and their `density` in `unit` per km². A tow without any is a zero."""
    amounts = {"count": raised(members), "measured": measured(members), "grams": raised(members) * members.weight_g}
    by_tow = pd.DataFrame(amounts).groupby(members.tow.array, sort=False).sum()
    caught = by_tow.reindex(tows.tow, fill_value=0).set_axis(tows.index)
    catch = caught.grams / _GRAMS_PER_TONNE if unit == "t" else caught["count"]
    return caught[["count", "measured"]].assign(density=catch / tows.swept_area_km2)


def assign_strata(points: pd.DataFrame, strata: pd.DataFrame) -> pd.Series:
    """The stratum (stratum, wkt) of each point (x_km, y_km): missing outside all, the first listed on a shared edge."""
    assigned, xy_km = np.full(len(points), None), points[["x_km", "y_km"]].to_numpy(float)
    for name, polygon in zip(strata.stratum.astype(str), shapely.from_wkt(strata.wkt), strict=True):
        assigned[pd.isna(assigned) & shapely.intersects_xy(polygon, xy_km)] = name
    return pd.Series(assigned, points.index, dtype=str, name="stratum")


def whole_mm(width_mm: pd.Series) -> pd.Series:
    return np.floor(width_mm + 0.5)


def split_by_share(crabs: pd.DataFrame, shares: pd.DataFrame) -> pd.DataFrame:
    """Each unclassed male becomes a mature and an immature row, which divide his numbers by the fitted share.

    `share_error` is the standard error of either's raised number, and is missing for a crab that was classed.
    """
    cells = crabs.assign(width_mm=whole_mm(crabs.carapace_width_mm))[SHARE_CELL].astype(float)
    fitted = cells.merge(shares[[*SHARE_CELL, "share", "se"]].astype(float), how="left").set_axis(crabs.index)
    divided = (crabs.sex == "male") & crabs.mature.isna() & fitted.share.notna()
    males, (share, se) = crabs[divided], fitted.loc[divided, ["share", "se"]].to_numpy().T
    parts = [
        males.assign(
            mature=mature, measured=measured(males) * part, raised=raised(males) * part, share_error=raised(males) * se
        )
        for mature, part in {True: share, False: 1 - share}.items()
    ]
    return pd.concat([crabs[~divided], *parts]).astype({"mature": "boolean"})
