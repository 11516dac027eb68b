"""Draws of the stock, carried forward a year at a time and surveyed. NumPy only, with the draws on the first axis."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, fields, replace
from typing import NamedTuple, Self

import numpy as np
from xarray import DataTree

from opilio.numerics.sampling.draws import pooled
from opilio.stages.population.dynamics import (
    CLASS_OF_STAGE,
    COMMERCIAL,
    KIND_OF_SERIES,
    STAGES,
    STATE_OF_STAGE,
    Rates,
    advance,
    fishable_million,
)
from opilio.stages.population.surveys import QUANTITIES, T_PER_MILLION_KG

HORIZON_YEARS = 4
MOST_TAKEN = 0.95
"""The largest share of the fishable crab that a fishery can find."""


def weigh_t(million: np.ndarray, weights_kg: np.ndarray) -> dict[str, np.ndarray]:
    """QUANTITIES, from numbers by stage and the mean weights of QUANTITIES, each on its last axis."""
    recruitment_t, residual_t = np.moveaxis(million[..., COMMERCIAL] * weights_kg[..., 1:] * T_PER_MILLION_KG, -1, 0)
    return dict(zip(QUANTITIES, (recruitment_t + residual_t, recruitment_t, residual_t), strict=True))


@dataclass(frozen=True)
class Population:
    """The stock at one survey, with all that its future depends on."""

    year: int
    fishery_timing: float
    numbers_million: np.ndarray
    """By stage, on the absolute scale."""
    series: np.ndarray
    """The value of each of SERIES in the year that led to this survey."""
    long_run: np.ndarray
    """The mean to which each of SERIES returns."""
    process_sd: np.ndarray
    autocorrelation: np.ndarray
    skipper_maturing: np.ndarray
    catchability: np.ndarray
    """Of the last vessel, for class 1. A biomass times this is on the survey's scale."""
    selectivity: np.ndarray
    """By stage."""
    year_sd: np.ndarray
    extra_sd: np.ndarray
    """By stage."""
    log_variance: np.ndarray
    """The sampling variance of each stage's log estimate, as in the last surveys."""
    weights_kg: np.ndarray
    """Of QUANTITIES, as in the last survey."""

    @classmethod
    def at_last_survey(cls, fit: DataTree) -> Self:
        """From fits/population.nc."""
        given, catchability = fit["constant_data"], pooled(fit, "catchability")
        return cls(
            year=int(fit["posterior"]["year"].to_numpy()[-1]),
            fishery_timing=float(given["fishery_timing"]),
            numbers_million=pooled(fit, "numbers_million")[:, -1].astype(float),
            series=pooled(fit, "yearly")[:, -1].astype(float),
            long_run=pooled(fit, "long_run"),
            process_sd=pooled(fit, "process_sd")[:, KIND_OF_SERIES],
            autocorrelation=pooled(fit, "autocorrelation")[:, KIND_OF_SERIES],
            skipper_maturing=pooled(fit, "skipper_maturing"),
            catchability=catchability,
            selectivity=pooled(fit, "selectivity")[:, CLASS_OF_STAGE],
            year_sd=pooled(fit, "year_sd"),
            extra_sd=pooled(fit, "extra_sd")[:, STATE_OF_STAGE],
            log_variance=np.tile(given["recent_log_variance"].to_numpy(), (len(catchability), 1)),
            weights_kg=np.tile(given["weights_kg"].to_numpy()[-1], (len(catchability), 1)),
        )

    def draws(self, chosen: np.ndarray) -> Self:
        """These draws, which may repeat."""
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return replace(self, **{name: each[chosen] for name, each in values.items() if isinstance(each, np.ndarray)})

    def next_series(self, shocks: np.ndarray) -> np.ndarray:
        """`shocks` are standard normal, as draw × SERIES."""
        return self.long_run + self.autocorrelation * (self.series - self.long_run) + self.process_sd * shocks

    def a_year_on(self, series: np.ndarray, quota_t: np.ndarray | float) -> tuple[Self, np.ndarray]:
        """The stock at the next survey, and the tonnes landed: the quota, if the crab are there."""
        rates = Rates.of(series, self.skipper_maturing, self.fishery_timing)
        t_per_million = self.weights_kg[:, 0] * T_PER_MILLION_KG
        landed_million = np.minimum(quota_t / t_per_million, MOST_TAKEN * fishable_million(self.numbers_million, rates))
        numbers_million = advance(self.numbers_million, rates, landed_million)
        following = replace(self, year=self.year + 1, numbers_million=numbers_million, series=series)
        return following, landed_million * t_per_million

    def biomass_t(self) -> dict[str, np.ndarray]:
        """QUANTITIES on the absolute scale."""
        return weigh_t(self.numbers_million, self.weights_kg)

    def surveyed_million(self, year_shock: np.ndarray, stage_shocks: np.ndarray) -> np.ndarray:
        """What the last vessel would estimate. The shocks are standard normal: by draw, and as draw × stage."""
        error = (self.year_sd * year_shock)[:, None] + np.sqrt(self.log_variance + self.extra_sd**2) * stage_shocks
        return self.numbers_million * self.catchability[:, None] * self.selectivity * np.exp(error)

    def surveyed_t(self, year_shock: np.ndarray, stage_shocks: np.ndarray) -> dict[str, np.ndarray]:
        return weigh_t(self.surveyed_million(year_shock, stage_shocks), self.weights_kg)


class FutureSurvey(NamedTuple):
    year: int
    landed_t: np.ndarray
    estimates_t: dict[str, np.ndarray]
    true_t: dict[str, np.ndarray]
    """On the survey's scale, without its error."""


@dataclass(frozen=True)
class Quotas:
    decided_t: Mapping[int, float]
    rule: Callable[[np.ndarray], np.ndarray] | None
    """For the other years: the quota from the survey before. Without one, the last catch is repeated."""


def project(
    stock: Population, quotas: Quotas, surveyed_t: float, landed_t: float, rng: np.random.Generator
) -> Iterator[FutureSurvey]:
    """From the last survey's commercial biomass and the last landings."""
    draws = len(stock.catchability)
    commercial_t, catch_t = np.full(draws, surveyed_t), np.full(draws, landed_t)
    for year in range(stock.year + 1, stock.year + 1 + HORIZON_YEARS):
        quota_t = quotas.decided_t.get(year, quotas.rule(commercial_t) if quotas.rule else catch_t)
        stock, catch_t = stock.a_year_on(stock.next_series(rng.standard_normal(stock.series.shape)), quota_t)
        estimates_t = stock.surveyed_t(rng.standard_normal(draws), rng.standard_normal((draws, len(STAGES))))
        commercial_t = estimates_t["commercial_t"]
        true_t = {name: tonnes * stock.catchability for name, tonnes in stock.biomass_t().items()}
        yield FutureSurvey(year, catch_t, estimates_t, true_t)
