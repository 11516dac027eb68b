"""Sampling the model, plainly or by the kernel, and its draws as reference points and replicated surveys."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import nutpie
import pymc as pm
import pytensor.tensor as pt
from xarray import Dataset, DataTree

from opilio.base.errors import InputError
from opilio.numerics.sampling.kernel_op import compile_for_nuts
from opilio.stages.production.kernel import KernelTarget, states
from opilio.stages.production.model import joint_model, require_same_priors
from opilio.stages.production.priors import Priors, tabulate
from opilio.stages.production.stock import (
    PARAMETERS,
    Stock,
    equilibrium_mortality,
    fishing_mortality,
    grow,
    surplus_production,
    wander,
)

if TYPE_CHECKING:
    from opilio.stages.production.settings import ProductionSettings

REFERENCE_POINTS = ("MSY", "BMSY", "FMSY", "Fcrash", "UMSY")
_STATISTICS = ["diverging", "energy", "n_steps", "step_size"]
_START_CANDIDATES = 400
_DEFAULT_STEPS = {"kernel": (0.036, 2), "pymc": (0.1, 3)}
"""`max_step` and `step_halvings`."""
# Room for years comes in blocks, so that next year's assessment finds this year's compiled code on disk.
_ROOM_STEP = 32
_COMPILED: dict[tuple[Any, ...], Any] = {}
"""By the room for years, the shared parameters and the priors' families."""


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
    method: str = "kernel"

    @classmethod
    def of(cls, settings: "ProductionSettings", seed: int, threads: int = 1, length: int = 0) -> Self:
        step, halvings = _DEFAULT_STEPS[settings.sampler]
        halvings = halvings if settings.step_halvings is None else settings.step_halvings
        steps = settings.target_accept, settings.max_step or step, halvings
        return cls(seed, settings.chains, settings.draws, settings.tune, *steps, threads, length, settings.sampler)


def fit_stock(stock: Stock, priors: Priors, sampler: Sampler) -> DataTree:
    return fit_stocks([stock], [priors], [], sampler)[0]


def fit_stocks(
    stocks: Sequence[Stock], priors: Sequence[Priors], shared: Sequence[str], sampler: Sampler
) -> list[DataTree]:
    """One joint fit, returned stock by stock."""
    require_same_priors(stocks, priors, shared)
    length = max(sampler.length, *(len(stock.years) for stock in stocks))
    target = TARGETS[sampler.method](stocks, priors, shared, length)

    def start(seed: int) -> np.ndarray:
        rng = np.random.default_rng(seed)
        return target.point([_start(stock, own, rng) for stock, own in zip(stocks, priors, strict=True)], rng)

    start(sampler.seed)  # nutpie would hide a refusal behind its own error.
    chains = _sample(replace(target.compiled(), initial_point_func=start), sampler)
    fits = []
    for s, (stock, own) in enumerate(zip(stocks, priors, strict=True)):
        rng = np.random.default_rng([sampler.seed, s])
        fit = describe(stock, *target.draws(chains, s, rng), own, rng)
        fit["sample_stats"] = chains[[*_STATISTICS, "reruns", "divergences_discarded"]]
        fits.append(fit)
    return fits


