"""The three Bayesian models. PyMC is imported only once the input has passed."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pydantic import NonNegativeInt, PositiveInt

from opilio.api.results import Results, results_of_stage
from opilio.api.workspace import Workspace, refuse_keys, validated, workspace
from opilio.base.arguments import checked, require_kind
from opilio.base.errors import InputError
from opilio.base.settings import Name, NoSettings, ReadingYears
from opilio.engine.config.schema import Config
from opilio.files.contradictions import Stated, refuse_points_in_another_unit
from opilio.files.write import read_own_table
from opilio.numerics.arrays import as_floats
from opilio.stages.advice.points import RulePoints
from opilio.stages.advice.rule import HarvestRule
from opilio.stages.advice.settings import BASE_SCENARIO, SurveyBias, points_in_tonnes
from opilio.stages.population.settings import Fitting, Hindcasting, JoiningSurveys, PopulationSettings
from opilio.stages.production.settings import FittingProduction, ProductionSettings, ReadingSeries
from opilio.stages.recruitment.settings import Forecasting, ReadingStages

_ALL_YEARS = {"first_year": None, "last_year": None}


@dataclass(frozen=True)
class _Variable:
    values: int = 1
    is_positive: bool = False


_RECRUITMENT_PRIORS = {
    "alpha": _Variable(values=3),
    "alpha_r4": _Variable(),
    "beta_r4": _Variable(),
    "sigma": _Variable(values=4, is_positive=True),
    "survival_mean": _Variable(),
    "survival_sd": _Variable(is_positive=True),
    "process_sd_kt": _Variable(is_positive=True),
}


def fit_production(series: pd.DataFrame, *, seed: int = 1, threads: int = 1, **production: Any) -> Results:
    """Fit the state-space surplus production model to each stock, with projections and retrospectives.

    Parameters
    ----------
    series : pandas.DataFrame
        `year`, `index`, `landings`, and optionally `index_sd` and `stock`. The index may have gaps. Without the last
        column, the stock is named `stock`.
    seed : int, default 1
        As in the config.
    threads : int, default 1
        Chains to run at once. It changes no result.
    **production
        Keys of the config's `production` section, such as `unit`, `catch_timing`, `priors`, `indices` and `draws`.

    Returns
    -------
    Results
        `production_parameters`, `production_years`, `production_status`, `production_projections`,
        `production_advice` and the diagnostics. `fits` and `models` have each stock, as `production_NAME`.

    Examples
    --------
    >>> from opilio.api import fit_production, read_resource
    >>> series = read_resource("production_series.csv").query("stock == 'N-ENS'")
    >>> slow_growth = {"r": {"family": "lognormal", "median": 0.3, "sd_log": 0.05}}
    >>> results = fit_production(
    ...     series, unit="kt", catch_timing="before_survey", priors=slow_growth, retrospective_years=0, draws=300
    ... )
    >>> print(results["production_parameters"].set_index("parameter")["median"]["r"].round(1))
    0.3
    >>> results.models["production_N-ENS"].observed_RVs
    [index]
    """
    from opilio.stages.production.read import read_stocks

    refuse_keys(production, "category")
    settings, (seed, threads) = validated(ProductionSettings, production), _effort(seed, threads)
    with workspace() as work:
        table = {"table": work / "table.csv"}
        reading = ReadingSeries(production=settings, stock="stock", polygon=None, **_ALL_YEARS)
        work.run("production.read.run", reading, {"series": work.put("series", series)}, table)
        fitting = FittingProduction(production=settings, seed=seed, hindcast_fits=False)
        work.run("production.steps.fit_production", fitting, table, {"folder": work / "stage"}, threads=threads)
        config = {"seed": seed, "production": settings.model_dump(mode="json")}
        return results_of_stage(
            work / "stage", config, _production_models(read_stocks(table["table"], settings), settings)
        )


def _production_models(stocks: list[Any], settings: ProductionSettings) -> dict[str, Any]:
    from opilio.files.fits import file_labels
    from opilio.stages.production.model import production_model
    from opilio.stages.production.priors import chosen_priors

    labels = file_labels([stock.name for stock in stocks])
    return {
        f"production_{labels[stock.name]}": production_model(
            stock, chosen_priors(stock, settings.priors_of(stock.name))
        )
        for stock in stocks
    }


def fit_recruitment(
    series: pd.DataFrame,
    *,
    priors: Mapping[str, Any] | None = None,
    harvest_rule: HarvestRule | ArrayLike | None = None,
    survey_biases: Mapping[str, Mapping[str, float]] | None = None,
    seed: int = 1,
    threads: int = 1,
    **recruitment: Any,
) -> Results:
    """Forecast recruitment and biomass four years ahead (Wade et al. 2014), with the risks of each quota.

    Parameters
    ----------
    series : pandas.DataFrame
        Eight or more years: `year`, `r1_kt`, `r2_million`, `r3_million`, `r4_million`, `residual_kt`, `landings_kt`,
        and optionally `commercial_kt`. Each estimate has a standard error in its own unit, as `r1_se`. A name can end
        in `_t` or `_crabs` instead.
    priors : mapping of str to PyMC distribution, optional
        In place of the paper's vague priors, as `{"sigma": pm.HalfNormal.dist(0.3)}`. The names are `alpha` (R1 to R3),
        `alpha_r4`, `beta_r4`, `sigma` (R1 to R4), `survival_mean`, `survival_sd` and `process_sd_kt`.
    harvest_rule : HarvestRule or its points, optional
        Sets the quotas that the forecast supposes. It needs `blim_t`, `busr_t` and `flim`, as the risks do.
    survey_biases : mapping, optional
        For each scenario of `decision_table` with a `survey_bias`, that bias. The models are fitted again under each.
    seed : int, default 1
        As in the config.
    threads : int, default 1
        Chains to run at once. It changes no result.
    **recruitment
        Keys of the config's `recruitment` section, such as `blim_t`, `busr_t`, `flim`, `hindcasts` and `draws`.

    Returns
    -------
    Results
        `recruitment_forecast`, `biomass_forecast`, `recruitment_stages`, `recruitment_parameters`, the hindcasts and,
        with reference points, `risk` and `risk_quotas`. `fits` and `models` have `recruitment_stages` and
        `recruitment_residual`. The second is fitted to many draws of R1, and its model here holds their mean.

    Examples
    --------
    >>> import pymc as pm
    >>> from opilio.api import fit_recruitment, read_resource
    >>> priors = {"survival_mean": pm.Normal.dist(0.5, 0.002)}
    >>> series = read_resource("gulf_stages.csv")
    >>> results = fit_recruitment(series, priors=priors, hindcasts=0, draws=200, residual_batches=1)
    >>> print(results["recruitment_parameters"].set_index("parameter")["median"]["survival_mean"].round(2))
    0.5
    >>> results["recruitment_forecast"].year.tolist()
    [2013, 2014, 2015, 2016]
    """
    refuse_keys(recruitment, "categories")
    (seed, threads), rule = _effort(seed, threads), rule_points(harvest_rule)
    config = validated(Config, {"name": "series", "recruitment": recruitment | {"series": "series"}})
    own, points = config.recruitment, config.recruitment.reference_points(config)
    biases = checked(survey_biases or {}, dict[Name, SurveyBias], "survey_biases")
    if BASE_SCENARIO in biases:
        raise InputError(f'survey_biases: "{BASE_SCENARIO}" is the models as they are fitted. Give another name.')
    if (rule or biases) and not points:
        raise InputError(f"{'harvest_rule' if rule else 'survey_biases'} also needs blim_t, busr_t and flim.")
    priors = _recruitment_priors({} if priors is None else priors)
    with workspace() as work:
        table, points_t = {"table": work / "table.csv"}, own.points_in_tonnes(config) | rule_in_tonnes(rule)
        reading = ReadingStages(
            stock="series",
            polygon=None,
            categories=own.categories,
            quotas_t=own.quotas_t,
            points_t=points_t,
            **_ALL_YEARS,
        )
        work.run("recruitment.read.run", reading, {"series": work.put("series", series)}, table)
        fitting = Forecasting(
            recruitment=own,
            reference_points=points or None,
            harvest_rule=rule,
            survey_biases=biases,
            seed=seed,
            hindcast_fits=False,
        )
        work.run(
            "recruitment.steps.fit_forecast", fitting, table, {"folder": work / "stage"}, threads=threads, priors=priors
        )
        scenarios = {name: {"survey_bias": bias.model_dump()} for name, bias in biases.items()}
        recorded = {"seed": seed, "recruitment": own.model_dump(mode="json")}
        recorded["advice"] = {"harvest_rule": rule, "scenarios": scenarios}
        return results_of_stage(work / "stage", recorded, _recruitment_models(work, own.stage_scale, priors))


def _recruitment_priors(priors: Mapping[str, Any]) -> dict[str, Any]:
    require_kind(priors, Mapping, "priors")
    for name, prior in priors.items():
        if (variable := _RECRUITMENT_PRIORS.get(name)) is None:
            raise InputError(f'priors: there is no parameter "{name}". Choose from {", ".join(_RECRUITMENT_PRIORS)}.')
        _require_distribution(prior, variable, f'priors["{name}"]')
    return dict(priors)


def _require_distribution(prior: Any, variable: _Variable, name: str) -> None:
    """The sampler checks no bounds, so a prior that allows a negative SD would give draws and no error."""
    import pymc as pm
    from pymc.logprob.abstract import MeasurableOp
    from pymc.logprob.utils import ParameterValueError
    from pymc.pytensorf import rvs_in_graph

    node = getattr(prior, "owner", None)
    if (
        not (node and isinstance(node.op, MeasurableOp) and prior.dtype == "float64")
        or prior.name
        or rvs_in_graph(node.inputs)
    ):
        raise InputError(
            f"{name} is no continuous PyMC distribution of fixed numbers. Give one like pm.HalfNormal.dist(0.3)."
        )
    if prior.type.shape not in ((), (1,) * (variable.values > 1), (variable.values,) * (variable.values > 1)):
        raise InputError(f"{name} has the shape {prior.type.shape}, and the parameter has {variable.values} values.")
    try:
        under_zero = pm.logp(prior, -1e-9).eval(mode="FAST_COMPILE")
    except ParameterValueError as error:
        raise InputError(f"{name} is no distribution: it needs {error}.") from None
    if np.isnan(under_zero).any():
        raise InputError(f"{name} has a missing number. Fill it in.")
    if variable.is_positive and np.isfinite(under_zero).any():
        raise InputError(f"{name} allows a negative SD. Give a distribution of positive values, such as a half-normal.")


def _recruitment_models(work: Workspace, stage_scale: float, priors: dict[str, Any]) -> dict[str, Any]:
    from opilio.numerics.sampling.changed_priors import with_priors
    from opilio.stages.recruitment.model import chain_model, residual_model
    from opilio.stages.recruitment.series import StageSeries

    series = StageSeries.from_table(read_own_table(work / "table.csv"), stage_scale)
    r1_kt = read_own_table(work / "stage/tables/recruitment_stages.csv").query("quantity == 'r1' and not forecast")[
        "mean"
    ]
    models = {"stages": chain_model(series), "residual": residual_model(series, r1_kt.to_numpy()[None])}
    return {f"recruitment_{name}": with_priors(model, priors) for name, model in models.items()}


def fit_population(
    series: pd.DataFrame,
    totals: pd.DataFrame,
    *,
    harvest_rule: HarvestRule | ArrayLike | None = None,
    recruitment: Results | None = None,
    seed: int = 1,
    **population: Any,
) -> Results:
    """Fit the population model of 16 stages of males, and forecast four surveys.

    Parameters
    ----------
    series : pandas.DataFrame
        Eight or more years: `year`, `stage` (I4 to O1), `abundance_million` and `se_million`.
    totals : pandas.DataFrame
        `year`, `commercial_t`, `landings_t`, and optionally `recruitment_t` and `residual_t`.
    harvest_rule : HarvestRule or its points, optional
        Sets the catches of the forecast. Without it, the last catch goes on.
    recruitment : Results, optional
        From `fit_recruitment`. Its hindcasts are then scored beside this model's, and its `quotas_t` count here too.
    seed : int, default 1
        As in the config.
    **population
        Keys of the config's `population` section, such as `vessel_changes`, `hindcasts` and `draws`. The priors are
        `catchability`, `natural_mortality` and `vessel_log_sd`.

    Returns
    -------
    Results
        `population_years`, `population_stages`, `population_parameters`, `population_forecast` and the hindcasts.
        `fits` and `models` have `population`. That fit is thinned to 250 draws a chain; the tables rest on all.

    Examples
    --------
    >>> from opilio.api import fit_population, read_resource
    >>> series = read_resource("gulf_male_stages.csv").query("2004 <= year <= 2012")
    >>> gulf = read_resource("gulf_published.csv").query("polygon == 'gulf' and category == 'commercial'")
    >>> totals = gulf.rename(columns={"estimate": "commercial_t"}).merge(read_resource("gulf_landings.csv"))
    >>> prior = {"median": 0.8, "log_sd": 0.01}
    >>> results = fit_population(series, totals.query("year <= 2012"), catchability=prior, hindcasts=0, draws=50)
    >>> print(results["population_parameters"].set_index("parameter")["median"]["catchability"].round(1))
    0.8
    """
    refuse_keys(population, "compare_kriged", "stages", "categories")
    require_kind(recruitment, Results, "recruitment", or_none=True)
    own, seed, rule = validated(PopulationSettings, population), _effort(seed, 1)[0], rule_points(harvest_rule)
    with workspace() as work:
        files = {"stages": work.put("series", series), "totals": work.put("totals", totals)}
        read, surveys = {name: work / f"{name}.csv" for name in files}, work / "surveys"
        work.run("population.read.read_own_tables", ReadingYears(**_ALL_YEARS), files, read)
        joining = JoiningSurveys(stock="series", polygon=None, categories=own.categories)
        work.run("population.read.join_surveys", joining, read, {"folder": surveys})
        commercial_t = read_own_table(surveys / "totals.csv").set_index("year").commercial_t
        refuse_points_in_another_unit(rule_in_tonnes(rule), Stated.computed("the commercial_t in totals", commercial_t))

        decided_t = {} if recruitment is None else (recruitment.config.get("recruitment") or {}).get("quotas_t", {})
        quotas_t = {int(year): quota_t for year, quota_t in decided_t.items()} | own.quotas_t
        fitting = Fitting(model=own.model, draws=own.draws, quotas_t=quotas_t, harvest_rule=rule, seed=seed)
        made = {"surveys": surveys, "fitted": work / "fitted"}
        work.run("population.steps.sample.fit_population", fitting, made, {"folder": made["fitted"]})
        if own.hindcasts:
            outputs = {name: work / f"{name}.csv" for name in ("hindcasts", "checks")}
            looking_back = Hindcasting(model=own.model, hindcasts=own.hindcasts, draws=own.hindcast_draws, seed=seed)
            work.run("population.steps.sample.hindcast_population", looking_back, made, outputs)
            made |= {"hindcasts": outputs["hindcasts"], "hindcast_checks": outputs["checks"]}
        if recruitment is not None:
            made["recruitment"] = put_tables(work, "recruitment", recruitment, ["recruitment_hindcasts"])
        work.run("population.steps.gather.run", NoSettings(), made, {"folder": work / "stage"})
        config = {"seed": seed, "population": own.model_dump(mode="json"), "advice": {"harvest_rule": rule}}
        return results_of_stage(work / "stage", config, {"population": _population_model(surveys, own)})


def _population_model(surveys: Path, settings: PopulationSettings) -> Any:
    from opilio.stages.population.model import population_model
    from opilio.stages.population.read import read_surveys
    from opilio.stages.population.steps.sample import assumptions

    return population_model(read_surveys(surveys, settings.vessel_changes), assumptions(settings.model))


def put_tables(work: Workspace, stage: str, results: Results, names: list[str]) -> Path:
    """The folder of an earlier stage, with those of these tables that it has."""
    for name in filter(results.__contains__, names):
        work.put_own(f"{stage}/tables/{name}.csv", results[name])
    return work / stage


def rule_points(rule: HarvestRule | ArrayLike | None) -> list[tuple[float, float]] | None:
    points = rule.points if isinstance(rule, HarvestRule) else rule
    return None if points is None else list(checked(as_floats(points, "harvest_rule"), RulePoints, "harvest_rule"))


def rule_in_tonnes(rule: list[tuple[float, float]] | None) -> dict[str, float]:
    """The points that tell the rule's unit, by name."""
    points_t = points_in_tonnes("", 0, 0, rule or [])
    return {key.removeprefix("advice."): tonnes for key, tonnes in points_t.items() if tonnes}


def _effort(seed: int, threads: int) -> tuple[int, int]:
    return checked(seed, NonNegativeInt, "seed"), checked(threads, PositiveInt, "threads")
