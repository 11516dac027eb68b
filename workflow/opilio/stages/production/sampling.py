"""Sampling the model, plainly or by the kernel, and its draws as reference points and replicated surveys."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import nutpie
import pymc as pm
import pytensor.tensor as pt
from xarray import Dataset, DataTree

from opilio.numerics.sampling.compiling import compile_for_nuts
from opilio.stages.production.kernel import KernelTarget, kernel_serves
from opilio.stages.production.model import joint_model, shared_priors
from opilio.stages.production.priors import Priors, tabulate
from opilio.stages.production.starts import fitted_start
from opilio.stages.production.stock import (
    FOX,
    Stock,
    bmsy_over_k,
    equilibrium_mortality,
    fishing_mortality,
    grow,
    of_index,
    surplus_production,
    wander,
    without_index,
)

if TYPE_CHECKING:
    from opilio.stages.production.settings import ProductionSettings

REFERENCE_POINTS = ("MSY", "BMSY", "FMSY", "Fcrash", "UMSY")
_STATISTICS = ["diverging", "energy", "n_steps", "step_size"]
_DEFAULT_STEPS = {"kernel": (0.036, 2), "pymc": (0.1, 3)}
"""`max_step` and `step_halvings`."""
# Room for years comes in blocks, so that next year's assessment finds this year's compiled code on disk.
_ROOM_STEP = 32
_COMPILED: dict[tuple[Any, ...], Any] = {}
"""By the room for years, the shared parameters, the priors' families and whether there are bounds."""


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
    plain_steps: tuple[float, int] | None = None
    """In place of `max_step` and `step_halvings`, for a model that the kernel does not serve."""

    @classmethod
    def of(cls, settings: "ProductionSettings", seed: int, threads: int = 1, length: int = 0) -> Self:
        steps = {
            method: (settings.max_step or step, halvings if settings.step_halvings is None else settings.step_halvings)
            for method, (step, halvings) in _DEFAULT_STEPS.items()
        }
        sizes, method = (settings.chains, settings.draws, settings.tune), settings.sampler
        return cls(seed, *sizes, settings.target_accept, *steps[method], threads, length, method, steps["pymc"])

    def plain(self) -> Self:
        step, halvings = self.plain_steps or (self.max_step, self.step_halvings)
        return replace(self, method="pymc", max_step=step, step_halvings=halvings)


def fit_stock(stock: Stock, priors: Priors, sampler: Sampler) -> DataTree:
    return fit_stocks([stock], [priors], [], sampler)[0]


def fit_stocks(
    stocks: Sequence[Stock], priors: Sequence[Priors], shared: Sequence[str], sampler: Sampler
) -> list[DataTree]:
    """One joint fit, returned stock by stock."""
    shared_priors(stocks, priors, shared)  # The kernel would not notice that they differ.
    sampler = sampler if kernel_serves(stocks, priors) else sampler.plain()
    length = max(sampler.length, *(len(stock.years) for stock in stocks))
    target = TARGETS[sampler.method](stocks, priors, shared, length)

    def start(seed: int) -> np.ndarray:
        return target.start(np.random.default_rng(seed))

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
        families = [(name, type(prior)) for own in self.priors for name, prior in own.items()]
        structure = (self.room, *self.shared, *families, *(bool(stock.depletion_bounds) for stock in self.stocks))
        if structure not in _COMPILED:
            _COMPILED[structure] = _compile(self.model, len(self.stocks), self.room)
        compiled = _COMPILED[structure]
        data = {each.name: each.get_value() for each in [*self.model.data_vars, *self.model.dim_lengths.values()]}
        return compiled.with_data(**{each.name: data[each.name] for each in compiled.shared_var_keys})

    def start(self, rng: np.random.Generator) -> np.ndarray:
        point: dict[str, Any] = {}
        for s, (stock, own) in enumerate(zip(self.stocks, self.priors, strict=True)):
            for name, value in fitted_start(stock, own, rng).items():
                point.setdefault(self._name(s, name), own[name].unconstrained(value))
            point[f"{s}::biomass"] = rng.uniform(-0.5, 0.5, self.room)
        return np.hstack([point[variable.name] for variable in self.model.free_RVs])

    def draws(self, chains: Dataset, s: int, rng: np.random.Generator) -> tuple[dict[str, np.ndarray], np.ndarray]:
        """The parameters and the biomass of stock number `s`."""
        stock, sampled = self.stocks[s], chains[f"{s}::padded_biomass"].to_numpy()
        draws = {name: chains[self._name(s, name)].to_numpy() for name in stock.parameters}
        last = np.flatnonzero(stock.surveyed)[-1]
        sd = stock.process_sd(draws["sigma_process"])[..., last + 1 :]
        later = wander(sampled[..., last], draws["r"], draws["K"], stock.shape, sd, stock.removals[last:], rng)
        return draws, np.concatenate([sampled[..., :last], later], axis=-1)

    def _name(self, s: int, parameter: str) -> str:
        return parameter if without_index(parameter) in self.shared else f"{s}::{parameter}"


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


