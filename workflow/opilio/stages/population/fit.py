"""Draws from the model, compiled once for a series and then given that series cut at any year."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from opilio.base.checks import DIVERGENCES, RHAT
from opilio.base.language import record
from opilio.base.outputs import Verdict
from opilio.numerics.sampling.convergence import convergence, mixing
from opilio.numerics.sampling.standardised import Effort, StandardisedSampler
from opilio.stages.population.dynamics import COMMERCIAL, COMMERCIAL_MORTALITY, STAGES
from opilio.stages.population.model import SPREADS, YEARLY_EFFECTS, model_data, population_model, starting_point
from opilio.stages.population.outputs import HINDCAST_DIVERGENCES, HINDCAST_ESS
from opilio.stages.population.simple import PRE_RECRUITS
from opilio.stages.population.surveys import QUANTITIES, Assumptions, Surveys

CHAINS = 4
_TUNE = 200
_SHORT_TUNE = 100
_RECENT_SURVEYS = 5
_NEARLY_MIXED_RHAT = 1.03
_STORED_DRAWS = 250
_PARAMETERS = ("catchability", "mortality_level", "skipper_maturing", "selectivity_step", "long_run", *SPREADS)
_BY_YEAR = ("numbers_million", "yearly", "vessel_effect")


class Fitter:
    def __init__(self, surveys: Surveys, assumed: Assumptions, target_accept: float) -> None:
        self._years, self._vessel_changes = surveys.years, surveys.vessel_changes
        self._assumed, self._target_accept = assumed, target_accept
        kept = [*_PARAMETERS, *_BY_YEAR, "selectivity"]
        self._sampler = StandardisedSampler(population_model(surveys, assumed), SPREADS, YEARLY_EFFECTS, kept)

    def fit(self, surveys: Surveys, draws: int, rng: np.random.Generator) -> xr.DataTree:
        return self._sample(
            surveys, Effort(CHAINS, _TUNE, draws, self._target_accept, mindepth=6, maxdepth=6), rng, None
        )[0]

    def short_fits(self, growing: list[Surveys], draws: int, seed: list[int]) -> Iterator[xr.DataTree]:
        """One short chain each. Each starts near the one before, so give the shortest series first."""
        # So short a tuning sets too small a step for a rate near 1: allow nine times as many rejections.
        effort, near = Effort(1, _SHORT_TUNE, draws, self._target_accept**9, mindepth=0, maxdepth=5), None
        for surveys in growing:
            rng = np.random.default_rng([*seed, surveys.years[-1]])
            fit, near = self._sample(surveys, effort, rng, near)
            yield fit

    def _sample(
        self, surveys: Surveys, effort: Effort, rng: np.random.Generator, near: np.ndarray | None
    ) -> tuple[xr.DataTree, np.ndarray]:
        data = model_data(surveys, self._years, self._vessel_changes)
        fit, near = self._sampler.sample(data, starting_point(surveys), effort, rng, near)
        fit["posterior"] = fit["posterior"].to_dataset().sel(year=surveys.years, later_year=surveys.years[1:])
        recent = surveys.logs()[1][np.isin(surveys.years, surveys.whole_years[-_RECENT_SURVEYS:])]
        fit["constant_data"] = xr.Dataset(
            {
                "weights_kg": (("year", "quantity"), surveys.weights_kg().to_numpy()),
                "surveyed_t": (("year", "quantity"), surveys.biomass_t().to_numpy()),
                "landings_t": ("year", surveys.totals.landings_t.to_numpy(float)),
                "recent_log_variance": ("stage", recent.mean(axis=0)),
                "fishery_timing": self._assumed.fishery_timing,
            },
            {"year": surveys.years, "quantity": list(QUANTITIES), "stage": list(STAGES)},
        )
        return fit, near


def sampler_checks(fit: xr.DataTree) -> list[Verdict]:
    """Over every parameter, every stage in every year, and each year's mortality of commercial crab."""
    posterior = fit["posterior"].to_dataset()
    watched = posterior.assign(commercial_mortality=posterior.yearly.isel(series=COMMERCIAL_MORTALITY, drop=True))
    tree = xr.DataTree.from_dict({"posterior": watched, "sample_stats": fit["sample_stats"].to_dataset()})
    verdicts = convergence(tree, [*_PARAMETERS, "numbers_million", "commercial_mortality"])
    return [verdict.of(record("all surveys")) for verdict in verdicts]


def nearly_mixed(verdicts: list[Verdict]) -> bool:
    """Whether longer chains are likely to pass the checks that these fail. They are no cure for a divergence."""
    by_name = {verdict.check: verdict for verdict in verdicts}
    failed = not all(verdict.passed for verdict in verdicts)
    return failed and by_name[DIVERGENCES.name].passed and by_name[RHAT.name].value < _NEARLY_MIXED_RHAT


def short_chain_checks(fit: xr.DataTree) -> list[Verdict]:
    """Of what a forecast starts from: the last survey's pre-recruits and commercial crab, on the survey's scale."""
    posterior = fit["posterior"]
    last = posterior["numbers_million"].isel(year=-1) * posterior["catchability"]
    starts = np.dstack([last.sel(stage=PRE_RECRUITS).sum("stage"), last.isel(stage=COMMERCIAL).sum("stage")])
    subject = record("hindcast from {year}", year=int(posterior["year"].to_numpy()[-1]))
    return [
        HINDCAST_ESS.judge(mixing(starts).ess_bulk.min(skipna=False), subject),
        HINDCAST_DIVERGENCES.judge(float(fit["sample_stats"]["diverging"].mean()), subject),
    ]


def for_storing(fit: xr.DataTree) -> xr.DataTree:
    """Thinned, and with what varies by year in single precision."""
    kept = np.unique(np.linspace(0, fit["posterior"].sizes["draw"] - 1, _STORED_DRAWS).astype(int))
    groups = {name: group.to_dataset().isel(draw=kept, missing_dims="ignore") for name, group in fit.children.items()}
    groups["posterior"].update(groups["posterior"][list(_BY_YEAR)].astype(np.float32))
    return xr.DataTree.from_dict(groups)
