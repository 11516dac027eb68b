"""One stock's index and landings, and logistic growth on biomass as a fraction of K."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from opilio.base.errors import InputError

# The paper's floor, which keeps the logarithm of a fished-out stock finite.
FLOOR = 1e-4
FEWEST_INDEX_YEARS = 5
PARAMETERS = ("r", "K", "q", "b0", "sigma_process", "sigma_observation")


def grow(fraction: np.ndarray, r: np.ndarray, removed: np.ndarray | float) -> np.ndarray:
    return np.maximum(fraction * (1 + r * (1 - fraction)) - removed, FLOOR)


def wander(
    first: np.ndarray,
    r: np.ndarray,
    capacity: np.ndarray,
    process_sd: np.ndarray,
    removals: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """This biomass, and then a random one after each removal, along the last axis."""
    path = [first]
    for catch in removals:
        expected = capacity * grow(path[-1] / capacity, r, catch / capacity)
        path.append(rng.lognormal(np.log(expected), process_sd))
    return np.stack(path, axis=-1)


def fishing_mortality(biomass: np.ndarray, landings: np.ndarray, catch_before_survey: bool) -> np.ndarray:
    """A survey after the fishery sees what the catch left; one before it sees what the catch came from."""
    fished = biomass + landings if catch_before_survey else biomass
    return -np.log(np.maximum(1 - landings / fished, FLOOR))


def equilibrium_mortality(harvest_rate: np.ndarray, catch_before_survey: bool) -> np.ndarray:
    """The F of a steady stock whose catch is this share of its surveyed biomass: r/2 at MSY, and r at a crash."""
    return fishing_mortality(np.ones_like(harvest_rate), harvest_rate, catch_before_survey)


def surplus_production(biomass: np.ndarray, landings: np.ndarray, removals: np.ndarray) -> np.ndarray:
    """The centred change in biomass plus the catch (Appendix 2).

    The first and last year span one interval between surveys, and so take the catch removed within it.
    """
    return np.gradient(biomass, axis=-1) + np.concatenate([removals[:1], landings[1:-1], removals[-1:]])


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
