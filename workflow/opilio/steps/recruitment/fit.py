"""Forecast recruitment and biomass, give the risk of each quota, and test the forecasts on past years."""

from pathlib import Path

import numpy as np
import pandas as pd

from opilio.advice import risk
from opilio.advice.status import ReferencePoints
from opilio.config.recruitment import RecruitmentSettings
from opilio.io.fits import write_fit
from opilio.io.write import read_own_table, write_table
from opilio.recruitment import hindcast, summary
from opilio.recruitment.checks import model_checks, sampler_checks
from opilio.recruitment.forecast import Forecast, Forecaster, Options
from opilio.recruitment.outlook import Plan, project
from opilio.recruitment.series import StageSeries
from opilio.steps.job import Job
from opilio.steps.recruitment.decision import decision_tables, quota_policy


def run(job: Job) -> None:
    settings = RecruitmentSettings.model_validate(job.settings["recruitment"])
    seed, folder = job.settings["seed"], job.output("folder")
    points = ReferencePoints(**job.settings["reference_points"]) if job.settings["reference_points"] else None
    surveys = read_own_table(job.input("table"))
    series = StageSeries.from_table(surveys, settings.stage_scale)
    options = Options(**settings.forecasting, threads=job.threads)
    job.progress("compiling")
    forecaster = Forecaster(series)
    job.progress("fitting")
    forecast = forecaster.forecast(series, options, seed)
    policy = quota_policy(job, forecast, settings, points)
    plan = project(forecast.outlook, policy.quota_t)
    tables = _forecast_tables(forecast, plan, surveys.set_index("year").source)
    if points:
        tables |= _risk_tables(plan, settings, points)
        tables |= decision_tables(
            job, forecast, lambda other: forecaster.forecast(other, options, seed), policy, points
        )
    _write_fits(forecast, folder)

    checks, compared = [sampler_checks(forecast), model_checks(forecast), tables.pop("checks", None)], []
    for year in hindcast.last_surveys(series, settings.hindcasts):
        job.progress(f"hindcast from {year}")
        past = forecaster.forecast(series.until(year), options, seed)
        checks.append(sampler_checks(past))
        compared.append(hindcast.compare(past.outlook, series, np.random.default_rng([seed, year])))
        _write_fits(past, folder, f"_to_{year}")
    # A gap in the surveys can be longer than a forecast.
    if compared := [rows for rows in compared if len(rows)]:
        tables["recruitment_hindcasts"] = pd.concat(compared, ignore_index=True)
        tables["recruitment_skill"] = hindcast.skill(tables["recruitment_hindcasts"])
        checks.append(hindcast.skill_checks(tables["recruitment_skill"]))
    tables["checks"] = pd.concat(checks, ignore_index=True)
    tables["checks"].insert(0, "stage", "recruitment")
    for name, table in tables.items():
        write_table(table, folder / f"tables/{name}.csv")


def _write_fits(forecast: Forecast, folder: Path, suffix: str = "") -> None:
    write_fit(forecast.chain, folder / f"fits/recruitment_stages{suffix}.nc")
    write_fit(forecast.residual, folder / f"fits/recruitment_residual{suffix}.nc")


def _forecast_tables(forecast: Forecast, plan: Plan, sources: pd.Series) -> dict[str, pd.DataFrame]:
    stages, quotas_t = summary.stage_table(forecast, plan), [np.mean(quota_t) for _, quota_t in plan]
    return {
        "recruitment_stages": stages.assign(source=stages.year.map(sources).where(stages.observed.notna())),
        "recruitment_forecast": summary.forecast_table(stages, "r1"),
        "biomass_forecast": summary.forecast_table(stages, "commercial").assign(quota_t=quotas_t),
        "recruitment_parameters": summary.parameter_table(forecast),
    }


def _risk_tables(plan: Plan, settings: RecruitmentSettings, points: ReferencePoints) -> dict[str, pd.DataFrame]:
    return {
        "risk": risk.risk_table(plan, risk.quota_range_t(plan, points, settings.quota_step_t), points),
        "risk_chosen": risk.chosen_table(plan, points),
        "risk_quotas": risk.quota_table(plan, settings.risks, points),
    }
