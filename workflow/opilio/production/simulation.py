"""Another history of a stock, surveyed and fished as the real one was."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import i0
from xarray import DataTree

from opilio.errors import InputError
from opilio.production.dynamics import FLOOR, grow
from opilio.production.priors import PARAMETERS
from opilio.production.stock import Stock
from opilio.sampling.draws import pooled

_ATTEMPTS = 1000
# Snow crab recruit in waves about a decade apart, whose crests are some three times their troughs.
_WAVE_YEARS, _WAVE_LOG_AMPLITUDE = 10, 0.5
_YEARLY_DEATHS = 0.3


@dataclass(frozen=True)
class SimulatedStock:
    stock: Stock
    capacity: float
    biomass: np.ndarray


def simulate_stock(stock: Stock, fit: DataTree, rng: np.random.Generator, pulsed: bool = False) -> SimulatedStock:
    """From one posterior draw. A history that is fished out would not be assessed, and is drawn again.

    If `pulsed`, recruits come in waves, of which the model knows nothing.
    """
    for _ in range(_ATTEMPTS):
        draw = rng.integers(len(pooled(fit, "K")))
        strength = recruitment_waves(len(stock.years), rng) if pulsed else np.ones(len(stock.years))
        if history := _history(stock, {name: pooled(fit, name)[draw] for name in PARAMETERS}, strength, rng):
            return history
    raise InputError(f"Stock {stock.name}: every simulated history is fished out. Look at the fit's checks.")


def recruitment_waves(years: int, rng: np.random.Generator) -> np.ndarray:
    """Each year's recruits over the usual number. The mean over a wave is 1, so K keeps its meaning."""
    phase = 2 * np.pi * (np.arange(years) / _WAVE_YEARS + rng.uniform())
    return np.exp(_WAVE_LOG_AMPLITUDE * np.sin(phase)) / i0(_WAVE_LOG_AMPLITUDE)


def _history(
    stock: Stock, true: dict[str, np.ndarray], strength: np.ndarray, rng: np.random.Generator
) -> SimulatedStock | None:
    """Each catch is the share of the latest index that the real one was, as when a quota follows the survey."""
    index_sd = np.sqrt(true["sigma_observation"] ** 2 + stock.log_index_variance)
    biomass, index, landings = np.empty(len(stock.years)), stock.index.copy(), stock.landings.copy()
    expected, scale = true["b0"], 1.0
    for t in range(len(stock.years)):
        if expected <= FLOOR:
            return None
        biomass[t] = true["K"] * expected * rng.lognormal(0, true["sigma_process"])
        if stock.surveyed[t]:
            index[t] = true["q"] * biomass[t] * rng.lognormal(0, index_sd[t])
            scale = index[t] / stock.index[t]
        if (fishery := t + stock.catch_before_survey) < len(landings):
            landings[fishery] *= scale
            fraction = biomass[t] / true["K"]
            # Logistic growth is net of deaths, so the usual recruits are the two together.
            recruits = max(fraction * (_YEARLY_DEATHS + true["r"] * (1 - fraction)), 0)
            expected = grow(fraction, true["r"], landings[fishery] / true["K"] - (strength[t] - 1) * recruits)
    surveyed = replace(stock, index=index, index_sd=stock.index_sd * index / stock.index, landings=landings)
    return SimulatedStock(surveyed, float(true["K"]), biomass)
