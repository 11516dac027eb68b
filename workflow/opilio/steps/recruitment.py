"""Forecast recruitment and biomass, give the risk of each quota, and test the forecasts on past years."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib import rc_context

from opilio.advice import risk
from opilio.advice.status import ReferencePoints
from opilio.config.recruitment import RecruitmentSettings
from opilio.figures import recruitment as figures
from opilio.figures.canvas import STYLE, Chart, to_png
from opilio.figures.traces import traces
from opilio.io.fits import write_fit
from opilio.io.write import read_own_table, write_table
from opilio.recruitment import hindcast, summary
from opilio.recruitment.checks import forecast_checks
from opilio.recruitment.forecast import Forecast, Forecaster, Options
from opilio.recruitment.series import T_PER_KT, StageSeries
from opilio.steps.job import Job
from opilio.steps.recruitment_series import reference_points

_REPORTED_TABLES = {
    "recruitment_forecast": "Recruitment (R1) by survey year.",
    "biomass_forecast": "Commercial biomass by survey year, after the chosen quotas.",
    "risk_chosen": "The quota carried into the next year, and its risks.",
    "recruitment_skill": "Hindcast error. With a MASE under 1, the model beat a forecast of no change.",
}


def run(job: Job) -> None:
    settings = RecruitmentSettings.model_validate(job.settings["recruitment"])
    stock, seed, folder = job.settings["stock"], job.settings["seed"], job.output("folder")
    points = reference_points(job.settings)
    series = StageSeries.from_table(read_own_table(job.input("table")))
    options = Options(
        draws=settings.draws,
        residual_batches=settings.residual_batches,
        target_accept=settings.target_accept,
        survival_years=settings.survival_years,
        start=settings.start,
        cores=job.settings["cores"],
    )
    forecaster = Forecaster(series)
    forecast = forecaster.forecast(series, options, seed)
    plan = risk.project(forecast.outlook, lambda season: _quota_t(season, settings, points, series))
    tables = _forecast_tables(forecast, plan) | (_risk_tables(plan, settings, points) if points else {})
    write_fit(forecast.chain, folder / "fits/recruitment_stages.nc")
    write_fit(forecast.residual, folder / "fits/recruitment_residual.nc")

    checks, compared = [forecast_checks(forecast)], []
    for year in hindcast.last_surveys(series, settings.hindcasts):
        past = forecaster.forecast(series.until(year), options, seed)
        checks.append(forecast_checks(past))
        compared.append(hindcast.compare(past.outlook, series, np.random.default_rng([seed, year])))
        write_fit(past.chain, folder / f"fits/recruitment_stages_to_{year}.nc")
        write_fit(past.residual, folder / f"fits/recruitment_residual_to_{year}.nc")
    if compared:
        tables["recruitment_hindcasts"] = pd.concat(compared, ignore_index=True)
        tables["recruitment_skill"] = hindcast.skill(tables["recruitment_hindcasts"])
    tables["checks"] = pd.concat(checks, ignore_index=True)
    tables["checks"].insert(0, "stage", "recruitment")
    for name, table in tables.items():
        write_table(table, folder / f"tables/{name}.csv")

    with rc_context(STYLE):
        charts = _charts(forecast, tables, stock)
    (folder / "figures").mkdir(exist_ok=True)
    for chart in charts:
        (folder / f"figures/{chart.name}.png").write_bytes(to_png(chart, job.settings["simulated"]))
    _write_section(_paragraphs(tables, plan), charts, tables, folder / ".section.json")


def _quota_t(
    season: risk.Season, settings: RecruitmentSettings, points: ReferencePoints | None, series: StageSeries
) -> float:
    if season.fishing_year in settings.quotas_t:
        return settings.quotas_t[season.fishing_year]
    if points:
        return season.quotas_at_risk(settings.accepted_risk, points)["flim"]
    return float(series.landings_kt.iloc[-1] * T_PER_KT)


def _forecast_tables(forecast: Forecast, plan: risk.Plan) -> dict[str, pd.DataFrame]:
    stages = summary.stage_table(forecast, plan)
    return {
        "recruitment_stages": stages,
        "recruitment_forecast": summary.forecast_table(stages, "r1"),
        "biomass_forecast": summary.forecast_table(stages, "commercial").assign(quota_t=[quota for _, quota in plan]),
        "recruitment_parameters": summary.parameter_table(forecast),
    }


def _risk_tables(plan: risk.Plan, settings: RecruitmentSettings, points: ReferencePoints) -> dict[str, pd.DataFrame]:
    return {
        "risk": risk.risk_table(plan, risk.quota_range_t(plan, points, settings.quota_step_t), points),
        "risk_chosen": risk.chosen_table(plan, points),
        "risk_quotas": risk.quota_table(plan, settings.risks, points),
    }


def _charts(forecast: Forecast, tables: dict[str, pd.DataFrame], stock: str) -> list[Chart]:
    charts = [figures.stages(tables["recruitment_stages"], stock)]
    if "risk" in tables:
        charts.append(figures.risk_curves(tables["risk"], tables["risk_chosen"], stock))
    if "recruitment_hindcasts" in tables:
        charts.append(figures.hindcasts(tables["recruitment_hindcasts"], tables["recruitment_stages"], stock))
    return [*charts, traces(summary.parameter_draws(forecast), "recruitment_traces", f"{stock}: recruitment traces")]


def _paragraphs(tables: dict[str, pd.DataFrame], plan: risk.Plan) -> list[str]:
    first = tables["recruitment_forecast"].iloc[0]
    paragraphs = [
        f"Recruitment in the {first.year} survey is forecast at {first['median']:.3g} kt "
        f"(95% interval {first.lower:.3g} to {first.upper:.3g}), with the model of Wade et al. 2014."
    ]
    if "risk" in tables:
        chosen = tables["risk_chosen"].iloc[0]
        paragraphs.append(
            f"A quota of {chosen.quota_t:,.0f} t in {chosen.fishing_year:.0f} has a probability of "
            f"{chosen.p_above_flim:.0%} of passing Flim, {chosen.p_below_blim:.0%} of leaving residual biomass below "
            f"Blim, and {chosen.p_below_busr:.0%} of leaving commercial biomass below Busr."
        )
    else:
        quotas = ", ".join(f"{quota_t:,.0f} t in {season.fishing_year}" for season, quota_t in plan)
        paragraphs.append(f"No reference points are set, so no risks are given. The forecast supposes {quotas}.")
    if "recruitment_skill" not in tables:
        paragraphs.append("The forecasts were not tested on past years: hindcasts are off, or the series is too short.")
    return paragraphs


def _write_section(paragraphs: list[str], charts: list[Chart], tables: dict[str, pd.DataFrame], path: Path) -> None:
    section = {
        "title": "Recruitment forecast and quota risk",
        "paragraphs": paragraphs,
        "figures": [{"file": f"{chart.name}.png", "caption": chart.caption} for chart in charts],
        "tables": [
            {"file": f"{name}.csv", "caption": text} for name, text in _REPORTED_TABLES.items() if name in tables
        ],
    }
    path.write_text(json.dumps(section, indent=1), encoding="utf-8")
