"""From a forecast and the advice to the decision table, under each scenario of the config."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from opilio.advice import risk
from opilio.advice.harvest import HarvestRule
from opilio.advice.policy import QuotaPolicy
from opilio.advice.scenarios import Assumptions, coming_season, describe
from opilio.advice.status import ReferencePoints
from opilio.config.advice import BASE_SCENARIO, Scenario
from opilio.config.recruitment import RecruitmentSettings
from opilio.errors import InputError
from opilio.io.write import read_own_table
from opilio.recruitment.checks import model_checks, sampler_checks
from opilio.recruitment.forecast import Forecast
from opilio.recruitment.series import T_PER_KT, StageSeries
from opilio.steps.job import Job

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