class PlainTarget:
    """The PyMC model as nutpie takes it. Each stock is named by its position, so that others can reuse the code.

    Years after the last survey tell the model nothing, so they are left out of it and simulated from its draws.
    """

    def __init__(self, stocks: Sequence[Stock], priors: Sequence[Priors], shared: Sequence[str], length: int) -> None:
        self.stocks, self.priors, self.shared = stocks, priors, shared
        self.room = length + -length % _ROOM_STEP
        cut = [replace(stock.until(stock.years[stock.surveyed][-1]), name=str(s)) for s, stock in enumerate(stocks)]
        self.model = joint_model(cut, priors, shared, self.room)

    def compiled(self) -> Any:
        structure = (self.room, *self.shared, *(type(own[name]) for own in self.priors for name in PARAMETERS))
        if structure not in _COMPILED:
            _COMPILED[structure] = _compile(self.model, len(self.stocks), self.room)
        compiled = _COMPILED[structure]
        data = {each.name: each.get_value() for each in [*self.model.data_vars, *self.model.dim_lengths.values()]}
        return compiled.with_data(**{each.name: data[each.name] for each in compiled.shared_var_keys})

    def point(self, u: Sequence[np.ndarray], rng: np.random.Generator) -> np.ndarray:
        """Where a chain starts, given each stock's u (see PriorTable)."""
        point: dict[str, Any] = {}
        for s, own in enumerate(self.priors):
            for name, each in zip(PARAMETERS, u[s], strict=True):
                point.setdefault(self._name(s, name), own[name].unconstrained(float(tabulate(own[name]).value(each))))
            point[f"{s}::biomass"] = rng.uniform(-0.5, 0.5, self.room)
        return np.hstack([point[variable.name] for variable in self.model.free_RVs])

    def draws(self, chains: Dataset, s: int, rng: np.random.Generator) -> tuple[dict[str, np.ndarray], np.ndarray]:
        """The parameters and the biomass of stock number `s`."""
        stock, sampled = self.stocks[s], chains[f"{s}::padded_biomass"].to_numpy()
        draws = {name: chains[self._name(s, name)].to_numpy() for name in PARAMETERS}
        last = np.flatnonzero(stock.surveyed)[-1]
        later = wander(sampled[..., last], draws["r"], draws["K"], draws["sigma_process"], stock.removals[last:], rng)
        return draws, np.concatenate([sampled[..., :last], later], axis=-1)

    def _name(self, s: int, parameter: str) -> str:
        return parameter if parameter in self.shared else f"{s}::{parameter}"


TARGETS: dict[str, type[KernelTarget | PlainTarget]] = {"kernel": KernelTarget, "pymc": PlainTarget}


def _compile(model: pm.Model, stocks: int, room: int) -> Any:
    with model:
        # nutpie stores draws in the shapes that it compiled.
        for s in range(stocks):
            biomass = model[f"{s}::biomass"]
            pm.Deterministic(f"{s}::padded_biomass", pt.zeros(room)[: biomass.size].set(biomass))
    stored = [variable.name for variable in model.unobserved_RVs if not variable.name.endswith("::biomass")]
    # The transforms keep every value in bounds.
    model.check_bounds = False
    return compile_for_nuts(model, var_names=stored)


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
    return trace["sample_stats"].to_dataset()[_STATISTICS].merge(trace["posterior"].to_dataset()).copy(deep=True)


def _start(stock: Stock, priors: Priors, rng: np.random.Generator) -> np.ndarray:
    """The u of the best of some prior draws: a chain that starts with the stock all but fished out may never leave."""
    tables = [tabulate(priors[name]) for name in PARAMETERS]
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


def describe(
    stock: Stock, draws: dict[str, np.ndarray], biomass: np.ndarray, priors: Priors, rng: np.random.Generator
) -> DataTree:
    """A fit in ArviZ's groups, from the parameters by chain and draw, and biomass by chain, draw and year."""
    r, capacity = draws["r"], draws["K"]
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
        "expected_biomass": _expected_biomass(stock, draws, biomass),
        "F": mortality,
        "production": surplus_production(biomass, stock.landings, stock.removals),
    }
    tables = {name: tabulate(family) for name, family in priors.items()}
    prior = {name: table.value(table.quantile_u(rng.uniform(size=r.shape))) for name, table in tables.items()}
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


def _expected_biomass(stock: Stock, draws: dict[str, np.ndarray], biomass: np.ndarray) -> np.ndarray:
    """Each year's, from the year before."""
    r, capacity, b0 = (draws[name][..., None] for name in ("r", "K", "b0"))
    return capacity * np.concatenate([b0, grow(biomass[..., :-1] / capacity, r, stock.removals / capacity)], axis=-1)
