"""Fit both models, gather what a projection needs, and give the fits as tables and checks."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
import xarray as xr

from opilio.base.language import record
from opilio.base.outputs import Verdict
from opilio.numerics.sampling.changed_priors import ChangedPriors
from opilio.numerics.sampling.convergence import convergence, mixing
from opilio.numerics.sampling.draws import pooled, spread
from opilio.stages.recruitment.outlook import Outlook, Plan
from opilio.stages.recruitment.outputs import COST_OF_NO_INTERCEPT, FUTURE_SURVIVAL, RHAT_OVER_TIME
from opilio.stages.recruitment.sampling import CHAINS, COPIES, KEPT, ChainSampler, ResidualSampler
from opilio.stages.recruitment.series import (
    HORIZON_YEARS,
    RESIDUAL_PARAMETERS,
    STAGES,
    T_PER_KT,
    StageSeries,
    log_moments,
    parameter_draws,
)
from opilio.stages.recruitment.states import draw_log_states

_KNOWN_EXACTLY = 1e12
_FEWEST_PAIRS = 5
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Options:
    draws: int
    residual_batches: int
    target_accept: float
    survival_years: int
    start: Literal["survey", "model"]
    threads: int = 1


@dataclass(frozen=True)
class Forecast:
    series: StageSeries
    chain: xr.DataTree
    residual: xr.DataTree
    outlook: Outlook

    def stage_draws(self, stage: str) -> np.ndarray:
        """Draw × year, over the surveyed years and the forecast's."""
        return pooled(self.chain, "abundance")[..., STAGES.index(stage)]


class Forecaster:
    """Both models, compiled once for a series and all its hindcasts."""

    def __init__(self, series: StageSeries, priors: ChangedPriors | None = None) -> None:
        self.chain = ChainSampler(series, priors)
        self.residual = ResidualSampler(series, priors)

    def forecast(self, series: StageSeries, options: Options, seed: int) -> Forecast:
        rng = np.random.default_rng([seed, len(series.years)])
        chain = self.chain.fit(
            series, rng, draws=options.draws, target_accept=options.target_accept, threads=options.threads
        )
        flat = {name: pooled(chain, name) for name in ("slope", "intercept", "sigma", "abundance")}
        picked = np.linspace(0, len(flat["slope"]) - 1, options.residual_batches * COPIES).astype(int)
        r1_kt = flat["abundance"][picked, :-HORIZON_YEARS, 0]
        batches = [
            self.residual.fit(series, batch, target_accept=options.target_accept, rng=rng)
            for batch in np.split(r1_kt, options.residual_batches)
        ]
        residual = _pool(batches, series, options.survival_years)

        # A fresh future for each residual draw, given the very R1 that it was fitted to. The last year's R1 was not.
        parents = np.repeat(picked, KEPT)
        seen, weight = series.log_stages()
        seen = np.tile(seen, (len(parents), 1, 1))
        seen[:, :-1, 0], weight[:-1, 0] = series.state(np.repeat(r1_kt, KEPT, axis=0)[:, :-1]), _KNOWN_EXACTLY
        slope, intercept, sigma = (flat[name][parents] for name in ("slope", "intercept", "sigma"))
        states = draw_log_states(seen, weight, slope, intercept, sigma, rng)
        recent_r1_kt = series.abundance(states[:, -HORIZON_YEARS - 1 :, 0])
        real_share = _real_share_of_scatter(series, residual, r1_kt)
        return Forecast(series, chain, residual, _outlook(series, residual, recent_r1_kt, real_share, options, rng))


