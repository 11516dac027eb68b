"""Fit the Schaefer model to each stock, and write its tables, fits and figures."""

import json
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd
from matplotlib import rc_context
from xarray import DataTree

from opilio.config.production import PriorSettings, ProductionSettings, StockSettings
from opilio.figures import production, production_diagnostics
from opilio.figures.canvas import STYLE, to_png
from opilio.io.fits import write_fit
from opilio.io.production_series import as_stock
from opilio.io.write import read_own_table, write_table
from opilio.production import priors as families
from opilio.production.assessment import Assessment
from opilio.production.checks import model_checks, sampler_checks
from opilio.production.comparison import compare_models
from opilio.production.maximum_likelihood import maximise_likelihood
from opilio.production.model import Sampler, fit_stock, fit_stocks
from opilio.production.projection import Scenario, project
from opilio.production.retrospective import mohns_rho, peels
from opilio.production.stock import Stock
from opilio.production.summary import parameter_table, status_table, yearly_table
from opilio.steps.job import Job

_LARGEST_CV = 1
_REPORT_TABLES = {
    "status": "Median biomass and fishing mortality in the last year, and the probabilities of passing each limit.",
    "parameters": "Posterior parameters and reference points; lower and upper bound 95%.",
    "mohn": "Mohn's rho: the mean relative amount by which earlier last-year estimates exceed the present ones.",
    "models": "Models with parameters shared between stocks, by leave-one-out log density; higher is better.",
    "maximum_likelihood": "Maximum-likelihood estimates with observation error only.",
}


@dataclass(frozen=True)
class _Results:
    folder: Path
    file_labels: dict[str, str]
    tables: dict[str, list[pd.DataFrame]] = field(default_factory=lambda: defaultdict(list))
    checks: list[pd.DataFrame] = field(default_factory=list)

    def add_table(self, name: str, rows: pd.DataFrame, **labels: str) -> None:
        self.tables[name].append(rows.assign(**labels)[[*labels, *rows.columns]])

    def add_checks(self, subject: str, rows: pd.DataFrame) -> None:
        self.checks.append(rows.assign(stage="production", subject=subject)[["stage", "subject", *rows.columns]])

    def add_fit(self, stock: Stock, fit: DataTree, variant: str = "") -> None:
        name = f"production_{self.file_labels[stock.name]}_{variant.replace(' ', '_')}".rstrip("_")
        write_fit(fit, self.folder / "fits" / f"{name}.nc")
        self.add_checks(f"{stock.name} {variant}".strip(), sampler_checks(fit))


def run(job: Job) -> None:
    settings = ProductionSettings.model_validate(job.settings["production"])
    stocks = []
    for name, rows in read_own_table(job.input("table")).groupby("stock", sort=False):
        timing = settings.stocks.get(name, StockSettings()).catch_timing or settings.catch_timing
        stocks.append(as_stock(name, rows, timing == "before_survey"))
    sampler = Sampler(
        seed=job.settings["seed"],
        cores=job.settings["cores"],
        length=max(len(stock.years) for stock in stocks),
        **settings.model_dump(include={"chains", "draws", "tune", "target_accept"}),
    )
    results = _Results(job.output("folder"), _file_labels([stock.name for stock in stocks]))
    assessments = [_assess(stock, settings, sampler, results) for stock in stocks]
    if settings.shared:
        _compare_sharing(assessments, settings, sampler, results)
    if settings.maximum_likelihood:
        for stock in stocks:
            _maximise_likelihood(stock, settings, results)

    for name, parts in results.tables.items():
        write_table(pd.concat(parts), results.folder / f"tables/production_{name}.csv")
    write_table(pd.concat(results.checks), results.folder / "tables/checks.csv")
    section = {
        "title": "Production model",
        "paragraphs": _paragraphs(results, settings.unit),
        "figures": _draw(assessments, settings.unit, job.settings["simulated"], results),
        "tables": [
            {"file": f"production_{name}.csv", "caption": caption}
            for name, caption in _REPORT_TABLES.items()
            if name in results.tables
        ],
    }
    (results.folder / ".section.json").write_text(json.dumps(section, indent=1), encoding="utf-8")


def configured_priors(stock: Stock, settings: ProductionSettings) -> families.Priors:
    priors, own = families.default_priors(stock), settings.stocks.get(stock.name, StockSettings()).priors
    for name in priors:
        if given := getattr(own, name) or getattr(settings.priors, name):
            priors[name] = _prior(given, name, stock)
    return priors


def _prior(given: PriorSettings, name: str, stock: Stock) -> families.Prior:
    if given.family == "hyperprior":
        return families.Hyperprior(**{"guess": families.guesses(stock)[name]} | given.numbers)
    if given.family == "inverse_gamma":
        return families.InverseGamma(**given.numbers, power=2 if name.startswith("sigma") else 1)
    return {
        "lognormal": families.Lognormal,
        "uniform": families.Uniform,
        "log_uniform": families.LogUniform,
        "fixed": families.Fixed,
    }[given.family](**given.numbers)


