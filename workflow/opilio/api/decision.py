"""The decision table, from fitted forecasts."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd
from numpy.typing import ArrayLike
from pydantic import NonNegativeFloat

from opilio.api.models import put_tables, rule_in_tonnes, rule_points
from opilio.api.results import Results, results_of_stage
from opilio.api.workspace import Workspace, validated, workspace
from opilio.base.arguments import require_kind
from opilio.base.errors import InputError
from opilio.base.settings import Name, Section
from opilio.files.contradictions import Stated, refuse_points_in_another_unit
from opilio.stages.advice.points import ReferencePoints
from opilio.stages.advice.rule import HarvestRule
from opilio.stages.advice.settings import (
    BASE_SCENARIO,
    ComparingAdviceTables,
    ForecastChoice,
    ReadingAdviceTables,
    Scenario,
)
from opilio.stages.decision.settings import Deciding
from opilio.stages.recruitment.settings import REFERENCE_POINTS

_OF_RECRUITMENT = ["recruitment_draws", "risk_chosen"]
_SCENARIO_TABLES = ("survival_series", "recruitment_forecasts")


class _Choices(Section):
    catches_t: list[NonNegativeFloat]
    scenarios: dict[Name, Scenario]
    forecast: ForecastChoice


def decision_table(
    recruitment: Results,
    *,
    catches_t: Iterable[float] = (),
    scenarios: Mapping[str, Mapping[str, Any]] | None = None,
    harvest_rule: HarvestRule | ArrayLike | None = None,
    forecast: ForecastChoice | None = None,
    population: Results | None = None,
) -> Results:
    """Give the risks of each catch in the coming fishery, under each scenario. Nothing is fitted again.

    Parameters
    ----------
    recruitment : Results
        From `fit_recruitment` with reference points, or from `open_results`. The reference points, the quotas already
        decided and the seed are its own.
    catches_t : iterable of float, optional
        Beside the rule's catch; by default round steps from a closure.
    scenarios : mapping, optional
        Beside `base`, as in the config's `advice.scenarios`, with data frames for `survival_series` and
        `recruitment_forecasts`. A `survey_bias` must be one that `recruitment` was fitted with, under the same name.
    harvest_rule : HarvestRule or its points, optional
        By default that of `recruitment`.
    forecast : {"wade", "population", "ratio", "no_change", "best"}, optional
        Whose forecast of recruitment to use; by default an opened folder's choice, or else `wade`.
    population : Results, optional
        From `fit_population`, for any forecast but `wade`. An opened folder has its own.

    Returns
    -------
    Results
        `decision_table`, `decision_scenarios`, `decision_uncertainty` and, with another forecast, `decision_forecasts`.
        The checks include those of the fits that the table rests on.

    Examples
    --------
    >>> from opilio.api import decision_table, fit_recruitment, read_resource
    >>> points = {"blim_t": 10_000, "busr_t": 41_400, "flim": 0.346}
    >>> fitted = fit_recruitment(read_resource("gulf_stages.csv"), **points, hindcasts=0, draws=200, residual_batches=1)
    >>> table = decision_table(fitted, catches_t=[10_000, 50_000])["decision_table"]
    >>> table[["fishing_year", "catch_t", "p_below_blim"]].round()
       fishing_year  catch_t  p_below_blim
    0          2013    10000           0.0
    1          2013    50000           1.0
    """
    require_kind(recruitment, Results, "recruitment")
    require_kind(population, Results, "population", or_none=True)
    own, advice = (recruitment.config.get(section) or {} for section in ("recruitment", "advice"))
    points: dict[str, Any] = {name: own.get(name) or advice.get(name) for name in REFERENCE_POINTS}
    if not (all(points.values()) and all(name in recruitment for name in _OF_RECRUITMENT)):
        raise InputError(
            "recruitment has no draws of the coming season. Give fit_recruitment blim_t, busr_t and flim, or run the "
            "folder's recruitment stage with this version."
        )
    named, frames = _without_frames({} if scenarios is None else scenarios)
    forecast = forecast or advice.get("forecast", "wade")
    choices = validated(_Choices, {"catches_t": catches_t, "scenarios": named, "forecast": forecast})
    _refuse_unfitted(choices.scenarios, advice.get("scenarios") or {})
    rule = rule_points(advice.get("harvest_rule") if harvest_rule is None else harvest_rule)
    coming = recruitment["risk_chosen"].head(1).set_index("fishing_year").reported_biomass_t
    refuse_points_in_another_unit(rule_in_tonnes(rule), Stated.computed("the biomass before the fishery", coming))
    settings = Deciding(
        reference_points=ReferencePoints(**points),
        harvest_rule=rule,
        decided_quotas_t=own.get("quotas_t", {}),
        seed=recruitment.config["seed"],
        **dict(choices),
    )
    with workspace() as work:
        inputs = {"recruitment": put_tables(work, "recruitment", recruitment, _OF_RECRUITMENT)}
        checks = [recruitment.checks.query("stage == 'recruitment'")]
        if forecast != "wade":
            population = recruitment if population is None else population
            inputs["population"] = _population_tables(work, population, forecast)
            checks.append(population.checks.query("stage == 'population'"))
        inputs["scenario_tables"] = _scenario_tables(work, frames, settings, int(coming.index[0]))
        work.run("decision.steps.run", settings, inputs, {"folder": work / "stage"})
        checks += map(pd.read_csv, (work / "stage").glob("tables/checks.csv"))
        work.put_own("stage/tables/checks.csv", pd.concat(checks))
        recorded = points | {"harvest_rule": rule} | choices.model_dump(mode="json")
        return results_of_stage(work / "stage", {"seed": settings.seed, "advice": recorded})


def _without_frames(scenarios: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, pd.DataFrame]]:
    """The scenarios with a name in place of each table, as the config has them, and the tables by those names."""
    require_kind(scenarios, Mapping, "scenarios")
    named = {}
    frames: dict[str, Any] = {}
    for name, scenario in scenarios.items():
        require_kind(scenario, Mapping, f"scenarios.{name}")
        labels = {key: f"scenarios.{name}.{key}" for key in _SCENARIO_TABLES if scenario.get(key) is not None}
        named[name] = {**scenario, **labels}
        frames |= {label: scenario[key] for key, label in labels.items()}
    return named, frames


def _refuse_unfitted(scenarios: dict[str, Scenario], fitted: Mapping[str, Any]) -> None:
    """The step finds a scenario's draws by its name, and would take the unbiased ones without a word."""
    if BASE_SCENARIO in scenarios:
        raise InputError(f'scenarios: "{BASE_SCENARIO}" is the models as they are fitted. Give another name.')
    for name, scenario in scenarios.items():
        asked, had = scenario.model_dump()["survey_bias"], fitted.get(name, {}).get("survey_bias")
        if asked != had:
            raise InputError(
                f"scenarios.{name}.survey_bias is {asked}, and recruitment was fitted with {had} under that name. "
                "Give fit_recruitment the same in survey_biases."
            )


