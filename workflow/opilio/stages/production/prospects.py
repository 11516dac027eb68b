"""From a fit to its tables, the stock's next years and their advice, and other histories of it."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from scipy.special import i0
from xarray import DataTree

from opilio.base.errors import InputError
from opilio.numerics.sampling.convergence import mixing
from opilio.numerics.sampling.draws import pooled, spread, varying
from opilio.stages.production.sampling import REFERENCE_POINTS
from opilio.stages.production.stock import (
    FLOOR,
    Index,
    Stock,
    before_catch,
    bmsy_over_k,
    called,
    equilibrium_mortality,
    fishing_mortality,
    grow,
    parameters_among,
)

_ATTEMPTS = 1000
# Snow crab recruit in waves about a decade apart, whose crests are some three times their troughs.
_WAVE_YEARS, _WAVE_LOG_AMPLITUDE = 10, 0.5
_YEARLY_DEATHS = 0.3


@dataclass(frozen=True)
class Scenario:
    kind: Literal["harvest_rate", "catch"]
    level: float

    def catch(self, surveyed_biomass: np.ndarray) -> np.ndarray:
        """From the biomass of the last survey before the fishery."""
        if self.kind == "harvest_rate":
            return self.level * surveyed_biomass
        return np.full_like(surveyed_biomass, self.level)


def project(
    stock: Stock, fit: DataTree, scenario: Scenario, years: int, collapse_fraction: float, seed: int
) -> pd.DataFrame:
    """One seed gives every scenario the same process errors, so that they differ by the fishery alone."""
    rng = np.random.default_rng(seed)
    r, capacity, sd = (pooled(fit, name) for name in ("r", "K", "sigma_process"))
    fraction = pooled(fit, "biomass")[:, -1] / capacity
    catch = np.full_like(capacity, stock.landings[-1])
    fmsy, rows = equilibrium_mortality(r / stock.shape, stock.catch_before_survey), []

    def catch_from(fraction: np.ndarray) -> np.ndarray:
        return np.minimum(scenario.catch(fraction * capacity), grow(fraction, r, 0, stock.shape) * capacity)

    for year in stock.years[-1] + 1 + np.arange(years):
        if stock.catch_before_survey:
            catch = catch_from(fraction)
        fraction = grow(fraction, r, catch / capacity, stock.shape) * rng.lognormal(0, sd)
        if not stock.catch_before_survey:
            catch = catch_from(fraction)
        mortality = fishing_mortality(fraction * capacity, catch, stock.catch_before_survey)
        rows.append(
            {
                "scenario": scenario.kind,
                "level": scenario.level,
                "year": year,
                **spread(fraction * capacity),
                "catch": np.median(catch),
                "p_below_bmsy": np.mean(fraction < bmsy_over_k(stock.shape)),
                "p_collapse": np.mean(fraction < collapse_fraction),
                "f_over_fmsy": np.median(mortality / fmsy),
                "p_above_fmsy": np.mean(mortality > fmsy),
            }
        )
    return pd.DataFrame(rows)


def advise(
    stock: Stock, fit: DataTree, percentile: float, trigger: float, collapse_fraction: float, seed: int
) -> pd.DataFrame:
    """Next year's catch: a percentile of the one that FMSY would give, less in proportion under `trigger` × BMSY."""
    r, capacity, sd, rate = (pooled(fit, name) for name in ("r", "K", "sigma_process", "UMSY"))
    # The errors are those of the projections' first year, which give this catch's risks.
    biomass, error = pooled(fit, "biomass")[:, -1], np.random.default_rng(seed).lognormal(0, sd)
    if stock.catch_before_survey:
        # F is FMSY when the catch is UMSY times what it leaves for the next survey, (grown − catch) × error.
        grown = capacity * grow(biomass / capacity, r, 0, stock.shape)
        at_fmsy = grown * rate * error / (1 + rate * error)
    else:
        # The last year's catch and a survey come first.
        biomass = capacity * grow(biomass / capacity, r, stock.landings[-1] / capacity, stock.shape) * error
        at_fmsy = rate * biomass
    b_over_bmsy = float(np.median(biomass / pooled(fit, "BMSY")))
    unreduced = float(np.percentile(at_fmsy, percentile))
    factor = b_over_bmsy / trigger if b_over_bmsy < trigger else 1.0
    outcome = project(stock, fit, Scenario("catch", factor * unreduced), 2, collapse_fraction, seed)
    fishery, next_survey = outcome.iloc[0], outcome.iloc[0 if stock.catch_before_survey else 1]
    lower, median, upper = np.quantile(at_fmsy, [0.025, 0.5, 0.975])
    row = {
        "year": stock.years[-1] + 1,
        "catch": factor * unreduced,
        "percentile": percentile,
        "unreduced_catch": unreduced,
        "reduction_factor": factor,
        "b_over_bmsy": b_over_bmsy,
        "trigger": trigger,
        "fmsy_catch": median,
        "fmsy_catch_lower": lower,
        "fmsy_catch_upper": upper,
        "last_catch": stock.landings[-1],
        "p_above_fmsy": fishery.p_above_fmsy,
        "p_below_bmsy": next_survey.p_below_bmsy,
        "p_collapse": next_survey.p_collapse,
    }
    return pd.DataFrame([row])