def _assess(stock: Stock, settings: ProductionSettings, sampler: Sampler, results: _Results) -> Assessment:
    priors = configured_priors(stock, settings)
    fit = fit_stock(stock, priors, sampler)
    results.add_fit(stock, fit)
    results.add_checks(stock.name, model_checks(stock, priors, fit))

    catches = settings.stocks.get(stock.name, StockSettings()).catches
    catches = settings.catches if catches is None else catches
    scenarios = [Scenario("harvest_rate", rate) for rate in settings.harvest_rates]
    scenarios += [Scenario("catch", catch) for catch in ([stock.landings[-1]] if catches is None else catches)]
    projections = pd.concat(
        project(stock, fit, scenario, settings.projection_years, settings.collapse_fraction, sampler.seed)
        for scenario in dict.fromkeys(scenarios)
    )

    yearly = yearly_table(fit)
    by_last_year = [yearly.assign(last_year=stock.years[-1])]
    for peel in peels(stock, settings.retrospective_years):
        # Guesses are taken anew, so that a peel knows nothing of the years that it lacks.
        refit = fit_stock(peel, configured_priors(peel, settings), sampler)
        results.add_fit(stock, refit, f"to {peel.years[-1]}")
        by_last_year.append(yearly_table(refit).assign(last_year=peel.years[-1]))
    retrospective = pd.concat(by_last_year, ignore_index=True).query("quantity != 'production'")

    unit = settings.unit
    units = dict.fromkeys(["K", "MSY", "BMSY", "biomass", "production"], unit)
    parameters = parameter_table(fit)
    tables = {
        "parameters": parameters.assign(unit=parameters.parameter.map(units)),
        "years": yearly.assign(unit=yearly.quantity.map(units)),
        "status": status_table(fit, settings.collapse_fraction).assign(unit=unit),
        "projections": projections.assign(unit=unit),
    }
    if len(by_last_year) > 1:
        tables["retrospective"] = retrospective.assign(unit=retrospective.quantity.map(units))
        tables["mohn"] = mohns_rho(retrospective)
    for name, rows in tables.items():
        results.add_table(name, rows, stock=stock.name)
    return Assessment(stock, fit, yearly, projections, retrospective)


def _compare_sharing(
    assessments: Sequence[Assessment], settings: ProductionSettings, sampler: Sampler, results: _Results
) -> None:
    chosen = [each for each in assessments if not settings.shared_stocks or each.stock.name in settings.shared_stocks]
    stocks = [each.stock for each in chosen]
    models = {"separate": [each.fit for each in chosen]}
    for shared in settings.shared:
        model = " ".join(["shared", *shared])
        models[model] = fit_stocks(stocks, [configured_priors(stock, settings) for stock in stocks], shared, sampler)
        for stock, fit in zip(stocks, models[model], strict=True):
            results.add_fit(stock, fit, model)
            results.add_table("shared_parameters", parameter_table(fit), model=model, stock=stock.name)
    comparison = compare_models(stocks, models)
    results.add_table("models", comparison.drop(columns="pareto_k_limit"))
    for row in comparison.itertuples():
        _add_upper_limit(results, row.model, "pareto_k", row.max_pareto_k, row.pareto_k_limit)


def _maximise_likelihood(stock: Stock, settings: ProductionSettings, results: _Results) -> None:
    first = configured_priors(stock, settings)["b0"]
    fit = maximise_likelihood(stock, first.value if isinstance(first, families.Fixed) else None)
    results.add_table("maximum_likelihood", fit.parameters, stock=stock.name)
    path = pd.DataFrame({"year": stock.years, "biomass": fit.biomass, "unit": settings.unit})
    results.add_table("maximum_likelihood_biomass", path, stock=stock.name)
    subject = f"{stock.name} maximum likelihood"
    _add_upper_limit(results, subject, "optimiser_failures", int(not fit.converged), 0)
    _add_upper_limit(results, subject, "largest_cv", fit.largest_cv, _LARGEST_CV)


def _add_upper_limit(results: _Results, subject: str, check: str, value: float, limit: float) -> None:
    row = {"check": check, "value": value, "limit": limit, "passed": value <= limit}
    results.add_checks(subject, pd.DataFrame([row]))


def _file_labels(names: Sequence[str]) -> dict[str, str]:
    labels = [re.sub(r"[^A-Za-z0-9-]+", "-", name) for name in names]
    if len({label.casefold() for label in labels}) < len(labels):
        labels = [f"{number}-{label}" for number, label in enumerate(labels, 1)]
    return dict(zip(names, labels, strict=True))


def _draw(assessments: Sequence[Assessment], unit: str, simulated: bool, results: _Results) -> list[dict[str, str]]:
    (results.folder / "figures").mkdir(exist_ok=True)
    listed = []
    with rc_context(STYLE):
        for each in assessments:
            for chart in (*production.charts(each, unit), *production_diagnostics.charts(each, unit)):
                file = f"production_{chart.name}_{results.file_labels[each.stock.name]}.png"
                (results.folder / "figures" / file).write_bytes(to_png(chart, simulated))
                listed.append({"file": file, "caption": f"{chart.title}. {chart.caption}"})
    return listed


def _paragraphs(results: _Results, unit: str) -> list[str]:
    medians = pd.concat(results.tables["parameters"]).set_index(["stock", "parameter"])["median"]
    paragraphs = ["A state-space Schaefer model (Choi and Zisserson 2011) is fitted to each index and its landings."]
    for row in pd.concat(results.tables["status"]).itertuples():
        points = [
            f"{name} {production.amount(medians[row.stock, name])} {unit}"
            for name in ("BMSY", "MSY")
            if (row.stock, name) in medians.index
        ]
        paragraphs.append(
            f"{row.stock}: {', '.join([f'biomass in {row.year} {production.amount(row.biomass)} {unit}', *points])} "
            f"(medians). The probability that biomass was under BMSY is {row.p_below_bmsy:.0%}, "
            f"and that F was over FMSY {row.p_above_fmsy:.0%}."
        )
    return paragraphs
