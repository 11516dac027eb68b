"""Draws from the two models, each compiled once for a series and then given that series cut at any year."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import nutpie
import pymc as pm
import pytensor
import xarray as xr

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
    def __init__(self, series: StageSeries) -> None:
        self._years = series.years
        self._compiled = _compile(chain_model(series), chain_start(series), ["alpha", "alpha_r4", "beta_r4", "sigma"])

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
    def __init__(self, series: StageSeries) -> None:
        self._years = series.years
        r1_kt = np.tile(series.estimate.r1.interpolate(limit_direction="both").to_numpy(), (COPIES, 1))
        model, start = residual_model(series, r1_kt), residual_start(series, r1_kt)
        self._compiled = _compile(model, start, [*RESIDUAL_PARAMETERS, "residual_kt"])

    def fit(
        self, series: StageSeries, r1_kt: np.ndarray, *, target_accept: float, rng: np.random.Generator
    ) -> tuple[dict[str, np.ndarray], np.ndarray]:
        """From r1_kt of COPIES × year: arrays of copy × kept draw (× year), and which kept draws diverged."""
        compiled = self._compiled.with_data(**residual_data(series, r1_kt, self._years))
        # One step size serves all copies, and must suit the hardest of them: accept half as many rejections.
        target_accept = (1 + target_accept) / 2
        fit = _sample(
            compiled, rng, draws=KEPT * _THIN, tune=_RESIDUAL_TUNE, chains=1, cores=1, target_accept=target_accept
        )
        kept = fit["posterior"].to_dataset().isel(chain=0, draw=slice(_THIN - 1, None, _THIN)).sel(year=series.years)
        draws = {name: kept[name].transpose("copy", ...).to_numpy() for name in (*RESIDUAL_PARAMETERS, "residual_kt")}
        draws["survival"] = _draw_survival(draws, r1_kt, series.landings_kt.to_numpy(), rng)
        return draws, fit["sample_stats"]["diverging"].to_numpy().reshape(KEPT, _THIN).any(axis=1)


def _compile(model: pm.Model, start: dict[str, Any], kept: Sequence[str]) -> Any:
    model.check_bounds = False
    # A changed prior may have done away with a variable.
    start = {variable.name: start[variable.name] for variable in model.free_RVs if variable.name in start}
    # A jitter of 1 is too much for a slope or a survival on its own scale.
    jittered = {variable for variable in model.free_RVs if model.rvs_to_transforms[variable]}
    # The mode reaches only the function that gives starting points, which runs once a chain. Nothing needs C.
    with pytensor.config.change_flags(mode="FAST_COMPILE", cxx=""), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Loop fusion failed")  # It leaves two loops where there could be one.
        return nutpie.compile_pymc_model(model, var_names=kept, initial_points=start, jitter_rvs=jittered)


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