def _population_tables(work: Workspace, population: Results, forecast: str) -> Path:
    if "population_forecast" not in population:
        raise InputError(f'forecast is "{forecast}", which needs population: the results of fit_population.')
    hindcasts = population.get("population_hindcasts")
    if forecast == "best" and (hindcasts is None or "wade" not in set(hindcasts.method)):
        raise InputError(
            'forecast is "best", and population has not scored the hindcasts of both models. Fit each with hindcasts, '
            "and give fit_population the results of fit_recruitment."
        )
    return put_tables(work, "population", population, ["population_forecast", "population_hindcasts"])


def _scenario_tables(work: Workspace, frames: dict[str, pd.DataFrame], settings: Deciding, fishing_year: int) -> Path:
    """Read the scenarios' tables, and hold them and the catches to the reference points."""
    having = {
        key: [name for name, each in settings.scenarios.items() if getattr(each, key)] for key in _SCENARIO_TABLES
    }
    labels = {key: [getattr(settings.scenarios[name], key) for name in names] for key, names in having.items()}
    files = {key: [work.put(label, frames[label]) for label in own] for key, own in labels.items()}
    reading = ReadingAdviceTables(
        first_year=None,
        last_year=fishing_year - 1,
        with_survival=having["survival_series"],
        with_forecasts=having["recruitment_forecasts"],
    )
    work.run("advice.read.read_tables", reading, files, {"folder": work / "scenario_tables"})
    no_rows = work.put_own("no_rows.csv", pd.DataFrame(columns=["year", "landings_t"]))
    comparing = ComparingAdviceTables(
        busr_t=settings.reference_points.busr_t,
        points_t={},
        catches_t={"catches_t": max(settings.catches_t, default=0)},
    )
    inputs = {"series": no_rows, "landings": no_rows, "tables": work / "scenario_tables"}
    work.run("advice.steps.agreement.compare_tables", comparing, inputs, {"compared": work / "compared"})
    return work / "scenario_tables"
