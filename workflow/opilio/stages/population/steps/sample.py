"""Fit the model: to the whole series, to its earlier parts, and to simulated surveys."""

from typing import Any

import numpy as np
import pandas as pd

from opilio.base.job import Job
from opilio.base.outputs import checks_table
from opilio.files.fits import read_fit, write_fit
from opilio.files.write import write_table
from opilio.numerics.sampling.draws import SELFTEST_COLUMNS
from opilio.stages.advice.rule import HarvestRule
from opilio.stages.population import estimates, forecasts
from opilio.stages.population.fit import Fitter, for_storing, nearly_mixed, sampler_checks, short_chain_checks
from opilio.stages.population.projection import Quotas
from opilio.stages.population.read import read_surveys
from opilio.stages.population.settings import Fitting, Hindcasting, ModelSettings, SelftestingPopulation
from opilio.stages.population.simulation import recovery, simulate
from opilio.stages.population.surveys import Assumptions, Surveys


def assumptions(model: ModelSettings) -> Assumptions:
    return Assumptions(
        catchability=(model.catchability.median, model.catchability.log_sd),
        mortality=(model.natural_mortality.mean, model.natural_mortality.sd),
        vessel_log_sd=model.vessel_log_sd,
        fishery_timing=model.fishery_timing,
    )


def _surveys_and_fitter(job: Job[Any]) -> tuple[Surveys, Fitter]:
    model = job.settings.model
    surveys = read_surveys(job.input("surveys"), model.vessel_changes)
    return surveys, Fitter(surveys, assumptions(model), model.target_accept)


def fit_population(job: Job[Fitting]) -> None:
    settings, folder, rng = job.settings, job.output("folder"), np.random.default_rng(job.settings.seed)
    surveys, fitter = _surveys_and_fitter(job)
    job.progress("fitting")
    fit = fitter.fit(surveys, settings.draws, rng)
    if nearly_mixed(mixed := sampler_checks(fit)):
        job.progress("fitting again, with chains twice as long")
        mixed = sampler_checks(fit := fitter.fit(surveys, 2 * settings.draws, rng))
    rule = HarvestRule(tuple(settings.harvest_rule)).catch_t if settings.harvest_rule else None
    verdicts = [*mixed, estimates.scale_check(fit, assumptions(settings.model))]
    tables = {
        "population_years": estimates.year_table(fit, surveys),
        "population_stages": estimates.stage_table(fit, surveys),
        "population_parameters": estimates.parameter_table(fit, surveys),
        "population_forecast": forecasts.forecast_table(fit, surveys, Quotas(settings.quotas_t, rule), rng),
        "checks": checks_table("population", verdicts),
    }
    for name, table in tables.items():
        write_table(table, folder / f"tables/{name}.csv")
    write_fit(for_storing(fit), folder / "fits/population.nc")


def hindcast_population(job: Job[Hindcasting]) -> None:
    """The last refit is of the whole series, to set this short sampling beside the full fit."""
    settings, (surveys, fitter) = job.settings, _surveys_and_fitter(job)
    years = [*forecasts.last_surveys(surveys, settings.hindcasts), int(surveys.years[-1])]
    fits = fitter.short_fits([surveys.until(year) for year in years], settings.draws, [settings.seed])
    tables, verdicts = [], []
    for year, fit in zip(years, fits, strict=True):
        job.progress(f"hindcast from {year}")
        tables.append(forecasts.hindcast(fit, surveys, np.random.default_rng([settings.seed, year, 1])))
        verdicts += short_chain_checks(fit)
    write_table(pd.concat(tables), job.output("hindcasts"))
    write_table(checks_table("population", verdicts), job.output("checks"))


def run_selftest(job: Job[SelftestingPopulation]) -> None:
    settings, selftest = job.settings, job.settings.selftest
    (like, fitter), fitted = _surveys_and_fitter(job), read_fit(job.input("fitted") / "fits/population.nc")
    rows = []
    for replicate in range(job.batch, selftest.model_replicates, selftest.batches):
        job.progress(f"replicate {replicate + 1} of {selftest.model_replicates}")
        surveys, truth = simulate(fitted, like, np.random.default_rng([settings.seed, replicate]))
        (refit,) = fitter.short_fits([surveys], settings.draws, [settings.seed, replicate])
        found = recovery(refit, surveys, truth, converged=all(each.passed for each in short_chain_checks(refit)))
        rows += [{"stage": "population", "replicate": replicate, **row} for row in found]
    write_table(pd.DataFrame(rows, columns=SELFTEST_COLUMNS), job.output("replicates"))
