"""The state-space production model, in PyMC. With b = B ÷ K, catch C and the shape m:

b[0]        ~ lognormal(ln b0, sigma_process)
b[t + 1]    ~ lognormal(ln(b[t] + r ÷ (m − 1) b[t] (1 − b[t]^(m − 1)) − C[t] ÷ K), sigma_process)
index[i, t] ~ lognormal(ln(q[i] B[t]), √(sigma_observation[i]² + fixed SD[i]² + ln(1 + CV[i, t]²)))

One index with m = 2 is the Schaefer model of Choi and Zisserson (2011, Appendix 2).
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from opilio.base.errors import InputError
from opilio.stages.production.near_index import NearIndex, guide_to_biomass, next_fraction
from opilio.stages.production.priors import Priors, variables
from opilio.stages.production.stock import Stock, wander, without_index

# Of ln b beyond a bound: a precision of 1,000.
_BOUND_SD = 1000**-0.5


def production_model(
    stock: Stock, priors: Priors, *, shared: Mapping[str, Any] | None = None, name: str = "", room: int = 0
) -> pm.Model:
    """Every number is `pm.Data`, so one compilation serves all series of up to `room` years.

    `shared` are variables of an enclosing model, which take the place of this stock's own.
    """
    year, survey = f"{name} year".strip(), f"{name} survey".strip()
    # A survey is one value of one index.
    of_index, of_year = np.nonzero([index.seen for index in stock.indices])
    with pm.Model(name, coords={year: stock.years, survey: stock.years[of_year]}) as model:
        own = {each: priors[each] for each in stock.parameters if each not in (shared or {})}
        parameter = {**(shared or {}), **variables(own)}
        r, capacity, b0 = parameter["r"], parameter["K"], parameter["b0"]
        q = pt.stack([parameter[index.q] for index in stock.indices])
        observation_sd = pt.stack([parameter[index.sigma] for index in stock.indices])
        held_sd = pm.Data("held_process_sd", stock.held_process_sd, dims=year)
        process_sd = pt.where(held_sd > 0, held_sd, parameter["sigma_process"])

        biomass = pm.CustomDist(
            "biomass",
            *(r, capacity, b0, pm.Data("shape", np.float64(stock.shape)), process_sd),
            pm.Data("removals", stock.removals.astype(float)),
            # These only tell the sampler where to look. The density and the draws ignore them.
            *guide_to_biomass(stock, q, observation_sd),
            logp=_biomass_logp,
            random=_biomass_random,
            support_point=lambda *inputs: pt.exp(inputs[-2]),
            signature="(),(),(),(),(n),(m),(n),(n)->(n)",
            default_transform=NearIndex(max(room, len(stock.years))),
            dims=year,
        )
        if stock.depletion_bounds:
            log_b, bounds = pt.log(biomass / capacity), pm.Data("log_bounds", np.log(stock.depletion_bounds))
            beyond = log_b - pt.clip(log_b, bounds[0], bounds[1])
            pm.Potential("within_bounds", -((beyond / _BOUND_SD) ** 2).sum() / 2)

        i, t = pm.Data("of_index", of_index, dims=survey), pm.Data("of_year", of_year, dims=survey)
        values = np.concatenate([index.values[index.seen] for index in stock.indices]).astype(float)
        known = np.concatenate([index.known_variance[index.seen] for index in stock.indices])
        sd = pt.sqrt(observation_sd[i] ** 2 + pm.Data("known_variance", known, dims=survey))
        observed = pm.Data("observed_index", values, dims=survey)
        pm.LogNormal("index", pt.log(q[i] * biomass[t]), sd, observed=observed, dims=survey)
    return model


schaefer_model = production_model
"""Its name in earlier scripts."""


def _biomass_logp(biomass: Any, r: Any, capacity: Any, b0: Any, shape: Any, sd: Any, removals: Any, *_: Any) -> Any:
    expected = pt.concatenate([[b0], next_fraction(biomass[:-1] / capacity, r, removals / capacity, shape)])
    return pm.logp(pm.LogNormal.dist(pt.log(capacity * expected), sd), biomass).sum()


def _biomass_random(
    r: Any, capacity: Any, b0: Any, shape: Any, sd: Any, removals: Any, *_: Any, rng: np.random.Generator, size: Any
) -> np.ndarray:
    return wander(capacity * b0 * rng.lognormal(0, sd[..., 0], size), r, capacity, shape, sd[..., 1:], removals, rng)


def joint_model(stocks: Sequence[Stock], priors: Sequence[Priors], shared: Sequence[str], room: int = 0) -> pm.Model:
    """A shared parameter is named like `r`, and a stock's own like `N-ENS::K`."""
    with pm.Model() as model:
        common = variables(shared_priors(stocks, priors, shared))
        for stock, own in zip(stocks, priors, strict=True):
            production_model(stock, own, shared=common, name=stock.name, room=room)
    return model


def shared_priors(stocks: Sequence[Stock], priors: Sequence[Priors], shared: Sequence[str]) -> Priors:
    """An index's q or error is shared between the stocks that have that index."""
    found: Priors = {}
    first_stock: dict[str, str] = {}
    for stock, own in zip(stocks, priors, strict=True):
        for name in (name for name in stock.parameters if without_index(name) in shared):
            first_stock.setdefault(name, stock.name)
            if own[name] != found.setdefault(name, own[name]):
                raise InputError(
                    f"Stocks {first_stock[name]} and {stock.name} have different priors for {name}, so cannot share "
                    "it. Give them one prior, or leave one out of production.shared_stocks."
                )
    return found
