"""Forecast recruitment and biomass, give the risks and the decision table, and test the forecast on past and
simulated years.
"""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from opilio.base.errors import InputError
from opilio.base.job import Job
from opilio.base.settings import SelftestSettings
from opilio.files.fits import read_fit, write_fit
from opilio.files.write import read_own_table, write_table
from opilio.numerics.sampling.draws import SELFTEST_COLUMNS, against_truth, pooled
from opilio.stages.advice.rule import HarvestRule, ReferencePoints
from opilio.stages.advice.settings import BASE_SCENARIO, Scenario
from opilio.stages.recruitment import forecast as recruitment_forecast
from opilio.stages.recruitment import outlook, risk
from opilio.stages.recruitment.forecast import Forecast, Forecaster, Options, model_checks, sampler_checks
from opilio.stages.recruitment.model import ChainSampler
from opilio.stages.recruitment.outlook import Plan, project
from opilio.stages.recruitment.risk import Assumptions, QuotaPolicy, coming_season, describe
from opilio.stages.recruitment.series import HORIZON_YEARS, T_PER_KT, StageSeries
from opilio.stages.recruitment.settings import RecruitmentSettings
from opilio.stages.recruitment.states import simulate_stages

_FEWEST_CATCHES = 8


def quota_policy(
    job: Job, forecast: Forecast, settings: RecruitmentSettings, points: ReferencePoints | None
) -> QuotaPolicy:
    series, rule = forecast.series, job.settings.get("harvest_rule")
    cv = (series.se.commercial / series.estimate.commercial).dropna()
    return QuotaPolicy(
        decided_t=settings.quotas_t,
        accepted_risk=settings.accepted_risk,
        rule=HarvestRule(tuple(map(tuple, rule))) if rule else None,
        points=points,
        last_landings_t=float(series.landings_kt.iloc[-1] * T_PER_KT),
        first_fishing_year=forecast.outlook.first_fishing_year,
        reported_t=_reported_t(job, forecast),
        survey_cv=float(cv.tail(settings.survival_years).mean()),
        seed=job.settings["seed"],
    )


def _reported_t(job: Job, forecast: Forecast) -> float:
    """The biomass of the advice, so that the rule's catch is one number everywhere; else the best that there is."""
    for folder in job.inputs("advice"):
        advised_t = read_own_table(folder / "tables/advice.csv").set_index("fishing_year").biomass_t
        if advised_t.get(forecast.outlook.first_fishing_year, 0) > 0:
            return float(advised_t[forecast.outlook.first_fishing_year])
    surveyed_t = forecast.series.estimate.commercial.iloc[-1] * T_PER_KT
    return float(surveyed_t if np.isfinite(surveyed_t) else forecast.outlook.commercial_t.mean())


def decision_tables(
    job: Job, forecast: Forecast, refit: Callable[[StageSeries], Forecast], policy: QuotaPolicy, points: ReferencePoints
) -> dict[str, pd.DataFrame]:
    """With `checks`, if a scenario had the models fitted again."""
    scenarios = {name: Scenario.model_validate(given) for name, given in job.settings.get("scenarios", {}).items()}
    seasons, described, checks = {}, [], []
    for name, scenario in ({BASE_SCENARIO: Scenario()} | scenarios).items():
        own, assumed, bias = forecast, _assumptions(job, name, scenario, forecast.series), scenario.survey_bias
        if bias:
            assumed = assumed.without_bias(bias.since_year, bias.share)
        if bias and bias.since_year <= forecast.series.years[-1]:
            job.progress(f"scenario {name}")
            own = refit(forecast.series.without_bias(bias.since_year, bias.share))
            own_checks = pd.concat([sampler_checks(own), model_checks(own)])
            checks.append(own_checks.assign(subject=f"scenario {name}: " + own_checks.subject))
        seasons[name] = coming_season(own.outlook, assumed, np.random.default_rng(job.settings["seed"]))
        described.append({"scenario": name} | describe(seasons[name], assumed))
    catches_t = _catches_t(job, policy, points)
    tables = {
        "decision_table": risk.decision_table(seasons, catches_t, policy.rule_catch_t, policy.reported_t, points),
        "decision_scenarios": pd.DataFrame(described),
    }
    return tables | ({"checks": pd.concat(checks)} if checks else {})


