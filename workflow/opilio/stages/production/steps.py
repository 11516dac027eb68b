"""Fit the production model to each stock, and to simulated stocks for the self-test."""

from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd
from xarray import DataTree

from opilio.base.checks import HINDCAST_SKILL
from opilio.base.errors import InputError
from opilio.base.job import Job
from opilio.base.language import record
from opilio.base.outputs import Verdict, checks_table
from opilio.files.fits import file_labels, read_fit, write_fit
from opilio.files.write import write_table
from opilio.numerics.sampling.draws import SELFTEST_COLUMNS, against_truth, pooled
from opilio.stages.production.diagnostics import compare_models, model_checks, predictive_p_value, sampler_checks
from opilio.stages.production.indices import index_checks, index_fits, index_pairs, index_residuals
from opilio.stages.production.maximum_likelihood import maximise_likelihood
from opilio.stages.production.outputs import FIRST_STATE_GUESSED, LARGEST_CV, OPTIMISER_FAILURES, PARETO_K
from opilio.stages.production.priors import Fixed, Priors, chosen_priors
from opilio.stages.production.prospects import (
    Scenario,
    SimulatedStock,
    advise,
    parameter_table,
    project,
    sampling_table,
    simulate_stock,
    status_table,
    yearly_table,
)
from opilio.stages.production.read import read_stocks
from opilio.stages.production.retrospective import error_over_no_change, hindcast, mohns_rho, peels
from opilio.stages.production.sampling import Sampler, fit_stock, fit_stocks
from opilio.stages.production.settings import FittingProduction, ProductionSettings, SelftestingProduction
from opilio.stages.production.stock import Stock, shape_name


@dataclass(frozen=True)
class _Results:
    folder: Path
    file_labels: dict[str, str]
    keeps_retrospective_draws: bool
    tables: dict[str, list[pd.DataFrame]] = field(default_factory=lambda: defaultdict(list))
    verdicts: list[Verdict] = field(default_factory=list)

    def add_table(self, name: str, rows: pd.DataFrame, **labels: str) -> None:
        self.tables[name].append(rows.assign(**labels)[[*labels, *rows.columns]])

    def add_checks(self, subject: str, verdicts: Iterable[Verdict]) -> None:
        """A verdict's own subject, such as an index, follows this one."""
        self.verdicts.extend(each.of(f"{subject}, {each.subject}" if each.subject else subject) for each in verdicts)

    def add_fit(self, stock: Stock, fit: DataTree, subject: str, *, keep_draws: bool = True) -> None:
        """The subject is the stock's name, and then what sets this fit apart."""
        variant = subject.removeprefix(stock.name).replace(" ", "_")
        if keep_draws:
            write_fit(fit, self.folder / f"fits/production_{self.file_labels[stock.name]}{variant}.nc")
        self.add_checks(subject, sampler_checks(fit))
        self.add_table("sampling", sampling_table(fit), stock=stock.name, subject=subject)


def fit_production(job: Job[FittingProduction]) -> None:
    settings, stocks = job.settings.production, read_stocks(job.input("table"), job.settings.production)
    sampler = _sampler(settings, stocks, job.settings.seed, job.threads)
    results = _Results(job.output("folder"), file_labels([stock.name for stock in stocks]), job.settings.hindcast_fits)
    fits = {}
    for stock in stocks:
        job.progress(f"fitting {stock.name}")
        fits[stock.name] = _assess(stock, settings, sampler, results)
        job.progress(f"retrospectives of {stock.name}")
        _look_back(stock, fits[stock.name], settings, sampler, results)
    if settings.shared:
        job.progress("fitting shared parameters")
        sharing = [stock for stock in stocks if stock.name in (settings.shared_stocks or fits)]
        _compare_sharing(sharing, [fits[stock.name] for stock in sharing], settings, sampler, results)
    if settings.maximum_likelihood:
        for stock in stocks:
            _maximise_likelihood(stock, settings, results)

    for name, parts in results.tables.items():
        write_table(pd.concat(parts), results.folder / f"tables/production_{name}.csv")
    write_table(checks_table("production", results.verdicts), results.folder / "tables/checks.csv")


def _sampler(settings: ProductionSettings, stocks: list[Stock], seed: int, threads: int) -> Sampler:
    return Sampler.of(settings, seed, threads, length=max(len(stock.years) for stock in stocks))


