"""What a harvest rule has to face: the fitted stock as a scenario has it, and its yearly rates to come."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from xarray import DataTree

from opilio.numerics.sampling.draws import pooled
from opilio.stages.mse import pulses
from opilio.stages.population.dynamics import SERIES, STAGES
from opilio.stages.population.projection import Population

_RECENT_SURVEYS = 5
_IS_ENTERING = np.array([name.startswith("entering") for name in SERIES])
_IS_MORTALITY = np.array(["mortality" in name for name in SERIES])


class Chances(NamedTuple):
    """All that is random in some replicates. The shocks are standard normal, as replicate × year × the rest."""

    draw: np.ndarray
    process: np.ndarray
    survey_year: np.ndarray
    survey_stages: np.ndarray
    leading_in: np.ndarray
    """For as many years before the first as the past has rates."""

    @classmethod
    def of(cls, replicates: range, years: int, world: "World", seed: int) -> Self:
        """A replicate's numbers depend on only the seed and its own number."""
        draws, past_years, _ = world.past_series.shape
        generators = [np.random.default_rng([seed, replicate]) for replicate in replicates]
        draw = np.array([rng.integers(draws) for rng in generators])
        leading_in = np.array([rng.standard_normal(past_years) for rng in generators])
        shocks = np.array([rng.standard_normal((years, len(SERIES) + 1 + len(STAGES))) for rng in generators])
        return cls(draw, shocks[..., : len(SERIES)], shocks[..., len(SERIES)], shocks[..., -len(STAGES) :], leading_in)


@dataclass(frozen=True)
class World:
    """The truth of one scenario. Biomass times `stock.catchability` is on the scale of the reference points."""

    stock: Population
    past_series: np.ndarray
    """As draw × year × SERIES, for the years that led to each survey after the first."""
    last_survey_t: float
    """Commercial biomass, as reported."""
    last_landings_t: float
    keeps_pulses: bool
    bias_since_year: int = 0
    bias: float = 0
    poor_years: int = 0
    poor_share: float = 1

    @classmethod
    def as_fitted(cls, fit: DataTree, *, keeps_pulses: bool) -> Self:
        stock, given = Population.at_last_survey(fit), fit["constant_data"].to_dataset()
        surveyed_t = float(given["surveyed_t"].sel(quantity="commercial_t")[-1])
        if np.isnan(surveyed_t):
            surveyed_t = float(np.median(stock.biomass_t()["commercial_t"] * stock.catchability))
        # One survey's mean weights can be far off, and these last for decades.
        weights_kg = np.median(given["weights_kg"][-_RECENT_SURVEYS:], axis=0)
        stock = replace(stock, weights_kg=np.broadcast_to(weights_kg, stock.weights_kg.shape))
        past_series = pooled(fit, "yearly").astype(float)
        return cls(stock, past_series, surveyed_t, float(given["landings_t"][-1]), keeps_pulses)

    def draws(self, chosen: np.ndarray) -> Self:
        return replace(self, stock=self.stock.draws(chosen), past_series=self.past_series[chosen])

    def with_survey_bias(self, share: float, since_year: int | None) -> Self:
        """A bias that began in the past is already in the fitted catchability, since the landings set the stock's size.

        The stock and the surveys' readings are then as fitted, and a sound survey would read less.
        """
        since_year = self.stock.year + 1 if since_year is None else since_year
        sound = self.stock.catchability / (1 + share) if since_year <= self.stock.year else self.stock.catchability
        return replace(self, stock=replace(self.stock, catchability=sound), bias=share, bias_since_year=since_year)

    def with_past_averages(self) -> Self:
        return replace(self, stock=replace(self.stock, long_run=self.past_series.mean(axis=1)))

    def with_recent_mortality(self, years: int) -> Self:
        long_run = np.where(_IS_MORTALITY, self.past_series[:, -years:].mean(axis=1), self.stock.long_run)
        return replace(self, stock=replace(self.stock, long_run=long_run))

    def with_poor_recruitment(self, share: float, years: int) -> Self:
        return replace(self, poor_share=share, poor_years=years)

    def with_sampling_error_only(self) -> Self:
        stock = self.stock
        return replace(self, stock=replace(stock, year_sd=0 * stock.year_sd, extra_sd=0 * stock.extra_sd))

    def reading(self, year: int) -> float:
        """What that year's survey reports for each tonne that a sound one would."""
        return 1 + self.bias if year >= self.bias_since_year else 1

    def series_to_come(self, chances: Chances) -> np.ndarray:
        """As draw × year × SERIES. None depends on the stock, and so none on the rule."""
        series = self._in_pulses(chances) if self.keeps_pulses else self._as_ar1(chances)
        series[:, : self.poor_years] += np.log(self.poor_share) * _IS_ENTERING
        return series

    def _in_pulses(self, chances: Chances) -> np.ndarray:
        """The gap between the last fitted year and the simulation's own fades at the pace of the model's AR(1)."""
        shocks = np.hstack([chances.leading_in, chances.process[..., 0]])
        from_last_year = self.stock.long_run[:, None] + pulses.deviations_like(self.past_series, shocks)
        gap = self.stock.series - from_last_year[:, 0]
        fading = self.stock.autocorrelation[:, None] ** np.arange(from_last_year.shape[1])[:, None]
        return (from_last_year + fading * gap[:, None])[:, 1:]

    def _as_ar1(self, chances: Chances) -> np.ndarray:
        stock, years = self.stock, []
        for shocks in chances.process.swapaxes(0, 1):
            stock = replace(stock, series=stock.next_series(shocks))
            years.append(stock.series)
        return np.stack(years, axis=1)
