"""Make the decision table from the recruitment stage's draws and the chosen forecast."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from opilio.base.checks import HINDCAST_SKILL
from opilio.base.errors import InputError
from opilio.base.job import Job
from opilio.base.language import record
from opilio.base.outputs import Verdict, checks_table
from opilio.files.write import read_own_table, write_table
from opilio.stages.advice.rule import HarvestRule
from opilio.stages.advice.settings import BASE_SCENARIO, Scenario
from opilio.stages.decision import forecasts, uncertainty
from opilio.stages.decision.outputs import HINDCASTS_TO_CHOOSE
from opilio.stages.decision.scenarios import (
    Assumptions,
    RecruitmentForecast,
    coming_season,
    decision_table,
    describe_scenario,
)
from opilio.stages.decision.settings import Deciding
from opilio.stages.recruitment.outlook import Season
from opilio.stages.recruitment.risk import risks_of, round_step, steps_up_to

type Forecasts = dict[str, RecruitmentForecast | None]
"""By method. Wade's is None, since the draws already hold it."""
_FEWEST_CATCHES = 8


@dataclass(frozen=True)
class _Outlook:
    """What the recruitment stage says of the coming fishery."""

    draws: pd.DataFrame
    fishing_year: int
    reported_t: float
    supposed_catch_t: float
    seed: int

    def season(self, assumed: Assumptions, scenario: str = BASE_SCENARIO) -> Season:
        fitted = scenario if (self.draws.scenario == scenario).any() else BASE_SCENARIO
        return coming_season(self.draws[self.draws.scenario == fitted], assumed, np.random.default_rng(self.seed))


def run(job: Job[Deciding]) -> None:
    settings, points, outlook = job.settings, job.settings.reference_points, _outlook(job)
    rule = HarvestRule(tuple(settings.harvest_rule)) if settings.harvest_rule else None
    rule_catch_t = float(rule.catch_t(outlook.reported_t)) if rule else None
    catch_t = outlook.supposed_catch_t if rule_catch_t is None else rule_catch_t

    candidates, scored = _forecasts(job, outlook.fishing_year)
    chosen = _chosen(settings, candidates, scored, outlook.fishing_year)
    by_method = {method: outlook.season(Assumptions(recruitment=each)) for method, each in candidates.items()}
    assumed = {
        name: _assumptions(job, name, scenario, candidates[chosen], outlook.fishing_year)
        for name, scenario in ({BASE_SCENARIO: Scenario()} | settings.scenarios).items()
    }
    seasons = {name: outlook.season(assumed[name], name) for name in assumed}

    sources = _sources(settings, outlook, seasons, list(by_method.values()))
    catches_t = _catches_t(settings, outlook, rule_catch_t)
    tables = {
        "decision_table": decision_table(seasons, catches_t, rule_catch_t, outlook.reported_t, points),
        "decision_scenarios": pd.DataFrame(
            {"scenario": name} | describe_scenario(seasons[name], assumed[name]) for name in seasons
        ),
        "decision_uncertainty": uncertainty.ranked(sources, catch_t, rule, outlook.reported_t, points),
    }
    if job.inputs("population"):
        tables["decision_forecasts"] = pd.DataFrame(
            {"method": method, "chosen": method == chosen, "year": season.fishing_year}
            | {"recruitment_t": season.recruitment_t.mean(), "recruitment_sd_t": season.recruitment_t.std()}
            | {"p_below_busr": risks_of(season, catch_t, points)["p_below_busr"]}
            for method, season in by_method.items()
        ).join(scored, on="method")
        tables["checks"] = checks_table("decision", _skill(scored, chosen, by_score=settings.forecast == "best"))
    for name, table in tables.items():
        write_table(table, job.output("folder") / f"tables/{name}.csv")


def _outlook(job: Job[Deciding]) -> _Outlook:
    folder = job.input("recruitment") / "tables"
    first = read_own_table(folder / "risk_chosen.csv").iloc[0]
    draws = read_own_table(folder / "recruitment_draws.csv")
    return _Outlook(draws, int(first.fishing_year), first.reported_biomass_t, first.quota_t, job.settings.seed)