def _priors(stock: Stock, settings: ProductionSettings) -> Priors:
    return chosen_priors(stock, settings.priors_of(stock.name))


def _assess(stock: Stock, settings: ProductionSettings, sampler: Sampler, results: _Results) -> DataTree:
    priors = _priors(stock, settings)
    fit = fit_stock(stock, priors, sampler)
    results.add_fit(stock, fit, stock.name)
    results.add_checks(stock.name, model_checks(stock, priors, fit))
    if stock.years_before_index and "b0" not in settings.priors_of(stock.name):
        results.add_checks(stock.name, [FIRST_STATE_GUESSED.judge(stock.years_before_index)])
    _judge_indices(stock, fit, results)

    catches = settings.catches_of(stock.name)
    scenarios = [Scenario("harvest_rate", rate) for rate in settings.harvest_rates]
    scenarios += [Scenario("catch", catch) for catch in ([stock.landings[-1]] if catches is None else catches)]
    projections = pd.concat(
        project(stock, fit, scenario, settings.projection_years, settings.collapse_fraction, sampler.seed)
        for scenario in dict.fromkeys(scenarios)
    )
    status = status_table(fit, settings.collapse_fraction)
    status = status.assign(unit=settings.unit, posterior_predictive_p=predictive_p_value(stock, fit))
    rule = settings.advice_percentile, settings.advice_trigger
    landings = {"year": stock.years, "landings": stock.landings, "unit": settings.unit}
    tables = {
        "advice": advise(stock, fit, *rule, settings.collapse_fraction, sampler.seed).assign(unit=settings.unit),
        "landings": pd.DataFrame(landings | {"landings_assumed": stock.assumed}),
        "parameters": _with_units(parameter_table(fit), "parameter", settings.unit),
        "years": _with_sources(_with_units(yearly_table(fit), "quantity", settings.unit), stock),
        "status": _with_sources(_ending_in(status, "f_over_fmsy"), stock),
        "projections": _ending_in(projections.assign(unit=settings.unit), "f_over_fmsy", "p_above_fmsy"),
    }
    for name, rows in tables.items():
        results.add_table(name, rows, stock=stock.name)
    return fit


def _judge_indices(stock: Stock, fit: DataTree, results: _Results) -> None:
    residuals = index_residuals(stock, fit)
    fits, pairs = index_fits(residuals), index_pairs(stock)
    for name, rows in {"residuals": residuals, "indices": fits, "index_pairs": pairs}.items():
        if len(rows):
            results.add_table(name, rows, stock=stock.name)
    results.add_checks(stock.name, index_checks(stock, fits, pairs))


def _look_back(stock: Stock, fit: DataTree, settings: ProductionSettings, sampler: Sampler, results: _Results) -> None:
    by_last_year, forecasts = [yearly_table(fit).assign(last_year=stock.years[-1])], []
    for peel in peels(stock, settings.retrospective_years):
        # Guesses are taken anew, so that a peel knows nothing of the years that it lacks.
        refit = fit_stock(peel, _priors(peel, settings), sampler)
        subject = record("{stock} to {year}", stock=stock.name, year=peel.years[-1])
        results.add_fit(stock, refit, subject, keep_draws=results.keeps_retrospective_draws)
        by_last_year.append(yearly_table(refit).assign(last_year=peel.years[-1]))
        if len(rows := hindcast(stock, refit, settings.projection_years, sampler.seed)):
            forecasts.append(rows)
    if len(by_last_year) > 1:
        retrospective = pd.concat(by_last_year, ignore_index=True).query("quantity != 'production'")
        results.add_table("retrospective", _with_units(retrospective, "quantity", settings.unit), stock=stock.name)
        results.add_table("mohn", mohns_rho(retrospective), stock=stock.name)
    if forecasts:
        hindcasts = pd.concat(forecasts)
        results.add_table("hindcasts", _ending_in(_with_sources(hindcasts, stock), "index_name"), stock=stock.name)
        for index in stock.indices:
            if len(own := hindcasts[hindcasts.index_name == index.label]):
                results.add_checks(stock.name, [HINDCAST_SKILL.judge(error_over_no_change(own), index.name)])


