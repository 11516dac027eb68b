"""The R4 → R1 chain of Wade et al. 2014, Appendix 1, with its states integrated out."""

import numpy as np
import nutpie
import pymc as pm
import xarray as xr

from opilio.recruitment.densities import chain_density
from opilio.recruitment.series import STAGES, StageSeries
from opilio.recruitment.states import LEAD_YEARS, draw_log_states
from opilio.recruitment.transforms import VAGUE, StretchedZero, vague_precision
from opilio.sampling.kernel_op import compile_for_nuts, kernel_density

CHAINS = 4
_TUNE = 500


class ChainSampler:
    """Compiled once for a series; it then fits that series cut at any year."""

    def __init__(self, series: StageSeries) -> None:
        self._years = len(series.years)
        model = _model(chain_data(series, self._years))
        self._compiled = compile_for_nuts(model, jitter_rvs={model["precision"], model["persistence"]})

    def fit(
        self, series: StageSeries, rng: np.random.Generator, *, draws: int, target_accept: float, threads: int = 1
    ) -> xr.DataTree:
        """A stage's slope and sigma are those of the step that leads to it. R1 is in kt and the others in millions."""
        fit = nutpie.sample(
            self._compiled.with_data(surveys=chain_data(series, self._years)),
            draws=draws,
            tune=_TUNE,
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


def _model(data: np.ndarray) -> pm.Model:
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
