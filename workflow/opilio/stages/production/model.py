"""The PyMC model, and its draws as biomass, reference points and replicated surveys."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import nutpie
import pymc as pm
from xarray import Dataset, DataTree

from opilio.base.errors import InputError
from opilio.numerics.sampling.kernel_op import compile_for_nuts, kernel_density
from opilio.stages.production.kernel import (
    KNOTS,
    PriorTable,
    anchor_gain,
    anchors,
    eased,
    log_posterior,
    pack,
    tabulate,
    viable_range,
)
from opilio.stages.production.priors import PARAMETERS, Priors
from opilio.stages.production.stock import Stock, equilibrium_mortality, fishing_mortality, grow, surplus_production

if TYPE_CHECKING:
    from opilio.stages.production.settings import ProductionSettings

REFERENCE_POINTS = ("MSY", "BMSY", "FMSY", "Fcrash", "UMSY")
_START_CANDIDATES = 400


def states(stock: Stock, draws: dict[str, np.ndarray], innovations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """ln(B ÷ K) by year, and its expectation from the year before, from the sampler's coordinates."""
    r, process, log_qk = draws["r"], draws["sigma_process"] ** 2, np.log(draws["q"] * draws["K"])
    log_index, known = anchors(stock)
    last_survey = np.flatnonzero(stock.surveyed)[-1]
    state, expected = np.empty((2, *process.shape, len(stock.years)))
    mean = np.log(draws["b0"])
    for t, catch in enumerate([*stock.removals, 0]):
        surprise, removed = log_index[t] - log_qk - mean, catch / draws["K"]
        gain = (t <= last_survey) * anchor_gain(surprise, process, draws["sigma_observation"] ** 2 + known[t])[0]
        sd = np.sqrt(process * (1 - gain))
        free = mean + gain * surprise + sd * innovations[..., t]
        state[..., t] = eased(free, sd, *viable_range(r, removed)[:2])[0] if t < last_survey else free
        expected[..., t], mean = mean, np.log(grow(np.exp(state[..., t]), r, removed))
    return state, expected


def describe(
    stock: Stock,
    draws: dict[str, np.ndarray],
    innovations: np.ndarray,
    priors: dict[str, PriorTable],
    rng: np.random.Generator,
) -> DataTree:
    state, expected = states(stock, draws, innovations)
    r, capacity = draws["r"], draws["K"]
    biomass = np.exp(state) * capacity[..., None]
    mortality = fishing_mortality(biomass, stock.landings, stock.catch_before_survey)
    index_sd = np.sqrt(draws["sigma_observation"][..., None] ** 2 + stock.log_index_variance)
    replicated = draws["q"][..., None] * biomass * rng.lognormal(0, index_sd)

    def group(variables: dict[str, np.ndarray]) -> Dataset:
        return Dataset(
            {name: (("chain", "draw", "year")[: value.ndim], value) for name, value in variables.items()},
            coords={"chain": range(r.shape[0]), "draw": range(r.shape[1]), "year": stock.years},
        )

    derived = {
        "MSY": r * capacity / 4,
        "BMSY": capacity / 2,
        "FMSY": equilibrium_mortality(r / 2, stock.catch_before_survey),
        "Fcrash": equilibrium_mortality(r, stock.catch_before_survey),
        "UMSY": r / 2,
        "biomass": biomass,
        "expected_biomass": np.exp(expected) * capacity[..., None],
        "F": mortality,
        "production": surplus_production(biomass, stock.landings, stock.removals),
    }
    prior = {name: table.value(table.quantile_u(rng.uniform(size=r.shape))) for name, table in priors.items()}
    by_year = {"year": stock.years}
    return DataTree.from_dict(
        {
            "posterior": group(draws | derived),
            "prior": group(prior),
            "posterior_predictive": group({"index": replicated}).isel(year=stock.surveyed),
            "observed_data": Dataset({"index": ("year", stock.index)}, by_year).isel(year=stock.surveyed),
            "constant_data": Dataset(
                {"landings": ("year", stock.landings), "index_sd": ("year", stock.index_sd)}, by_year
            ),
        }
    )


# The PyMC model. Series, priors and sharing are all data, so it is compiled once for a shape.


@dataclass(frozen=True)
class Sampler:
    seed: int
    chains: int
    draws: int
    tune: int
    target_accept: float
    max_step: float
    step_halvings: int = 0
    threads: int = 1
    length: int = 0
    """Years to make room for. Series up to this long use one compiled model."""

    @classmethod
    def of(cls, settings: "ProductionSettings", seed: int, threads: int = 1, length: int = 0) -> Self:
        steps = settings.target_accept, settings.max_step, settings.step_halvings
        return cls(seed, settings.chains, settings.draws, settings.tune, *steps, threads, length)


