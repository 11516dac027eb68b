"""The state-space Schaefer model of Choi and Zisserson (2011, Appendix 2), in PyMC. With b = B ÷ K and catch C:

b[0]     ~ lognormal(ln b0, sigma_process)
b[t + 1] ~ lognormal(ln(b[t] + r b[t] (1 − b[t]) − C[t] ÷ K), sigma_process)
index[t] ~ lognormal(ln(q B[t]), √(sigma_observation² + ln(1 + CV[t]²)))
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from opilio.base.errors import InputError
from opilio.stages.production.near_index import NearIndex, anchors
from opilio.stages.production.priors import Priors
from opilio.stages.production.stock import FLOOR, PARAMETERS, Stock, wander


def schaefer_model(
    stock: Stock, priors: Priors, *, shared: Mapping[str, Any] | None = None, name: str = "", room: int = 0
) -> pm.Model:
    """Every number is `pm.Data`, so one compilation serves all series of up to `room` years.

    `shared` are variables of an enclosing model, which take the place of this stock's own.
    """
    year, survey = f"{name} year".strip(), f"{name} survey".strip()
    with pm.Model(name, coords={year: stock.years, survey: stock.years[stock.surveyed]}) as model:
        r, capacity, q, b0, process_sd, observation_sd = (
            shared[each] if shared and each in shared else priors[each].variable(each) for each in PARAMETERS
        )
        removals = pm.Data("removals", stock.removals.astype(float))
        surveyed = pm.Data("surveyed", np.flatnonzero(stock.surveyed), dims=survey)
        log_index, known_variance = anchors(stock)
        index = pm.Data("filled_index", np.exp(log_index), dims=year)
        index_variance = observation_sd**2 + pm.Data("known_variance", known_variance, dims=year)

        biomass = pm.CustomDist(
            "biomass",
            *(r, capacity, b0, process_sd, removals),
            # These two only tell the sampler where to look. The density and the draws ignore them.
            *(index / q, index_variance),
            logp=_biomass_logp,
            random=_biomass_random,
            support_point=lambda *inputs: inputs[-2],
            signature="(),(),(),(),(m),(n),(n)->(n)",
            default_transform=NearIndex(max(room, len(stock.years))),
            dims=year,
        )
        observed = pm.Data("observed_index", stock.index[stock.surveyed].astype(float), dims=survey)
        median, sd = q * biomass[surveyed], pt.sqrt(index_variance[surveyed])
        pm.LogNormal("index", pt.log(median), sd, observed=observed, dims=survey)
    return model


def _biomass_logp(biomass: Any, r: Any, capacity: Any, b0: Any, sd: Any, removals: Any, *_: Any) -> Any:
    b = biomass[:-1] / capacity
    expected = pt.concatenate([[b0], pt.maximum(b + r * b * (1 - b) - removals / capacity, FLOOR)])
    return pm.logp(pm.LogNormal.dist(pt.log(capacity * expected), sd), biomass).sum()


def _biomass_random(
    r: Any, capacity: Any, b0: Any, sd: Any, removals: np.ndarray, *_: Any, rng: np.random.Generator, size: Any
) -> np.ndarray:
    return wander(capacity * b0 * rng.lognormal(0, sd, size), r, capacity, sd, removals, rng)


def joint_model(stocks: Sequence[Stock], priors: Sequence[Priors], shared: Sequence[str], room: int = 0) -> pm.Model:
    """A shared parameter is named like `r`, and a stock's own like `N-ENS::K`."""
    require_same_priors(stocks, priors, shared)
    with pm.Model() as model:
        variables = {name: priors[0][name].variable(name) for name in dict.fromkeys(shared)}
        for stock, own in zip(stocks, priors, strict=True):
            schaefer_model(stock, own, shared=variables, name=stock.name, room=room)
    return model


def require_same_priors(stocks: Sequence[Stock], priors: Sequence[Priors], shared: Sequence[str]) -> None:
    for name in shared:
        for stock, own in zip(stocks, priors, strict=True):
            if own[name] != priors[0][name]:
                raise InputError(
                    f"Stocks {stocks[0].name} and {stock.name} have different priors for {name}, so cannot share it. "
                    "Give them one prior, or leave one out of production.shared_stocks."
                )
