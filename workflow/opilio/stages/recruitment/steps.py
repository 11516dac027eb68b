"""Fit the forecast, with its risks and hindcasts, and test it on simulated surveys."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from opilio.base.job import Job
from opilio.base.language import record
from opilio.base.outputs import Verdict, checks_table
from opilio.files.fits import read_fit, thinned, write_fit
from opilio.files.write import read_own_table, write_table
from opilio.numerics.sampling.changed_priors import ChangedPriors
from opilio.numerics.sampling.draws import SELFTEST_COLUMNS, against_truth, pooled
from opilio.stages.advice.rule import HarvestRule
from opilio.stages.advice.settings import BASE_SCENARIO
from opilio.stages.recruitment import outlook, risk
from opilio.stages.recruitment.forecast import (
    Forecast,
    Forecaster,
    Options,
    forecast_table,
    model_checks,
    parameter_table,
    sampler_checks,
    stage_table,
)
from opilio.stages.recruitment.sampling import ChainSampler
from opilio.stages.recruitment.series import HORIZON_YEARS, T_PER_KT, StageSeries
from opilio.stages.recruitment.settings import Forecasting, SelftestingForecast
from opilio.stages.recruitment.states import simulate_stages

type Tables = dict[str, pd.DataFrame]
type Fit = Callable[[StageSeries], Forecast]


def fit_forecast(job: Job[Forecasting], priors: ChangedPriors | None = None) -> None:
    """Only a caller from Python gives `priors`."""
    own, points = job.settings.recruitment, job.settings.reference_points
    surveys = read_own_table(job.input("table"))
    series = StageSeries.from_table(surveys, own.stage_scale)
    options = Options(own.draws, own.residual_batches, own.target_accept, own.survival_years, own.start, job.threads)
    job.progress("compiling")
    fit = partial(Forecaster(series, priors).forecast, options=options, seed=job.settings.seed)
    job.progress("fitting")
    forecast = fit(series)
    _write_fits(job, forecast)
    policy = _quota_policy(job, forecast)
    plan = outlook.project(forecast.outlook, policy.quota_t)
    tables = _forecast_tables(forecast, plan, surveys.set_index("year").source)
    verdicts = sampler_checks(forecast) + model_checks(forecast)
    if points:
        tables["risk"] = risk.risk_table(plan, risk.quota_range_t(plan, points, own.quota_step_t), points)
        tables["risk_chosen"] = risk.chosen_table(plan, points, policy.reported_t)
        tables["risk_quotas"] = risk.quota_table(plan, own.risks, points)
        tables["recruitment_draws"], of_scenarios = _draws_by_scenario(job, forecast, fit)
        verdicts += of_scenarios
    hindcasts, of_hindcasts = _hindcasts(job, series, partial(fit, options=replace(options, threads=1)))
    tables |= hindcasts | {"checks": checks_table("recruitment", verdicts + of_hindcasts)}
    for name, table in tables.items():
        write_table(table, job.output("folder") / f"tables/{name}.csv")


def _write_fits(job: Job[Forecasting], forecast: Forecast, suffix: str = "") -> None:
    for model, fit in {"stages": forecast.chain, "residual": forecast.residual}.items():
        stored = thinned(fit, job.settings.recruitment.stored_draws)
        write_fit(stored, job.output("folder") / f"fits/recruitment_{model}{suffix}.nc")


def _quota_policy(job: Job[Forecasting], forecast: Forecast) -> risk.QuotaPolicy:
    series, own, rule = forecast.series, job.settings.recruitment, job.settings.harvest_rule
    cv = (series.se.commercial / series.estimate.commercial).dropna()
    return risk.QuotaPolicy(
        decided_t=own.quotas_t,
        accepted_risk=own.accepted_risk,
        rule=HarvestRule(tuple(rule)) if rule else None,
        points=job.settings.reference_points,
        last_landings_t=float(series.landings_kt.iloc[-1] * T_PER_KT),
        first_fishing_year=forecast.outlook.first_fishing_year,
        reported_t=_reported_t(job, forecast),
        survey_cv=float(cv.tail(own.survival_years).mean()),
        seed=job.settings.seed,
    )


def _reported_t(job: Job[Forecasting], forecast: Forecast) -> float:
    """The biomass of the advice, so that the rule's catch is one number everywhere; else the best that there is."""
    for folder in job.inputs("advice"):
        advised_t = read_own_table(folder / "tables/advice.csv").set_index("fishing_year").biomass_t
        if advised_t.get(forecast.outlook.first_fishing_year, 0) > 0:
            return float(advised_t[forecast.outlook.first_fishing_year])
    surveyed_t = forecast.series.estimate.commercial.iloc[-1] * T_PER_KT
    return float(surveyed_t if np.isfinite(surveyed_t) else forecast.outlook.commercial_t.mean())