@cache
def compile_model(stocks: int, length: int) -> Any:
    count = stocks * len(PARAMETERS)
    shapes = {"series": (stocks, length, 4), "cubics": (count, len(KNOTS) - 1, 4), "scales": (count, 4)}
    with pm.Model() as model:
        # One vector: splitting and joining it in PyTensor would double the time to compile and to take a step.
        point = pm.Flat("point", shape=count + stocks * length)
        data = [pm.Data(name, np.zeros(shape)) for name, shape in shapes.items()]
        pm.Potential("posterior", kernel_density(log_posterior, [point], data))
    return compile_for_nuts(model)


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
    compiled = compile_model(len(stocks), length).with_data(**model_data(stocks, tables, source, length))

    def start(seed: int) -> np.ndarray:
        rng = np.random.default_rng(seed)
        u = [_start(stock, [tables[i] for i in row], rng) for stock, row in zip(stocks, source, strict=True)]
        return np.concatenate([*u, rng.uniform(-0.5, 0.5, len(stocks) * length)])

    start(sampler.seed)  # nutpie would hide a refusal behind its own error.
    chains = _sample(replace(compiled, initial_point_func=start), sampler)
    u, innovations = np.split(chains["point"].to_numpy(), [len(tables)], axis=-1)
    innovations = innovations.reshape(*u.shape[:2], len(stocks), length)
    fits = []
    for s, stock in enumerate(stocks):
        own_tables = {name: tables[i] for name, i in zip(PARAMETERS, source[s], strict=True)}
        draws = {name: tables[i].value(u[..., i]) for name, i in zip(PARAMETERS, source[s], strict=True)}
        fit = describe(stock, draws, innovations[:, :, s], own_tables, np.random.default_rng([sampler.seed, s]))
        fit["sample_stats"] = chains.drop_dims(chains["point"].dims[-1:])
        fits.append(fit)
    return fits


def _sample(compiled: Any, sampler: Sampler) -> Dataset:
    """A divergence means that the step was too long somewhere, so that chain is run again with half of it."""
    chains, step = _run_chains(compiled, sampler), sampler.max_step
    reruns, discarded = np.zeros((2, sampler.chains), int)
    # New seeds, or a repeated chain would share its random numbers with one that is kept.
    for seed in np.random.SeedSequence(sampler.seed).generate_state(sampler.step_halvings):
        diverged = np.flatnonzero(chains["diverging"].any("draw"))
        if not len(diverged):
            break
        reruns[diverged] += 1
        discarded += chains["diverging"].sum("draw").to_numpy()
        step = min(step, float(chains["step_size"][diverged].mean())) / 2
        again = _run_chains(compiled, replace(sampler, seed=int(seed), chains=len(diverged), max_step=step))
        chains[{"chain": diverged}] = again.assign_coords(chain=diverged)
    return chains.assign(reruns=("chain", reruns), divergences_discarded=("chain", discarded))


def _run_chains(compiled: Any, sampler: Sampler) -> Dataset:
    trace = nutpie.sample(
        compiled,
        draws=sampler.draws,
        tune=sampler.tune,
        chains=sampler.chains,
        cores=min(sampler.threads, sampler.chains),
        seed=sampler.seed,
        target_accept=sampler.target_accept,
        max_step_size=sampler.max_step,
        adaptation="low_rank",
        save_warmup=False,
        progress_bar=False,
    )
    statistics = trace["sample_stats"].to_dataset()[["diverging", "energy", "n_steps", "step_size"]]
    return statistics.assign(point=trace["posterior"]["point"]).copy(deep=True)


def model_data(
    stocks: Sequence[Stock], tables: Sequence[PriorTable], source: np.ndarray, length: int
) -> dict[str, np.ndarray]:
    """`source` is, by stock and parameter, the number of the prior and of the u that it takes."""
    return {
        "series": np.stack([pack(stock, length) for stock in stocks]),
        "cubics": np.stack([table.cubics() for table in tables]),
        "scales": np.array([(tables[i].offset, tables[i].slope, tables[i].width, i) for i in source.flat], float),
    }


def _start(stock: Stock, tables: list[PriorTable], rng: np.random.Generator) -> np.ndarray:
    """The best of some prior draws: a chain that starts with the stock all but fished out may never leave."""
    u = np.array([table.quantile_u(rng.uniform(0.01, 0.99, _START_CANDIDATES)) for table in tables])
    draws = {name: table.value(row) for name, table, row in zip(PARAMETERS, tables, u, strict=True)}
    with np.errstate(invalid="ignore"):
        _, log_expected = states(stock, draws, np.zeros((_START_CANDIDATES, len(stock.years))))
    surprise = np.log(stock.index) - np.log(draws["q"] * draws["K"])[:, None] - log_expected
    misfit = (surprise[:, stock.surveyed] ** 2).sum(axis=1)
    if np.isnan(misfit).all():
        raise InputError(
            f"Stock {stock.name}, {stock.years[stock.landings.argmax()]}: the catch, {stock.landings.max():g}, is more "
            f"than a stock could yield under the prior for K, whose median is {np.median(draws['K']):.3g}. Give the "
            "index in the unit of the landings, or set production.priors.K and production.priors.q."
        )
    return u[:, np.nanargmin(misfit)]
