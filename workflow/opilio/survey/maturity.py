"""Morphometric maturity. Each answer is true, false, or missing where the crab cannot be classed."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd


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
        return (self.carapace * np.log(carapace_width_mm) + self.part * np.log(part_mm) + self.intercept).astype(
            "Float64"
        )


def male_maturity(crabs: pd.DataFrame, line: Discriminant, never_under_mm: float, always_over_mm: float) -> pd.Series:
    mature = line.score(crabs.carapace_width_mm, crabs.chela_height_mm) >= 0
    return mature.mask(crabs.carapace_width_mm < never_under_mm, False).mask(
        crabs.carapace_width_mm > always_over_mm, True
    )


def female_maturity(crabs: pd.DataFrame, line: Discriminant) -> pd.Series:
    return (line.score(crabs.carapace_width_mm, crabs.abdomen_width_mm) > 0) | crabs.has_egg_record