def _pool(batches: list[tuple[dict[str, np.ndarray], np.ndarray]], series: StageSeries, recent: int) -> xr.DataTree:
    """A copy's draws stay together, so that R-hat and ESS also count the error from using only so many R1's."""

    def gathered(name: str) -> np.ndarray:
        values = np.concatenate([draws[name] for draws, _ in batches])
        return values.reshape(CHAINS, -1, *values.shape[2:])

    sample = ("chain", "draw")
    survival = gathered("survival")
    # A year without a residual biomass says nothing of recent survival: it would only pull in the long-run mean.
    seen = np.flatnonzero(series.estimate.residual.iloc[1:].notna())
    posterior = xr.Dataset(
        {name: (sample, gathered(name)) for name in RESIDUAL_PARAMETERS}
        | {"future_survival": (sample, survival[..., seen[-recent:]].mean(axis=-1))},
        coords={"chain": range(CHAINS), "draw": range(survival.shape[1])},
    )
    posterior["residual_kt"] = (*sample, "year"), gathered("residual_kt")
    posterior["survival"] = (*sample, "fishing_year"), survival
    posterior = posterior.assign_coords(year=series.years, fishing_year=series.years[1:])
    # A trajectory moves a whole batch, so its divergence is recorded once, with the first copy.
    diverging = np.concatenate([np.pad(flags, (0, KEPT * (COPIES - 1))) for _, flags in batches])
    stats = xr.Dataset({"diverging": (sample, diverging.reshape(CHAINS, -1))})
    return xr.DataTree.from_dict({"posterior": posterior, "sample_stats": stats})


def _real_share_of_scatter(series: StageSeries, residual: xr.DataTree, r1_kt: np.ndarray) -> np.ndarray:
    """For each draw, the part of the fitted variance of what survives that is not survey error.

    The cut has the residual model take a draw of R1 for the truth. Both lie about R1's posterior mean, so they differ
    by twice its variance, and the fit books what survives of that as scatter. A projection starts with the last
    survey's error, and would count it again. A year whose R1 was not surveyed has no survey error to take off.
    """
    seen = series.estimate.notna()
    followed = seen.r1.to_numpy()[:-1] & seen.residual.to_numpy()[1:]
    if not followed.any():
        return np.ones(pooled(residual, "survival_sd").shape)
    past_r1_kt = r1_kt[:, :-1][:, followed]
    commercial_kt = past_r1_kt.mean(axis=0) + pooled(residual, "residual_kt").mean(axis=0)[:-1][followed]
    fitted = pooled(residual, "survival_sd") ** 2 * np.mean(commercial_kt**2) + pooled(residual, "process_sd_kt") ** 2
    from_surveys = pooled(residual, "survival_mean") ** 2 * 2 * past_r1_kt.var(axis=0).mean()
    return np.clip(1 - from_surveys / fitted, 0, 1)


def _outlook(
    series: StageSeries,
    residual: xr.DataTree,
    recent_r1_kt: np.ndarray,
    real_share: np.ndarray,
    options: Options,
    rng: np.random.Generator,
) -> Outlook:
    posterior, draws = residual["posterior"], len(recent_r1_kt)
    mean, variance = log_moments(series.estimate.commercial.to_numpy()[-1], series.se.commercial.to_numpy()[-1])
    if options.start == "survey" and np.isfinite(mean):
        commercial_kt = rng.lognormal(mean, np.sqrt(variance), draws)
    else:
        commercial_kt = recent_r1_kt[:, 0] + posterior["residual_kt"].to_numpy()[..., -1].ravel().clip(0)
    error_kt, survival_deviation = (
        (pooled(residual, sd) * np.sqrt(real_share))[:, None] * rng.standard_normal((draws, HORIZON_YEARS))
        for sd in ("process_sd_kt", "survival_sd")
    )
    return Outlook(
        first_fishing_year=int(series.future_years[0]),
        commercial_t=commercial_kt * T_PER_KT,
        survival=posterior["future_survival"].to_numpy().ravel(),
        recruitment_t=recent_r1_kt[:, 1:] * T_PER_KT,
        process_error_t=error_kt * T_PER_KT,
        survival_deviation=survival_deviation,
    )


def _summary(draws: np.ndarray) -> pd.DataFrame:
    """One row for each column of draws."""
    return pd.DataFrame(spread(draws))


