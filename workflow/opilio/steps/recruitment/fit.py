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
from opilio.recruitment.outlook import Plan, Season, project
from opilio.recruitment.series import T_PER_KT, StageSeries
from opilio.steps.job import Job


def run(job: Job) -> None:
    settings = RecruitmentSettings.model_validate(job.settings["recruitment"])
    seed, folder = job.settings["seed"], job.output("folder")
    points = ReferencePoints(**job.settings["reference_points"]) if job.settings["reference_points"] else None
    series = StageSeries.from_table(read_own_table(job.input("table")), settings.stage_scale)
    options = Options(**settings.forecasting, threads=job.threads)
    job.progress("compiling")
    forecaster = Forecaster(series)
    job.progress("fitting")
    forecast = forecaster.forecast(series, options, seed)
    plan = project(forecast.outlook, lambda season: _quota_t(season, settings, points, series))
    tables = _forecast_tables(forecast, plan) | (_risk_tables(plan, settings, points) if points else {})
    _write_fits(forecast, folder)

    checks, compared = [sampler_checks(forecast), model_checks(forecast)], []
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
    tables["checks"] = pd.concat(checks, ignore_index=True)
    tables["checks"].insert(0, "stage", "recruitment")
    for name, table in tables.items():
        write_table(table, folder / f"tables/{name}.csv")


def _write_fits(forecast: Forecast, folder: Path, suffix: str = "") -> None:
    write_fit(forecast.chain, folder / f"fits/recruitment_stages{suffix}.nc")
    write_fit(forecast.residual, folder / f"fits/recruitment_residual{suffix}.nc")


def _quota_t(
    season: Season, settings: RecruitmentSettings, points: ReferencePoints | None, series: StageSeries
) -> float:
    if season.fishing_year in settings.quotas_t:
        return settings.quotas_t[season.fishing_year]
    if points:
        return risk.quotas_at_risk(season, settings.accepted_risk, points)["flim"]
    return float(series.landings_kt.iloc[-1] * T_PER_KT)


def _forecast_tables(forecast: Forecast, plan: Plan) -> dict[str, pd.DataFrame]:
    stages = summary.stage_table(forecast, plan)
    return {
        "recruitment_stages": stages,
        "recruitment_forecast": summary.forecast_table(stages, "r1"),
        "biomass_forecast": summary.forecast_table(stages, "commercial").assign(quota_t=[quota for _, quota in plan]),
        "recruitment_parameters": summary.parameter_table(forecast),
    }


def _risk_tables(plan: Plan, settings: RecruitmentSettings, points: ReferencePoints) -> dict[str, pd.DataFrame]:
    return {
        "risk": risk.risk_table(plan, risk.quota_range_t(plan, points, settings.quota_step_t), points),
        "risk_chosen": risk.chosen_table(plan, points),
        "risk_quotas": risk.quota_table(plan, settings.risks, points),
    }
