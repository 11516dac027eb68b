"""The R4 → R1 chain of Wade et al. 2014, Appendix 1, and residual biomass (equation 7), which is cut from it."""

import numpy as np
import nutpie
import pymc as pm
import xarray as xr

from opilio.numerics.sampling.kernel_op import compile_for_nuts, kernel_density
from opilio.stages.recruitment.densities import (
    VAGUE,
    StretchedZero,
    chain_density,
    residual_density,
    residual_states,
    vague_precision,
)
from opilio.stages.recruitment.series import RESIDUAL_PARAMETERS, STAGES, StageSeries
from opilio.stages.recruitment.states import LEAD_YEARS, draw_log_states

CHAINS = 4
_CHAIN_TUNE = 500
COPIES = 200
KEPT = 12
_RESIDUAL_TUNE = 150
_THIN = 4


# The R4 → R1 chain of Wade et al. 2014, Appendix 1, with its states integrated out.


class ChainSampler:
    """Compiled once for a series; it then fits that series cut at any year."""

    def __init__(self, series: StageSeries) -> None:
        self._years = len(series.years)
        model = _chain_model(chain_data(series, self._years))
        self._compiled = compile_for_nuts(model, jitter_rvs={model["precision"], model["persistence"]})

    def fit(
        self, series: StageSeries, rng: np.random.Generator, *, draws: int, target_accept: float, threads: int = 1
    ) -> xr.DataTree:
        """A stage's slope and sigma are those of the step that leads to it. R1 is in kt and the others in millions."""
        fit = nutpie.sample(
            self._compiled.with_data(surveys=chain_data(series, self._years)),
            draws=draws,
            tune=_CHAIN_TUNE,
            chains=CHAINS,
            cores=min(threads, CHAINS),
            seed=int(rng.integers(1, 2**31)),
            target_accept=target_accept,
            save_warmup=False,
            progress_bar=False,
        )
        drawn, by_stage = fit["posterior"], ("chain", "draw", "stage")
        slope = np.concatenate([drawn["growth"], drawn["persistence"]], axis=-1)
        intercept, sigma = drawn["intercept"].to_numpy()[..., 0], drawn["precision"].to_numpy() ** -0.5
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


def chain_data(series: StageSeries, years: int) -> np.ndarray:
    """The lead years, and those after a cut, have no weight."""
    return np.pad(np.stack(series.log_stages(), axis=-1), ((LEAD_YEARS, years - len(series.years)), (0, 0), (0, 0)))


def _chain_model(data: np.ndarray) -> pm.Model:
    typical = np.average(data[..., 0], weights=data[..., 1], axis=0)
    start = typical[:3] * typical[1:] / (typical[1:] ** 2 + 0.1)
    with pm.Model() as model:
        growth = pm.Normal("growth", 0, tau=VAGUE, shape=3, initval=start)
        persistence = pm.Normal("persistence", 0, tau=VAGUE, shape=1, default_transform=StretchedZero(), initval=[0.7])
        # The intercept itself is almost collinear with the slope; the line's height at a typical R4 is not.
        height = pm.Flat("height", shape=1, initval=typical[3:])
        intercept = pm.Deterministic("intercept", height - persistence * typical[3])
        pm.Potential("intercept_prior", -VAGUE * intercept**2 / 2)
        precision = vague_precision("precision", np.full(4, 0.15))
        surveys = pm.Data("surveys", data)
        pm.Potential(
            "likelihood", kernel_density(chain_density, [growth, persistence, intercept, precision], [surveys])
        )
    return model


# Residual biomass with yearly survival (Wade et al. 2014, equation 7), cut from the chain.
# Each draw of R1 gets its own copy of the model, so R1 learns nothing from it. Copies share no parameter; they are
# sampled side by side only because one warm-up then serves a whole batch.


class ResidualSampler:
    """Compiled once for a series; it then fits any batch of R1 draws, on that series cut at any year."""

    def __init__(self, series: StageSeries) -> None:
        self._years = len(series.years)
        r1_kt = np.tile(series.estimate.r1.interpolate(limit_direction="both").to_numpy(), (COPIES, 1))
        model = _residual_model(residual_data(series, r1_kt, self._years))
        self._compiled = compile_for_nuts(model, jitter_rvs={model["precision"], model["deviation"]})

    def fit(
        self, series: StageSeries, r1_kt: np.ndarray, *, target_accept: float, rng: np.random.Generator
    ) -> tuple[dict[str, np.ndarray], np.ndarray]:
        """From r1_kt of COPIES × year: arrays of copy × kept draw (× year), and which kept draws diverged."""
        data = residual_data(series, r1_kt, self._years)
        fit = nutpie.sample(
            self._compiled.with_data(surveys=data),
            draws=KEPT * _THIN,
            tune=_RESIDUAL_TUNE,
            chains=1,
            cores=1,
            seed=int(rng.integers(1, 2**31)),
            target_accept=target_accept,
            save_warmup=False,
            progress_bar=False,
        )
        survival, precision, deviation = (
            fit["posterior"][name].to_numpy()[0, _THIN - 1 :: _THIN] for name in ("survival", "precision", "deviation")
        )
        draws = dict(zip(RESIDUAL_PARAMETERS, (survival.T, *(precision.T**-0.5)), strict=True))
        draws["residual_kt"] = residual_states(survival, precision, deviation, data).swapaxes(0, 1)[
            ..., : r1_kt.shape[1]
        ]
        draws["survival"] = _draw_survival(draws, r1_kt, series.landings_kt.to_numpy(), rng)
        return draws, fit["sample_stats"]["diverging"].to_numpy().reshape(KEPT, _THIN).any(axis=1)


def residual_data(series: StageSeries, r1_kt: np.ndarray, years: int) -> np.ndarray:
    """Years without a survey, and those after a cut, have no weight."""
    columns = (series.estimate.residual, series.se.residual**-2, series.landings_kt)
    data = np.stack(np.broadcast_arrays(r1_kt, *(column.fillna(0).to_numpy() for column in columns)), axis=-1)
    return np.pad(data, ((0, 0), (0, years - len(series.years)), (0, 0)))


def _residual_model(data: np.ndarray) -> pm.Model:
    r1_kt, seen_kt, weight, landings_kt = data[0].T
    surveyed = weight > 0
    commercial_kt = np.mean((r1_kt + seen_kt)[surveyed])
    rough_survival = np.mean((seen_kt + landings_kt)[surveyed]) / commercial_kt
    with pm.Model() as model:
        survival = pm.Normal("survival", 0, tau=VAGUE, shape=COPIES, initval=np.full(COPIES, rough_survival))
        precision = vague_precision("precision", np.tile([0.05, 0.01 * commercial_kt], (COPIES, 1)))
        deviation = pm.Flat("deviation", shape=data.shape[:2])
        surveys = pm.Data("surveys", data)
        pm.Potential("dynamics", kernel_density(residual_density, [survival, precision, deviation], [surveys]))
    return model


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