def _with_sources(rows: pd.DataFrame, stock: Stock) -> pd.DataFrame:
    """Where each year's index came from, if it has one, and whether its landings are assumed."""
    source = pd.Series("survey", stock.years).mask(stock.published, "published").where(stock.surveyed)
    return rows.assign(source=rows.year.map(source), landings_assumed=rows.year.isin(stock.assumed_years))


def _ending_in(rows: pd.DataFrame, *columns: str) -> pd.DataFrame:
    return rows[[*rows.columns.drop(list(columns)), *columns]]


def _with_units(rows: pd.DataFrame, names: str, unit: str) -> pd.DataFrame:
    return rows.assign(unit=rows[names].map(dict.fromkeys(["K", "MSY", "BMSY", "biomass", "production"], unit)))


def _compare_sharing(
    stocks: list[Stock], separate: list[DataTree], settings: ProductionSettings, sampler: Sampler, results: _Results
) -> None:
    models = {record("separate"): separate}
    for shared in settings.shared:
        names = " ".join(shared)
        model = record("shared {parameters}", parameters=names)
        models[model] = fit_stocks(stocks, [_priors(stock, settings) for stock in stocks], shared, sampler)
        for stock, fit in zip(stocks, models[model], strict=True):
            results.add_fit(stock, fit, record("{stock} shared {parameters}", stock=stock.name, parameters=names))
            results.add_table("shared_parameters", parameter_table(fit), model=model, stock=stock.name)
    comparison = compare_models(stocks, models)
    results.add_table("models", comparison.drop(columns="pareto_k_limit"))
    for row in comparison.itertuples():
        results.add_checks(row.model, [PARETO_K.judge(row.max_pareto_k, limit=row.pareto_k_limit)])


def _maximise_likelihood(stock: Stock, settings: ProductionSettings, results: _Results) -> None:
    first = _priors(stock, settings)["b0"]
    fit = maximise_likelihood(stock, first.value if isinstance(first, Fixed) else None)
    results.add_table("maximum_likelihood", fit.parameters, stock=stock.name)
    path = pd.DataFrame({"year": stock.years, "biomass": fit.biomass, "unit": settings.unit})
    results.add_table("maximum_likelihood_biomass", path, stock=stock.name)
    verdicts = [OPTIMISER_FAILURES.judge(int(not fit.converged)), LARGEST_CV.judge(fit.largest_cv)]
    results.add_checks(record("{stock} maximum likelihood", stock=stock.name), verdicts)


def run_selftest(job: Job[SelftestingProduction]) -> None:
    selftest, settings = job.settings.selftest, job.settings.production
    stocks = read_stocks(job.input("table"), settings)
    files = file_labels([stock.name for stock in stocks])
    rows = []
    for stock in stocks:
        fitted = read_fit(job.input("stage") / f"fits/production_{files[stock.name]}.nc")
        method = shape_name(stock.shape) + (f"_{stock.name}" if stocks[1:] else "")
        for replicate in range(job.batch, selftest.model_replicates, selftest.batches):
            job.progress(f"{stock.name}, replicate {replicate + 1} of {selftest.model_replicates}")
            rng = np.random.default_rng([job.settings.seed, replicate])
            for broken in ("", "pulsed_recruitment"):
                simulated = simulate_stock(stock, fitted, rng, pulsed=bool(broken))
                sampler = _sampler(settings, stocks, int(rng.integers(1, 2**31)), job.threads)
                labels = {"stage": "production", "replicate": replicate, "broken_assumption": broken}
                rows += [
                    labels | {"quantity": f"{name}_{method}"} | compared
                    for name, compared in _refit(simulated, settings, sampler).items()
                ]
    write_table(pd.DataFrame(rows, columns=[*SELFTEST_COLUMNS, "broken_assumption"]), job.output("replicates"))


def _refit(simulated: SimulatedStock, settings: ProductionSettings, sampler: Sampler) -> dict[str, dict[str, float]]:
    stock, capacity, biomass = simulated.stock, None, None
    with suppress(InputError):
        fit = fit_stock(stock, _priors(stock, settings), sampler)
        capacity, biomass = pooled(fit, "K"), pooled(fit, "biomass")[:, -1]
    return {
        "carrying_capacity": against_truth(simulated.capacity, capacity),
        "final_biomass": against_truth(simulated.biomass[-1], biomass),
    }