def _forecasts(job: Job[Deciding], year: int) -> tuple[Forecasts, pd.DataFrame]:
    """Those of this year's survey, and the scores of their hindcasts."""
    candidates: Forecasts = {"wade": None}
    if not job.inputs("population"):
        return candidates, forecasts.NO_SCORES
    folder = job.input("population") / "tables"
    rows = read_own_table(folder / "population_forecast.csv").query("quantity == 'recruitment_t'")
    if rows.year.min() != year:
        raise InputError(
            f"advice.forecast: the population stage's surveys end in {rows.year.min() - 1}, and the recruitment "
            f"stage's in {year - 1}. Give both the same last year, or choose wade."
        )
    for row in rows[(rows.year == year) & (rows["mean"] > 0) & rows.true_sd.notna()].itertuples():
        candidates[row.method] = RecruitmentForecast(row.method, row.mean, row.true_sd)
    hindcasts = folder / "population_hindcasts.csv"
    return candidates, forecasts.scores(read_own_table(hindcasts)) if hindcasts.exists() else forecasts.NO_SCORES


def _chosen(settings: Deciding, candidates: Forecasts, scored: pd.DataFrame, year: int) -> str:
    if settings.forecast == "best":
        if best := forecasts.best(scored, list(candidates)):
            return best
        raise InputError(
            "advice.forecast: no survey was forecast by every method, so none is known to be best. "
            "Raise population.hindcasts and recruitment.hindcasts, or name a method."
        )
    if settings.forecast not in candidates:
        raise InputError(
            f'advice.forecast: "{settings.forecast}" gives no forecast of recruitment for {year}. Look for a gap in '
            f"the stages of {year - 1}, or name another method."
        )
    return settings.forecast


def _skill(scored: pd.DataFrame, chosen: str, *, by_score: bool) -> Iterator[Verdict]:
    if by_score:
        yield HINDCASTS_TO_CHOOSE.judge(scored.hindcasts[chosen], record("recruitment forecast"))
    errors = scored.mean_absolute_log_error
    if chosen in errors and errors.get("no_change", 0) > 0 and chosen != "no_change":
        yield HINDCAST_SKILL.judge(errors[chosen] / errors["no_change"], record("recruitment forecast"))


def _assumptions(
    job: Job[Deciding], name: str, scenario: Scenario, forecast: RecruitmentForecast | None, year: int
) -> Assumptions:
    def table(kind: str) -> pd.DataFrame:
        return read_own_table(job.input("scenario_tables") / kind / f"{name}.csv").set_index("year")

    survival = None
    if scenario.survival_series:
        survival = table("survival_series").loc[: year - 1].tail(scenario.survival_years)
        if survival.empty:
            raise InputError(
                f"{scenario.survival_series}: no row is of {year - 1} or earlier. Add one, or remove its scenario."
            )
    if scenario.recruitment_forecasts and year in (given := table("recruitment_forecasts")).index:
        forecast = RecruitmentForecast("table", given.recruitment_t[year], given.recruitment_se_t[year])
    assumed, bias = Assumptions(survival, scenario.survival_sd, forecast), scenario.survey_bias
    return assumed.without_bias(bias.since_year, bias.share, year) if bias else assumed


def _catches_t(settings: Deciding, outlook: _Outlook, rule_catch_t: float | None) -> list[float]:
    """By default from a closure to well past both the rule and Flim. A quota already decided is always among them."""
    top_t = 1.25 * max(rule_catch_t or 0, settings.reference_points.flim * outlook.reported_t)
    catches_t = settings.catches_t or steps_up_to(top_t, round_step(top_t / _FEWEST_CATCHES))
    return [*catches_t, *(t for year, t in settings.decided_quotas_t.items() if year == outlook.fishing_year)]


def _sources(
    settings: Deciding, outlook: _Outlook, seasons: dict[str, Season], by_method: list[Season]
) -> Iterator[uncertainty.Source]:
    base = seasons[BASE_SCENARIO]
    yield from uncertainty.random_sources(base)
    if len(by_method) > 1:
        yield uncertainty.Source("forecast", "method", by_method)
    for name, scenario in settings.scenarios.items():
        bias, true_t = scenario.survey_bias, [outlook.reported_t]
        if bias and bias.since_year < outlook.fishing_year:
            true_t.append(outlook.reported_t / (1 + bias.share))
        yield uncertainty.Source(name, "scenario", [base, seasons[name]], true_t)
