"""Draws from the two models, each compiled once for a series and then given that series cut at any year.

The chain's gradient is small and is taken a million times, which suits Numba. That of the residual model is of large
arrays: JAX computes it as fast, and compiles it ten times sooner.
"""

from typing import Any

import numpy as np
import nutpie
import pymc as pm
import pytensor
import xarray as xr
from nutpie.compiled_pyfunc import from_pyfunc
from pymc.model.transform.optimization import freeze_dims_and_data

from opilio.numerics.sampling.changed_priors import ChangedPriors, with_priors
from opilio.numerics.sampling.compiling import compile_for_nuts
from opilio.numerics.sampling.jax_model import JaxModel
from opilio.stages.recruitment.model import (
    chain_data,
    chain_model,
    chain_start,
    residual_data,
    residual_model,
    residual_start,
)
from opilio.stages.recruitment.series import RESIDUAL_PARAMETERS, STAGES, StageSeries
from opilio.stages.recruitment.states import draw_log_states

CHAINS = 4
_CHAIN_TUNE = 500
COPIES = 200
KEPT = 12
_RESIDUAL_TUNE = 150
_THIN = 4


class ChainSampler:
    def __init__(self, series: StageSeries, priors: ChangedPriors | None = None) -> None:
        self._years = series.years
        model = _ready(chain_model(series), chain_start(series), priors)
        kept = ["alpha", "alpha_r4", "beta_r4", "sigma"]
        # PyTensor joins many operations into one loop only if it has the name of a C++ compiler, which is never called.
        with pytensor.config.change_flags(cxx=pytensor.config.cxx or "clang++"):
            self._compiled = compile_for_nuts(model, var_names=kept, jitter_rvs=_jittered(model))

    def fit(
        self, series: StageSeries, rng: np.random.Generator, *, draws: int, target_accept: float, threads: int = 1
    ) -> xr.DataTree:
        """A stage's slope and sigma are those of the step that leads to it. R1 is in kt and the others in millions."""
        compiled = self._compiled.with_data(**chain_data(series, self._years))
        fit = _sample(
            compiled,
            rng,
            draws=draws,
            tune=_CHAIN_TUNE,
            chains=CHAINS,
            cores=min(threads, CHAINS),
            target_accept=target_accept,
        )
        drawn, by_stage = fit["posterior"], ("chain", "draw", "stage")
        slope = np.dstack([drawn["alpha"], drawn["alpha_r4"]])
        intercept, sigma = drawn["beta_r4"].to_numpy(), drawn["sigma"].to_numpy()
        states = draw_log_states(
            *series.log_stages(), slope.reshape(-1, 4), intercept.ravel(), sigma.reshape(-1, 4), rng
        )
        years = [*series.years, *series.future_years]
        posterior = xr.Dataset(
            {
                "slope": (by_stage, slope),
                "intercept": (by_stage[:2], intercept),
                "sigma": (by_stage, sigma),
                "abundance": (
                    ("chain", "draw", "year", "stage"),
                    series.abundance(states).reshape(CHAINS, draws, -1, 4),
                ),
            },
            coords={"chain": range(CHAINS), "draw": range(draws), "year": years, "stage": list(STAGES)},
        )
        return xr.DataTree.from_dict({"posterior": posterior, "sample_stats": fit["sample_stats"].to_dataset()})


class ResidualSampler:
    def __init__(self, series: StageSeries, priors: ChangedPriors | None = None) -> None:
        self._years = series.years
        r1_kt = np.tile(series.estimate.r1.interpolate(limit_direction="both").to_numpy(), (COPIES, 1))
        model = _ready(residual_model(series, r1_kt), residual_start(series, r1_kt), priors)
        self._model = JaxModel(model, [*RESIDUAL_PARAMETERS, "residual_kt"])
        initial = [values.ravel() for values in self._model.initial.values()]
        self._start = np.concatenate(initial)
        self._jitter = np.repeat([variable in _jittered(model) for variable in model.free_RVs], list(map(len, initial)))

    def fit(
        self, series: StageSeries, r1_kt: np.ndarray, *, target_accept: float, rng: np.random.Generator
    ) -> tuple[dict[str, np.ndarray], np.ndarray]:
        """From r1_kt of COPIES × year: arrays of copy × kept draw (× year), and which kept draws diverged."""
        data = residual_data(series, r1_kt, self._years)
        compiled = from_pyfunc(
            len(self._start),
            make_logp_fn=lambda: self._model.density(data),
            make_expand_fn=lambda *_: lambda point: {"point": point},
            expanded_dtypes=[self._start.dtype],
            expanded_shapes=[self._start.shape],
            expanded_names=["point"],
            make_initial_point_fn=self._starting_point,
        )
        # One step size serves all copies, and must suit the hardest of them: accept half as many rejections.
        target_accept = (1 + target_accept) / 2
        fit = _sample(
            compiled, rng, draws=KEPT * _THIN, tune=_RESIDUAL_TUNE, chains=1, cores=1, target_accept=target_accept
        )
        points = fit["posterior"]["point"].to_numpy()[:, _THIN - 1 :: _THIN]
        kept = self._model.posterior(points, data).isel(chain=0).sel(year=series.years)
        draws = {name: kept[name].transpose("copy", ...).to_numpy() for name in (*RESIDUAL_PARAMETERS, "residual_kt")}
        draws["survival"] = _draw_survival(draws, r1_kt, series.landings_kt.to_numpy(), rng)
        return draws, fit["sample_stats"]["diverging"].to_numpy().reshape(KEPT, _THIN).any(axis=1)

    def _starting_point(self, seed: int) -> np.ndarray:
        return self._start + self._jitter * np.random.default_rng(seed).uniform(-1, 1, len(self._start))


def _ready(model: pm.Model, start: dict[str, Any], priors: ChangedPriors | None) -> pm.Model:
    """With fixed sizes, its initial values, and no checks of bounds: the transforms keep every value within them."""
    model = freeze_dims_and_data(with_priors(model, priors), data=[])
    model.check_bounds = False
    # A changed prior may have done away with a variable, or may rule out its usual start.
    for variable in model.free_RVs:
        if variable.name in start and variable.name not in (priors or {}):
            model.set_initval(variable, start[variable.name])
    return model


def _jittered(model: pm.Model) -> set[Any]:
    """A jitter of 1 is too much for a slope or a survival on its own scale."""
    return {variable for variable in model.free_RVs if model.rvs_to_transforms[variable]}


def _sample(compiled: Any, rng: np.random.Generator, **options: Any) -> xr.DataTree:
    return nutpie.sample(compiled, seed=int(rng.integers(1, 2**31)), save_warmup=False, progress_bar=False, **options)


def _draw_survival(
    draws: dict[str, np.ndarray], r1_kt: np.ndarray, landings_kt: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Survival into each year but the first, which is normal given the states."""
    mean, survival_sd, process_sd = (draws[name][..., None] for name in RESIDUAL_PARAMETERS)
    commercial_kt = (r1_kt[:, None] + draws["residual_kt"])[..., :-1]
    survived_kt = draws["residual_kt"][..., 1:] + landings_kt[1:]
    precision = survival_sd**-2 + (commercial_kt / process_sd) ** 2
    pull = mean / survival_sd**2 + commercial_kt * survived_kt / process_sd**2
    return rng.normal(pull / precision, precision**-0.5)