def _assumptions(job: Job, name: str, scenario: Scenario, series: StageSeries) -> Assumptions:
    def table(kind: str) -> pd.DataFrame:
        return read_own_table(job.input("scenario_tables") / kind / f"{name}.csv").set_index("year")

    survival = None
    if scenario.survival_series:
        survival = table("survival_series").loc[: series.years[-1]].tail(scenario.survival_years)
        if survival.empty:
            raise InputError(
                f"{scenario.survival_series}: no row is of {series.years[-1]} or earlier. "
                "Add one, or remove its scenario."
            )
    forecasts = table("recruitment_forecasts") if scenario.recruitment_forecasts else None
    return Assumptions(survival, scenario.survival_sd, forecasts)


def _catches_t(job: Job, policy: QuotaPolicy, points: ReferencePoints) -> list[float]:
    """By default from a closure to well past both the rule and Flim. A quota already decided is always among them."""
    top_t = 1.25 * max(policy.rule_catch_t or 0, points.flim * policy.reported_t)
    catches_t = job.settings.get("catches_t") or risk.steps_up_to(top_t, risk.round_step(top_t / _FEWEST_CATCHES))
    return [*catches_t, *(quota_t for year, quota_t in policy.decided_t.items() if year == policy.first_fishing_year)]


def fit_forecast(job: Job) -> None:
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
    for year in outlook.last_surveys(series, settings.hindcasts):
        job.progress(f"hindcast from {year}")
        past = forecaster.forecast(series.until(year), options, seed)
        checks.append(sampler_checks(past))
        compared.append(outlook.compare(past.outlook, series, np.random.default_rng([seed, year])))
        _write_fits(past, folder, f"_to_{year}")
    # A gap in the surveys can be longer than a forecast.
    if compared := [rows for rows in compared if len(rows)]:
        tables["recruitment_hindcasts"] = pd.concat(compared, ignore_index=True)
        tables["recruitment_skill"] = outlook.skill(tables["recruitment_hindcasts"])
        checks.append(outlook.skill_checks(tables["recruitment_skill"]))
    tables["checks"] = pd.concat(checks, ignore_index=True)
    tables["checks"].insert(0, "stage", "recruitment")
    for name, table in tables.items():
        write_table(table, folder / f"tables/{name}.csv")


def _write_fits(forecast: Forecast, folder: Path, suffix: str = "") -> None:
    write_fit(forecast.chain, folder / f"fits/recruitment_stages{suffix}.nc")
    write_fit(forecast.residual, folder / f"fits/recruitment_residual{suffix}.nc")


def _forecast_tables(forecast: Forecast, plan: Plan, sources: pd.Series) -> dict[str, pd.DataFrame]:
    stages, quotas_t = recruitment_forecast.stage_table(forecast, plan), [np.mean(quota_t) for _, quota_t in plan]
    return {
        "recruitment_stages": stages.assign(source=stages.year.map(sources).where(stages.observed.notna())),
        "recruitment_forecast": recruitment_forecast.forecast_table(stages, "r1"),
        "biomass_forecast": recruitment_forecast.forecast_table(stages, "commercial").assign(quota_t=quotas_t),
        "recruitment_parameters": recruitment_forecast.parameter_table(forecast),
    }


def _risk_tables(plan: Plan, settings: RecruitmentSettings, points: ReferencePoints) -> dict[str, pd.DataFrame]:
    return {
        "risk": risk.risk_table(plan, risk.quota_range_t(plan, points, settings.quota_step_t), points),
        "risk_chosen": risk.chosen_table(plan, points),
        "risk_quotas": risk.quota_table(plan, settings.risks, points),
    }


def run_selftest(job: Job) -> None:
    selftest = SelftestSettings.model_validate(job.settings["selftest"])
    series = StageSeries.from_table(read_own_table(job.input("table")), job.settings["stage_scale"])
    fitted = read_fit(job.input("stage") / "fits/recruitment_stages.nc")
    sampler = ChainSampler(series)
    rows = []
    for replicate in range(job.settings["batch"], selftest.model_replicates, selftest.batches):
        job.progress(f"replicate {replicate + 1} of {selftest.model_replicates}")
        rng = np.random.default_rng([job.settings["seed"], replicate])
        surveys, true_r1_kt = simulate_stages(series, fitted, rng)
        # The residual model is cut from the chain, so has no part in this forecast.
        refit = sampler.fit(surveys, rng, threads=job.threads, **job.settings["sampler"])
        r1_kt = pooled(refit, "abundance")[:, -HORIZON_YEARS:, 0]
        rows += [
            {"stage": "recruitment", "quantity": f"r1_forecast_year_{ahead + 1}", "replicate": replicate}
            | against_truth(truth, r1_kt[:, ahead])
            for ahead, truth in enumerate(true_r1_kt)
        ]
    write_table(pd.DataFrame(rows, columns=SELFTEST_COLUMNS), job.output("replicates"))