def _forecast_tables(forecast: Forecast, plan: outlook.Plan, sources: pd.Series) -> Tables:
    stages, quotas_t = stage_table(forecast, plan), [np.mean(quota_t) for _, quota_t in plan]
    return {
        "recruitment_stages": stages.assign(source=stages.year.map(sources).where(stages.observed.notna())),
        "recruitment_forecast": forecast_table(stages, "r1"),
        "biomass_forecast": forecast_table(stages, "commercial").assign(quota_t=quotas_t),
        "recruitment_parameters": parameter_table(forecast),
    }


def _draws_by_scenario(job: Job[Forecasting], forecast: Forecast, fit: Fit) -> tuple[pd.DataFrame, list[Verdict]]:
    """A scenario in which the survey is biased has the models fitted again, and its own verdicts."""
    draws, verdicts = {BASE_SCENARIO: outlook.first_season_draws(forecast.outlook)}, []
    for name, bias in job.settings.survey_biases.items():
        if bias.since_year <= forecast.series.years[-1]:
            job.progress(f"scenario {name}")
            refit = fit(forecast.series.without_bias(bias.since_year, bias.share))
            draws[name] = outlook.first_season_draws(refit.outlook)
            for verdict in sampler_checks(refit) + model_checks(refit):
                verdicts.append(verdict.of(record("scenario {name}: {subject}", name=name, subject=verdict.subject)))
    return pd.concat(draws, names=["scenario", "draw"]).reset_index(), verdicts


def _hindcasts(job: Job[Forecasting], series: StageSeries, fit: Fit) -> tuple[Tables, list[Verdict]]:
    """They are fitted side by side. Each has its own seed, so the number of threads changes nothing."""
    years = outlook.last_surveys(series, job.settings.recruitment.hindcasts)
    compared, verdicts = [], []
    with ThreadPoolExecutor(job.threads) as pool:
        for year, past in zip(years, pool.map(fit, map(series.until, years)), strict=True):
            job.progress(f"hindcast from {year}")
            if job.settings.hindcast_fits:
                _write_fits(job, past, f"_to_{year}")
            verdicts += sampler_checks(past)
            compared.append(outlook.compare(past.outlook, series, np.random.default_rng([job.settings.seed, year])))
    # A gap in the surveys can be longer than a forecast.
    if not any(rows.observed.notna().any() for rows in compared):
        return {}, verdicts
    hindcasts = pd.concat(compared, ignore_index=True)
    skill = outlook.skill(hindcasts)
    return {"recruitment_hindcasts": hindcasts, "recruitment_skill": skill}, verdicts + outlook.skill_checks(skill)


def run_selftest(job: Job[SelftestingForecast]) -> None:
    settings, selftest = job.settings, job.settings.selftest
    series = StageSeries.from_table(read_own_table(job.input("table")), settings.stage_scale)
    fitted = read_fit(job.input("stage") / "fits/recruitment_stages.nc")
    sampler = ChainSampler(series)
    rows = []
    for replicate in range(job.batch, selftest.model_replicates, selftest.batches):
        job.progress(f"replicate {replicate + 1} of {selftest.model_replicates}")
        rng = np.random.default_rng([settings.seed, replicate])
        surveys, true_r1_kt = simulate_stages(series, fitted, rng)
        # The residual model is cut from the chain, so has no part in this forecast.
        refit = sampler.fit(
            surveys, rng, draws=settings.draws, target_accept=settings.target_accept, threads=job.threads
        )
        r1_kt = pooled(refit, "abundance")[:, -HORIZON_YEARS:, 0]
        rows += [
            {"stage": "recruitment", "quantity": f"r1_forecast_year_{ahead + 1}", "replicate": replicate}
            | against_truth(truth, r1_kt[:, ahead])
            for ahead, truth in enumerate(true_r1_kt)
        ]
    write_table(pd.DataFrame(rows, columns=SELFTEST_COLUMNS), job.output("replicates"))