def stage_table(forecast: Forecast, plan: Plan) -> pd.DataFrame:
    """Every stage, then residual and commercial biomass, as surveyed, fitted and forecast."""
    series = forecast.series
    years = np.concatenate([series.years, series.future_years])
    fitted_kt = pooled(forecast.residual, "residual_kt")
    residual_kt = np.column_stack([season.residual_t(quota_t) for season, quota_t in plan]) / T_PER_KT
    commercial_kt = np.column_stack([season.commercial_t(quota_t) for season, quota_t in plan]) / T_PER_KT
    tables = {stage: _summary(forecast.stage_draws(stage)).set_axis(years) for stage in STAGES}
    tables["residual"] = _summary(np.hstack([fitted_kt, residual_kt])).set_axis(years)
    tables["commercial"] = _summary(commercial_kt).set_axis(series.future_years).reindex(years)
    for name, table in tables.items():
        table["unit"] = "million" if name in STAGES[1:] else "kt"
        table["forecast"] = years > series.years[-1]
        table["observed"], table["observed_se"] = series.estimate[name], series.se[name]
    return pd.concat(tables, names=["quantity", "year"]).reset_index()


def forecast_table(stages: pd.DataFrame, quantity: str) -> pd.DataFrame:
    rows = stages[(stages.quantity == quantity) & stages.forecast]
    return rows[["year", "mean", "sd", "lower", "median", "upper", "unit"]]


def parameter_table(forecast: Forecast) -> pd.DataFrame:
    draws = parameter_draws(forecast.chain, forecast.residual)
    survival = forecast.residual["posterior"]["survival"]
    draws |= {f"survival_{year}": survival.sel(fishing_year=year).to_numpy() for year in forecast.series.years[1:]}
    rows = {name: _summary(values.reshape(-1, 1)) for name, values in draws.items()}
    return pd.concat(rows, names=["parameter"]).reset_index(level=0)


def sampler_checks(forecast: Forecast) -> list[Verdict]:
    of_stages, of_residual = _subjects(forecast)
    stages = convergence(forecast.chain, ["slope", "intercept", "sigma"])
    residual = convergence(forecast.residual, [*RESIDUAL_PARAMETERS, "future_survival", "residual_kt"])
    # Pooled chains differ by their R1's, not by time. Too short a warm-up shows as early draws unlike late ones.
    by_time = [pooled(forecast.residual, name).reshape(-1, KEPT).T for name in RESIDUAL_PARAMETERS]
    residual.append(RHAT_OVER_TIME.judge(max(mixing(draws).rhat.iloc[0] for draws in by_time)))
    return [verdict.of(of_stages) for verdict in stages] + [verdict.of(of_residual) for verdict in residual]


def model_checks(forecast: Forecast) -> list[Verdict]:
    """Whether the models suit the stock. A survival over 1 means that the survey sees too little for the landings."""
    of_stages, of_residual = _subjects(forecast)
    verdicts = [FUTURE_SURVIVAL.judge(float(np.median(forecast.outlook.survival)), of_residual)]
    if costs := costs_of_no_intercept(forecast.series):
        verdicts.append(COST_OF_NO_INTERCEPT.judge(max(costs), of_stages))
    return verdicts


def _subjects(forecast: Forecast) -> tuple[str, str]:
    year = forecast.series.years[-1]
    return record("stages to {year}", year=year), record("residual to {year}", year=year)


def costs_of_no_intercept(series: StageSeries) -> list[float]:
    """For each step between stages, the surveys' scatter about the paper's line over that about the best line.

    The paper's passes through 1 kt and 1 million, which is harmless only to a stock far from that size.
    """
    seen, weight = series.log_stages()
    costs = []
    for stage in range(len(STAGES) - 1):
        paired = (weight[1:, stage] > 0) & (weight[:-1, stage + 1] > 0)
        later, earlier = seen[1:, stage][paired], seen[:-1, stage + 1][paired]
        if paired.sum() >= _FEWEST_PAIRS:
            costs.append(_scatter(later, earlier[:, None]) / max(_scatter(later, np.vander(earlier, 2)), _ROUNDING))
    return costs


def _scatter(values: np.ndarray, design: np.ndarray) -> float:
    residuals = values - design @ np.linalg.lstsq(design, values)[0]
    return float(np.sqrt(residuals @ residuals / (len(values) - design.shape[1])))
