"""The PyMC model. Series, priors and sharing are all data, so it is compiled once for a shape."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
import nutpie
import pymc as pm
import pytensor.tensor as pt
from xarray import DataTree

from opilio.errors import InputError
from opilio.production.likelihood import IndexLikelihood, pack
from opilio.production.posterior import describe, states
from opilio.production.prior_table import KNOTS, PriorTable, tabulate
from opilio.production.priors import PARAMETERS, Priors
from opilio.production.stock import Stock

_START_CANDIDATES = 400
# Near a crash the density is far steeper than where the step was tuned, whatever the target acceptance.
# A run that diverges is repeated with the next limit on its step.
_STEP_LIMITS = (1.0, 0.06, 0.025, 0.01)


@dataclass(frozen=True)
class Sampler:
    seed: int
    chains: int
    draws: int
    tune: int
    target_accept: float
    cores: int = 1
    length: int = 0
    """Years to make room for. Series up to this long use one compiled model."""


@cache
def compile_model(stocks: int, length: int) -> Any:
    count = stocks * len(PARAMETERS)

    def data(name: str, *shape: int) -> Any:
        return pt.specify_shape(pm.Data(name, np.zeros(shape)), shape)

    with pm.Model() as model:
        u = pm.Flat("u", shape=count)
        innovations = pm.Normal("innovations", shape=(stocks, length))

        piece = pt.clip(pt.floor((u - KNOTS[0]) / (KNOTS[1] - KNOTS[0])).astype("int64"), 0, len(KNOTS) - 2)
        step = u - (KNOTS[0] + (KNOTS[1] - KNOTS[0]) * piece)
        a, b, c, d = (
            data(f"cubic_{power}", count * (len(KNOTS) - 1))[piece + np.arange(count) * (len(KNOTS) - 1)]
            for power in range(4)
        )
        pm.Potential("prior", ((a * step + b) * step + c) * step + d)

        log_values = data("offset", count) + data("slope", count) * u + data("width", count) * pt.sigmoid(u)
        if stocks > 1:
            log_values = log_values[data("source", count).astype("int64")]
        outputs: Any = IndexLikelihood()(
            log_values.reshape((stocks, -1)), innovations, data("series", stocks, length, 4)
        )
        pm.Potential("index", outputs[0])
    return nutpie.compile_pymc_model(model)


def fit_stock(stock: Stock, priors: Priors, sampler: Sampler) -> DataTree:
    return fit_stocks([stock], [priors], [], sampler)[0]


def fit_stocks(
    stocks: Sequence[Stock], priors: Sequence[Priors], shared: Sequence[str], sampler: Sampler
) -> list[DataTree]:
    """One joint fit, returned stock by stock. All take the first stock's value of each shared parameter."""
    for name in shared:
        for stock, own in zip(stocks, priors, strict=True):
            if own[name] != priors[0][name]:
                raise InputError(
                    f"Stocks {stocks[0].name} and {stock.name} have different priors for {name}, so cannot share it. "
                    "Give them one prior, or leave one out of production.shared_stocks."
                )
    length = max(sampler.length, *(len(stock.years) for stock in stocks))
    tables = [tabulate(own[name]) for own in priors for name in PARAMETERS]
    source = np.arange(len(tables)).reshape(len(stocks), -1)
    for name in shared:
        source[:, PARAMETERS.index(name)] = PARAMETERS.index(name)
    cubics = np.concatenate([table.cubics() for table in tables])
    compiled = compile_model(len(stocks), length).with_data(
        series=np.stack([pack(stock, length) for stock in stocks]),
        **{f"cubic_{power}": cubics[:, power] for power in range(4)},
        **{name: np.array([getattr(table, name) for table in tables]) for name in ("offset", "slope", "width")},
        **({"source": source.ravel()} if len(stocks) > 1 else {}),
    )

    def start(seed: int) -> np.ndarray:
        rng = np.random.default_rng(seed)
        u = [_start(stock, [tables[i] for i in row], rng) for stock, row in zip(stocks, source, strict=True)]
        return np.concatenate([*u, rng.uniform(-0.5, 0.5, len(stocks) * length)])

    for limit in _STEP_LIMITS:
        trace = nutpie.sample(
            replace(compiled, initial_point_func=start),
            draws=sampler.draws,
            tune=sampler.tune,
            chains=sampler.chains,
            cores=min(sampler.cores, sampler.chains),
            seed=sampler.seed,
            target_accept=sampler.target_accept,
            adaptation="low_rank",
            save_warmup=False,
            progress_bar=False,
            max_step_size=limit,
        )
        if not trace["sample_stats"]["diverging"].any():
            break
    u, innovations = trace["posterior"]["u"].to_numpy(), trace["posterior"]["innovations"].to_numpy()
    fits = []
    for s, stock in enumerate(stocks):
        own_tables = {name: tables[i] for name, i in zip(PARAMETERS, source[s], strict=True)}
        draws = {name: tables[i].value(u[..., i]) for name, i in zip(PARAMETERS, source[s], strict=True)}
        fit = describe(stock, draws, innovations[:, :, s], own_tables, np.random.default_rng([sampler.seed, s]))
        fit["sample_stats"] = trace["sample_stats"].to_dataset()[["diverging", "energy", "n_steps", "step_size"]]
        fits.append(fit)
    return fits


def _start(stock: Stock, tables: list[PriorTable], rng: np.random.Generator) -> np.ndarray:
    """The best of some prior draws: a chain that starts with the stock fished out may never leave."""
    u = np.array([table.quantile_u(rng.uniform(0.01, 0.99, _START_CANDIDATES)) for table in tables])
    draws = {name: table.value(row) for name, table, row in zip(PARAMETERS, tables, u, strict=True)}
    _, log_expected = states(stock, draws, np.zeros((_START_CANDIDATES, len(stock.years))))
    surprise = np.log(stock.index) - np.log(draws["q"] * draws["K"])[:, None] - log_expected
    return u[:, np.nansum(surprise**2, axis=1).argmin()]
