"""A simulated stock and its surveys, like those that were fitted, to see whether a refit finds the truth."""

from dataclasses import replace

import numpy as np
import pandas as pd
from xarray import DataTree

from opilio.numerics.sampling.draws import against_truth, pooled
from opilio.stages.population.dynamics import STAGES, Rates
from opilio.stages.population.estimates import yearly_draws, yearly_quantities
from opilio.stages.population.projection import Population, weigh_t
from opilio.stages.population.surveys import Surveys

_JUDGED = {
    "absolute_commercial": "absolute_biomass",
    "commercial": "biomass_on_survey_scale",
    "natural_mortality": "natural_mortality",
    "fishing_mortality": "fishing_mortality",
}


def simulate(fit: DataTree, like: Surveys, rng: np.random.Generator) -> tuple[Surveys, dict[str, np.ndarray]]:
    """One draw's parameters and first year, with new yearly rates and survey errors. The truth is by year.

    The surveys have the real gaps and CVs, and each fishery aims at the real share of the survey before it.
    """
    draw = rng.integers(len(pooled(fit, "catchability")))
    stock = Population.at_last_survey(fit).draws(np.array([draw]))
    series = _new_series(stock, pooled(fit, "yearly")[draw], rng)
    vessel, log_variance = pooled(fit, "vessel_effect")[draw], like.logs()[1]
    harvest_rates = like.totals.landings_t.to_numpy()[1:] / like.totals.commercial_t.ffill().bfill().to_numpy()[:-1]
    stock = replace(stock, numbers_million=pooled(fit, "numbers_million")[[draw], 0].astype(float))
    numbers, surveyed, landings_t = [], [], [np.nan]
    for place in range(len(like.years)):
        stock = replace(stock, log_variance=np.nan_to_num(log_variance[[place]]))
        million = vessel[place] * stock.surveyed_million(rng.standard_normal(1), rng.standard_normal((1, len(STAGES))))
        numbers.append(stock.numbers_million[0])
        surveyed.append(million[0])
        if place < len(series):
            quota_t = harvest_rates[place] * weigh_t(million, stock.weights_kg)["commercial_t"]
            stock, landed_t = stock.a_year_on(series[[place]], quota_t)
            landings_t.append(landed_t[0])

    seen = pd.DataFrame(surveyed, like.million.index, STAGES).where(like.million.notna())
    totals = pd.DataFrame(weigh_t(seen.to_numpy(), stock.weights_kg), seen.index).assign(landings_t=landings_t)
    surveys = replace(like, million=seen, se_million=seen * np.sqrt(np.expm1(log_variance)), totals=totals)
    rates = Rates.of(series[None], stock.skipper_maturing, stock.fishery_timing)
    truth = yearly_quantities(np.array(numbers)[None], rates, stock.catchability * vessel, surveys)
    return surveys, {name: values[0] for name, values in truth.items()} | {"catchability": stock.catchability}


def _new_series(stock: Population, fitted: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """As year × SERIES, with the same averages over the years."""
    stationary = rng.normal(stock.long_run, stock.process_sd / np.sqrt(1 - stock.autocorrelation**2))
    series = [stationary]
    for shocks in rng.standard_normal(fitted.shape)[1:]:
        series.append(replace(stock, series=series[-1]).next_series(shocks))
    drawn = np.concatenate(series)
    return drawn - drawn.mean(axis=0) + fitted.mean(axis=0)


def recovery(
    refit: DataTree, surveys: Surveys, truth: dict[str, np.ndarray], *, converged: bool
) -> list[dict[str, float | str]]:
    """A row for each quantity and year. A closed fishery leaves no mortality to find."""
    draws = yearly_draws(refit, surveys) | {"catchability": pooled(refit, "catchability")[:, None]}
    return [
        {"quantity": quantity, **against_truth(value, draws[name][:, place] if converged else None)}
        for name, quantity in (_JUDGED | {"catchability": "catchability"}).items()
        for place, value in enumerate(truth[name])
        if value > 0
    ]
