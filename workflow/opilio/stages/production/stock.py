"""One stock's indices and landings, and its growth, on biomass as a fraction of K."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy.optimize import brentq

from opilio.base.errors import InputError

# The paper's floor, which keeps the logarithm of a fished-out stock finite.
FLOOR = 1e-4
FEWEST_INDEX_YEARS = 5
# Fewer values than this say nothing of both an index's q and its error.
FEWEST_OF_AN_INDEX = 3
# After more years than a wave of recruits lasts, the first index says nothing of the first state.
_INDEX_MEMORY_YEARS = 10
PARAMETERS = ("r", "K", "q", "b0", "sigma_process", "sigma_observation")
# Pella and Tomlinson's m. Fox's growth, −r b ln b, is the limit at 1.
SCHAEFER, FOX = 2.0, 1 + 1e-6


def called(name: str) -> str:
    """To open a message. A data frame without a column of stocks has one, named `stock`."""
    return "The stock" if name == "stock" else f"Stock {name}"


def before_catch(fraction: Any, r: Any, shape: Any) -> Any:
    """Next year's b if nothing were caught, of arrays or of tensors."""
    return fraction * (1 + r / (shape - 1) * (1 - fraction ** (shape - 1)))


def grow(fraction: np.ndarray, r: np.ndarray, removed: np.ndarray | float, shape: float = SCHAEFER) -> np.ndarray:
    return np.maximum(before_catch(fraction, r, shape) - removed, FLOOR)


def bmsy_over_k(shape: float) -> float:
    return float(shape ** (-1 / (shape - 1)))


def shape_peaking_at(fraction: float) -> float:
    """The m whose production is greatest at this fraction of K."""
    exact = [shape for shape in (SCHAEFER, FOX) if abs(bmsy_over_k(shape) - fraction) < 1e-6]
    return exact[0] if exact else float(brentq(lambda shape: bmsy_over_k(shape) - fraction, 0.01, 100))


def shape_name(shape: float) -> str:
    return {SCHAEFER: "schaefer", FOX: "fox"}.get(shape, "pella_tomlinson")