def parameter_table(fit: DataTree) -> pd.DataFrame:
    names = varying(fit, [*parameters_among(fit["posterior"]), *REFERENCE_POINTS])
    mixed = mixing(np.stack([fit["posterior"][name].to_numpy() for name in names], axis=-1))
    draws = np.column_stack([pooled(fit, name) for name in names])
    return pd.DataFrame({"parameter": names, **spread(draws), "rhat": mixed.rhat, "ess": mixed.ess_bulk})


def yearly_table(fit: DataTree) -> pd.DataFrame:
    quantities = {name: pooled(fit, name) for name in ("biomass", "F", "production")}
    quantities["B/BMSY"] = quantities["biomass"] / pooled(fit, "BMSY")[:, None]
    quantities["F/FMSY"] = quantities["F"] / pooled(fit, "FMSY")[:, None]
    years = fit["posterior"]["year"].to_numpy()
    return pd.concat(
        pd.DataFrame({"year": years, "quantity": name, **spread(draws)}) for name, draws in quantities.items()
    )


def sampling_table(fit: DataTree) -> pd.DataFrame:
    """The divergences of the runs that were replaced are in no check, so they are counted here."""
    statistics = fit["sample_stats"]
    row = {
        "chains": statistics.sizes["chain"],
        "chains_run_again": int((statistics["reruns"] > 0).sum()),
        "divergences_discarded": int(statistics["divergences_discarded"].sum()),
        "divergences": int(statistics["diverging"].sum()),
    }
    return pd.DataFrame([row])


def status_table(fit: DataTree, collapse_fraction: float) -> pd.DataFrame:
    biomass, mortality = pooled(fit, "biomass")[:, -1], pooled(fit, "F")[:, -1]
    row = {
        "year": int(fit["posterior"]["year"].to_numpy()[-1]),
        "biomass": np.median(biomass),
        "F": np.median(mortality),
        "p_below_bmsy": np.mean(biomass < pooled(fit, "BMSY")),
        "p_above_fmsy": np.mean(mortality > pooled(fit, "FMSY")),
        "p_collapse": np.mean(biomass < collapse_fraction * pooled(fit, "K")),
        "f_over_fmsy": np.median(mortality / pooled(fit, "FMSY")),
    }
    return pd.DataFrame([row])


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
        if history := _history(stock, {name: pooled(fit, name)[draw] for name in stock.parameters}, strength, rng):
            return history
    raise InputError(f"{called(stock.name)}: every simulated history is fished out. Look at the fit's checks.")


def recruitment_waves(years: int, rng: np.random.Generator) -> np.ndarray:
    """Each year's recruits over the usual number. The mean over a wave is 1, so K keeps its meaning."""
    phase = 2 * np.pi * (np.arange(years) / _WAVE_YEARS + rng.uniform())
    return np.exp(_WAVE_LOG_AMPLITUDE * np.sin(phase)) / i0(_WAVE_LOG_AMPLITUDE)


def _history(
    stock: Stock, true: dict[str, np.ndarray], strength: np.ndarray, rng: np.random.Generator
) -> SimulatedStock | None:
    """Each catch is the share of the latest indices that the real one was, as when a quota follows the survey."""
    real = np.atleast_2d(stock.index)
    q = np.array([true[index.q] for index in stock.indices])
    index_sd = np.sqrt([true[index.sigma] ** 2 + index.known_variance for index in stock.indices])
    process_sd = stock.process_sd(true["sigma_process"])
    biomass, values, landings = np.empty(len(stock.years)), real.astype(float), stock.landings.copy()
    expected, scale = true["b0"], 1.0
    for t in range(len(stock.years)):
        if expected <= FLOOR:
            return None
        biomass[t] = true["K"] * expected * rng.lognormal(0, process_sd[t])
        if (seen := ~np.isnan(real[:, t])).any():
            values[seen, t] = q[seen] * biomass[t] * rng.lognormal(0, index_sd[seen, t])
            scale = np.prod(values[seen, t] / real[seen, t]) ** (1 / seen.sum())
        if (fishery := t + stock.catch_before_survey) < len(landings):
            landings[fishery] *= scale
            fraction = biomass[t] / true["K"]
            # Growth is net of deaths, so the usual recruits are the two together.
            recruits = max(before_catch(fraction, true["r"], stock.shape) - (1 - _YEARLY_DEATHS) * fraction, 0)
            removed = landings[fishery] / true["K"] - (strength[t] - 1) * recruits
            expected = grow(fraction, true["r"], removed, stock.shape)
    indices = [Index(old.kind, new, old.sd * new / old.values) for old, new in zip(stock.indices, values, strict=True)]
    return SimulatedStock(stock.with_indices(indices, landings=landings), float(true["K"]), biomass)
