"""One stock's index and landings."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from opilio.errors import InputError

FEWEST_INDEX_YEARS = 5


@dataclass(frozen=True)
class Stock:
    """Consecutive years. The index is NaN without a survey, and its SD is NaN where unknown."""

    name: str
    years: np.ndarray
    index: np.ndarray
    index_sd: np.ndarray
    landings: np.ndarray
    catch_before_survey: bool = False
    published_years: tuple[int, ...] = ()
    """Their index was taken from a published table, not computed from tows."""
    assumed_years: tuple[int, ...] = ()
    """Their landings are an assumption."""

    def __post_init__(self) -> None:
        faults = {
            "the catch is missing. Give 0 for a year without fishing": np.union1d(
                self.years[np.isnan(self.landings)], np.setdiff1d(np.arange(self.years[0], self.years[-1]), self.years)
            ),
            "the catch is negative": self.years[self.landings < 0],
            "the index is zero or negative. Leave it empty for a year without a survey": self.years[self.index <= 0],
        }
        problems = [
            f"Stock {self.name}, {', '.join(map(str, years[:10]))}: {fault}."
            for fault, years in faults.items()
            if len(years)
        ]
        if self.surveyed.sum() < FEWEST_INDEX_YEARS:
            problems.append(
                f"Stock {self.name}, {self.years[0]} to {self.years[-1]}: too few years with an index "
                f"({self.surveyed.sum()}). The production model needs {FEWEST_INDEX_YEARS}."
            )
        if problems:
            raise InputError("\n".join(problems))

    @property
    def surveyed(self) -> np.ndarray:
        return ~np.isnan(self.index)

    @property
    def published(self) -> np.ndarray:
        return np.isin(self.years, self.published_years)

    @property
    def assumed(self) -> np.ndarray:
        return np.isin(self.years, self.assumed_years)

    @property
    def log_index_variance(self) -> np.ndarray:
        return np.nan_to_num(np.log1p((self.index_sd / self.index) ** 2))

    @property
    def removals(self) -> np.ndarray:
        """The catch between each survey and the next."""
        return self.landings[1:] if self.catch_before_survey else self.landings[:-1]

    def until(self, last_year: int) -> Self:
        kept = self.years <= last_year
        return replace(
            self,
            years=self.years[kept],
            index=self.index[kept],
            index_sd=self.index_sd[kept],
            landings=self.landings[kept],
        )