def describe(
    stock: Stock, draws: dict[str, np.ndarray], biomass: np.ndarray, priors: Priors, rng: np.random.Generator
) -> DataTree:
    """A fit in ArviZ's groups, from the parameters by chain and draw, and biomass by chain, draw and year."""
    r, capacity = draws["r"], draws["K"]
    mortality = fishing_mortality(biomass, stock.landings, stock.catch_before_survey)
    replicated, observed, errors = {}, {}, {}
    for index in stock.indices:
        name, sd = of_index("index", index.name), np.sqrt(draws[index.sigma][..., None] ** 2 + index.known_variance)
        replicated[name] = draws[index.q][..., None] * biomass * rng.lognormal(0, sd)
        observed[name], errors[of_index("index_sd", index.name)] = ("year", index.values), ("year", index.sd)
    harvest_rate, bmsy = r / stock.shape, capacity * bmsy_over_k(stock.shape)
    # Under a shape of 1 or less, the smallest stock grows faster than any harvest.
    crash_rate = r / (max(stock.shape, FOX) - 1)

    def group(variables: dict[str, np.ndarray]) -> Dataset:
        return Dataset(
            {name: (("chain", "draw", "year")[: value.ndim], value) for name, value in variables.items()},
            coords={"chain": range(r.shape[0]), "draw": range(r.shape[1]), "year": stock.years},
        )

    derived = {
        "MSY": harvest_rate * bmsy,
        "BMSY": bmsy,
        "FMSY": equilibrium_mortality(harvest_rate, stock.catch_before_survey),
        "Fcrash": equilibrium_mortality(crash_rate, stock.catch_before_survey),
        "UMSY": harvest_rate,
        "biomass": biomass,
        "expected_biomass": _expected_biomass(stock, draws, biomass),
        "F": mortality,
        "production": surplus_production(biomass, stock.landings, stock.removals),
    }
    prior = {name: tabulate(family).quantile(rng.uniform(size=r.shape)) for name, family in priors.items()}
    by_year = {"year": stock.years}
    return DataTree.from_dict(
        {
            "posterior": group(draws | derived),
            "prior": group(prior),
            "posterior_predictive": group(replicated).isel(year=stock.surveyed),
            "observed_data": Dataset(observed, by_year).isel(year=stock.surveyed),
            "constant_data": Dataset({"landings": ("year", stock.landings)} | errors, by_year),
        }
    )


def _expected_biomass(stock: Stock, draws: dict[str, np.ndarray], biomass: np.ndarray) -> np.ndarray:
    """Each year's, from the year before."""
    r, capacity, b0 = (draws[name][..., None] for name in ("r", "K", "b0"))
    later = grow(biomass[..., :-1] / capacity, r, stock.removals / capacity, stock.shape)
    return capacity * np.concatenate([b0, later], axis=-1)