def wander(
    first: np.ndarray,
    r: np.ndarray,
    capacity: np.ndarray,
    shape: float,
    process_sd: np.ndarray,
    removals: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """This biomass, and then a random one after each removal. Years are the last axis, of `process_sd` too."""
    path = [first]
    for t, catch in enumerate(removals):
        expected = capacity * grow(path[-1] / capacity, r, catch / capacity, shape)
        path.append(rng.lognormal(np.log(expected), process_sd[..., t]))
    return np.stack(path, axis=-1)


def fishing_mortality(biomass: np.ndarray, landings: np.ndarray, catch_before_survey: bool) -> np.ndarray:
    """A survey after the fishery sees what the catch left; one before it sees what the catch came from."""
    fished = biomass + landings if catch_before_survey else biomass
    return -np.log(np.maximum(1 - landings / fished, FLOOR))


def equilibrium_mortality(harvest_rate: np.ndarray, catch_before_survey: bool) -> np.ndarray:
    """The F of a steady stock whose catch is this share of its surveyed biomass: r/m at MSY."""
    return fishing_mortality(np.ones_like(harvest_rate), harvest_rate, catch_before_survey)


def surplus_production(biomass: np.ndarray, landings: np.ndarray, removals: np.ndarray) -> np.ndarray:
    """The centred change in biomass plus the catch (Appendix 2).

    The first and last year span one interval between surveys, and so take the catch removed within it.
    """
    return np.gradient(biomass, axis=-1) + np.concatenate([removals[:1], landings[1:-1], removals[-1:]])


def of_index(quantity: str, index_name: str) -> str:
    """Like `q[trawl]`, or plain `q` for a stock's one unnamed index."""
    return f"{quantity}[{index_name}]" if index_name else quantity


def without_index(name: str) -> str:
    return name.partition("[")[0]


def parameters_among(names: Iterable[Any]) -> list[str]:
    return [name for name in names if without_index(name) in PARAMETERS]


@dataclass(frozen=True)
class IndexKind:
    name: str = ""
    is_biomass: bool = True
    """In the landings' unit, so that q is near 1."""
    fixed_sd: float = 0.0
    """Of the logarithm, in every year, beside the given and the estimated error."""


@dataclass(frozen=True)
class Index:
    """One index in all the stock's years."""

    kind: IndexKind
    values: np.ndarray
    sd: np.ndarray

    @property
    def name(self) -> str:
        return self.kind.name

    @property
    def label(self) -> str:
        return self.name or "index"

    @property
    def q(self) -> str:
        """The name of its catchability among the parameters."""
        return of_index("q", self.name)

    @property
    def sigma(self) -> str:
        """The name of its estimated error."""
        return of_index("sigma_observation", self.name)

    @property
    def seen(self) -> np.ndarray:
        return ~np.isnan(self.values)

    @property
    def known_variance(self) -> np.ndarray:
        """Of the logarithm."""
        return np.nan_to_num(np.log1p((self.sd / self.values) ** 2)) + self.kind.fixed_sd**2


@dataclass(frozen=True)
class Stock:
    """Consecutive years. An index is NaN without a survey, and its SD is NaN where unknown."""

    name: str
    years: np.ndarray
    index: np.ndarray
    """By year, with a row for each of `index_kinds` if there are several. So is `index_sd`."""
    index_sd: np.ndarray
    landings: np.ndarray
    catch_before_survey: bool = False
    published_years: tuple[int, ...] = ()
    """Their index was taken from a published table, not computed from tows."""
    assumed_years: tuple[int, ...] = ()
    """Their landings are an assumption."""
    index_kinds: tuple[IndexKind, ...] = (IndexKind(),)
    shape: float = SCHAEFER
    early_process_sd: float | None = None
    """Takes the place of sigma_process in the years before any index."""
    depletion_bounds: tuple[float, float] | None = None
    """B ÷ K is penalised outside them."""

    def __post_init__(self) -> None:
        faults = {
            "the catch is missing. Give 0 for a year without fishing": np.union1d(
                self.years[np.isnan(self.landings)], np.setdiff1d(np.arange(self.years[0], self.years[-1]), self.years)
            ),
            "the catch is negative": self.years[self.landings < 0],
            "the index is zero or negative. Leave it empty for a year without a survey": self.years[
                np.atleast_2d(self.index <= 0).any(axis=0)
            ],
        }
        problems = [
            f"{called(self.name)}, {', '.join(map(str, years[:10]))}: {fault}."
            for fault, years in faults.items()
            if len(years)
        ]
        if self.surveyed.sum() < FEWEST_INDEX_YEARS:
            problems.append(
                f"{called(self.name)}, {self.years[0]} to {self.years[-1]}: too few years with an index "
                f"({self.surveyed.sum()}). The production model needs {FEWEST_INDEX_YEARS}."
            )
        if not self.landings.any() and not any(kind.is_biomass for kind in self.index_kinds):
            problems.append(
                f"{called(self.name)}: every catch is 0 and no index is a biomass, so nothing gives the stock's size. "
                "Give the landings, or set is_biomass in production.indices."
            )
        if problems:
            raise InputError("\n".join(problems))

    @cached_property
    def indices(self) -> list[Index]:
        rows = zip(self.index_kinds, np.atleast_2d(self.index), np.atleast_2d(self.index_sd), strict=True)
        return [Index(*row) for row in rows]

    @property
    def parameters(self) -> list[str]:
        """PARAMETERS, with a q and an error for each index."""
        each_q, each_sigma = [index.q for index in self.indices], [index.sigma for index in self.indices]
        return ["r", "K", *each_q, "b0", "sigma_process", *each_sigma]

    @property
    def surveyed(self) -> np.ndarray:
        """The years with any index."""
        return np.any([index.seen for index in self.indices], axis=0)

    @property
    def years_before_index(self) -> int:
        return int(self.surveyed.argmax())

    @property
    def starts_long_before_index(self) -> bool:
        return self.years_before_index > _INDEX_MEMORY_YEARS

    @property
    def published(self) -> np.ndarray:
        return np.isin(self.years, self.published_years)

    @property
    def assumed(self) -> np.ndarray:
        return np.isin(self.years, self.assumed_years)

    @property
    def held_process_sd(self) -> np.ndarray:
        """By year, and 0 where it is estimated."""
        return np.where(np.arange(len(self.years)) < self.years_before_index, self.early_process_sd or 0.0, 0.0)

    def process_sd(self, sigma_process: np.ndarray) -> np.ndarray:
        """With a last axis of years."""
        return np.where(self.held_process_sd > 0, self.held_process_sd, np.asarray(sigma_process)[..., None])

    @property
    def removals(self) -> np.ndarray:
        """The catch between each survey and the next."""
        return self.landings[1:] if self.catch_before_survey else self.landings[:-1]

    def with_indices(self, indices: list[Index], **changes: Any) -> Self:
        values, sd = (np.squeeze([getattr(index, part) for index in indices]) for part in ("values", "sd"))
        return replace(self, index=values, index_sd=sd, index_kinds=tuple(index.kind for index in indices), **changes)

    def until(self, last_year: int) -> Self:
        """An index that this cuts down to too few values is left out, unless the stock cannot do without it."""
        kept = self.years <= last_year
        cut = [Index(index.kind, index.values[kept], index.sd[kept]) for index in self.indices]
        long_enough = [
            short
            for short, whole in zip(cut, self.indices, strict=True)
            if short.seen.sum() >= min(FEWEST_OF_AN_INDEX, whole.seen.sum())
        ]
        if np.any([index.seen for index in long_enough], axis=0).sum() < FEWEST_INDEX_YEARS:
            long_enough = [index for index in cut if index.seen.any()] or cut
        return self.with_indices(long_enough, years=self.years[kept], landings=self.landings[kept])
