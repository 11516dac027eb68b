"""The production stage's figures and section of the report."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from opilio.base.job import Job
from opilio.base.language import labelled, retell, say
from opilio.display.canvas import Chart
from opilio.display.section import ReportSection, ShownTable, present
from opilio.display.words import bound_headers, interval, list_of_years, number, probability, with_probabilities
from opilio.files.fits import file_labels, read_fit
from opilio.files.write import read_own_table
from opilio.stages.production.figures import StockAssessment, charts, parameter_label, scenario_label
from opilio.stages.production.read import read_stocks
from opilio.stages.production.retrospective import error_over_no_change
from opilio.stages.production.settings import PresentingProduction
from opilio.stages.production.stock import FOX, SCHAEFER, Stock, bmsy_over_k

type Tables = dict[str, pd.DataFrame]


def run(job: Job[PresentingProduction]) -> None:
    present(job, compose)


def compose(job: Job[PresentingProduction]) -> ReportSection:
    files = (job.input("stage") / "tables").glob("production_*.csv")
    tables = {path.stem.removeprefix("production_"): read_own_table(path) for path in files}
    stocks, unit = read_stocks(job.input("table"), job.settings.production), tables["status"].unit.iloc[0]
    looked_back = set(tables["mohn"].stock) if "mohn" in tables else set()
    return ReportSection(
        title=say("Production model"),
        results=[
            *_results(tables, unit),
            *_advice(tables, unit),
            *_borrowed_years(stocks, unit),
            *_skill(tables),
            *_reruns(tables),
        ],
        method=list(_method(stocks, job.settings.production.collapse_fraction)),
        charts=_charts(job, stocks, tables, unit),
        tables=[*_estimates(tables, unit), *_alternatives(tables, unit), *_index_tables(tables), *_rerun_table(tables)],
        left_out=[
            say("Retrospectives of {stock}: they are turned off, or the series is too short.", stock=stock.name)
            for stock in stocks
            if stock.name not in looked_back
        ],
    )


def _results(tables: Tables, unit: str) -> Iterator[str]:
    biomass = tables["years"].query("quantity == 'biomass'").set_index(["stock", "year"])
    for row in tables["status"].itertuples():
        yield say(
            "{stock}: biomass in {year} was {median} {unit} (95% interval {lower} to {upper}). The probability that it "
            "was under BMSY is {under}, and that F was over FMSY {over}.",
            stock=row.stock,
            year=row.year,
            unit=unit,
            under=probability(row.p_below_bmsy),
            over=probability(row.p_above_fmsy),
            **interval(biomass.loc[row.stock, row.year]),
        )


def _advice(tables: Tables, unit: str) -> Iterator[str]:
    for row in tables["advice"].itertuples():
        advice = say(
            "{stock}: by this model alone, the catch for {year} would be {catch} {unit}. Percentile {percentile:g} of "
            "the catch at FMSY is {unreduced} {unit}, and its median {median} {unit}.",
            stock=row.stock,
            year=row.year,
            unit=unit,
            catch=number(row.catch),
            percentile=row.percentile,
            unreduced=number(row.unreduced_catch),
            median=number(row.fmsy_catch),
        )
        reduction = say(
            "It is reduced in proportion, since biomass is {share:.0%} of BMSY, under the trigger of {trigger:.0%}.",
            share=row.b_over_bmsy,
            trigger=row.trigger,
        )
        yield f"{advice} {reduction}" if row.reduction_factor < 1 else advice


def _borrowed_years(stocks: list[Stock], unit: str) -> Iterator[str]:
    for stock in stocks:
        if stock.published_years:
            yield say(
                "The index of {years} is the published total, not recomputed from tows. Where no error was published, "
                "it takes the median CV of the other years.",
                years=", ".join(map(str, stock.published_years)),
            )
        for year, landings in zip(stock.years[stock.assumed], stock.landings[stock.assumed], strict=True):
            yield say(
                "The landings of {year} are assumed to be {amount} {unit}. That year's F, and the projections, rest "
                "on this.",
                year=str(year),
                amount=number(landings),
                unit=unit,
            )
        if not stock.surveyed.all():
            yield say(
                "{stock} has no index for {years}. Biomass there follows from the model, the catches and the other "
                "years.",
                stock=stock.name,
                years=list_of_years(stock.years[~stock.surveyed]),
            )


def _skill(tables: Tables) -> Iterator[str]:
    if "hindcasts" not in tables:
        return
    for (stock, index), rows in tables["hindcasts"].groupby(["stock", "index_name"], sort=False):
        ratio = error_over_no_change(rows)
        skill = say(
            "{stock}: refitted without its last years and given their catches, the model forecast their index with "
            "{ratio:.2f} times the error of assuming no change (forecasts: {count}).",
            stock=stock if index == "index" else f"{labelled(stock)}, {labelled(index)}",
            ratio=ratio,
            count=len(rows),
        )
        yield skill if ratio <= 1 else f"{skill} {say('It did worse than no change: do not rely on its projections.')}"


def _reruns(tables: Tables) -> Iterator[str]:
    sampling = tables["sampling"]
    if sampling.chains_run_again.any():
        yield say(
            "Chains that diverged and were run again with a shorter step: {chains} of {total}. The checks count only "
            "each chain's last run. A chain may avoid a hard part of the posterior by chance, so the tails of these "
            "fits are less sure.",
            chains=sampling.chains_run_again.sum(),
            total=sampling.chains.sum(),
        )


def _rerun_table(tables: Tables) -> Iterator[ShownTable]:
    rows = tables["sampling"].query("chains_run_again > 0")
    if len(rows):
        headers = {"subject": say("Model fit"), "chains_run_again": say("Chains run again")}
        headers |= {"divergences_discarded": say("Divergences discarded"), "divergences": say("Divergences left")}
        rows = rows.assign(subject=[retell(subject) for subject in rows.subject])
        yield ShownTable.of(say("Fits whose chains were run again after diverging"), rows, headers, diagnostic=True)


def _method(stocks: list[Stock], collapse_fraction: float) -> Iterator[str]:
    yield say(
        "A state-space production model (after Choi and Zisserson 2011) is fitted to each stock's indices and "
        "landings. Estimates are posterior medians. Collapse is biomass under {share:.0%} of K.",
        share=collapse_fraction,
    )
    for stock in stocks:
        yield " ".join(_assumptions(stock))
    yield say(
        "FMSY is the F of a stock held at BMSY and fished at MSY, by the same formula as each year's F. The harvest "
        "rate at MSY is that catch over the biomass of the last survey before it."
    )
    if before := [labelled(stock.name) for stock in stocks if stock.catch_before_survey]:
        yield say("A year's catch is taken before its survey in: {stocks}.", stocks=", ".join(before))
    if after := [labelled(stock.name) for stock in stocks if not stock.catch_before_survey]:
        yield say("A year's catch is taken after its survey in: {stocks}.", stocks=", ".join(after))


def _assumptions(stock: Stock) -> Iterator[str]:
    yield say(
        "{stock}: production follows the {curve} curve, and is greatest at {share:.0%} of K.",
        stock=stock.name,
        curve={SCHAEFER: "Schaefer", FOX: "Fox"}.get(stock.shape, "Pella–Tomlinson"),
        share=bmsy_over_k(stock.shape),
    )
    if stock.indices[1:]:
        names = ", ".join(labelled(index.name) for index in stock.indices)
        yield say("Each index has its own q and its own estimated error: {names}.", names=names)
    if stock.held_process_sd.any():
        yield say("Before the first index, the process SD is held at {sd:g}.", sd=stock.early_process_sd)
    if stock.depletion_bounds:
        least, most = stock.depletion_bounds
        yield say("Biomass under {least:.0%} or over {most:.0%} of K is penalised.", least=least, most=most)


def _charts(job: Job[PresentingProduction], stocks: list[Stock], tables: Tables, unit: str) -> Iterator[Chart]:
    labels = file_labels([stock.name for stock in stocks])
    for stock in stocks:
        own = {name: rows[rows.stock == stock.name] for name, rows in tables.items() if "stock" in rows}
        assessment = StockAssessment(
            stock,
            read_fit(job.input("stage") / f"fits/production_{labels[stock.name]}.nc"),
            own["years"],
            own["projections"],
            own.get("retrospective", pd.DataFrame()),
            own.get("mohn", pd.DataFrame()),
            own["status"].posterior_predictive_p.item(),
            own["residuals"],
        )
        for chart in charts(assessment, unit):
            yield replace(chart, name=f"production_{chart.name}_{labels[stock.name]}")


def _estimates(tables: Tables, unit: str) -> Iterator[ShownTable]:
    stock, biomass = {"stock": say("Stock")}, say("Biomass ({unit})", unit=unit)
    risks = {"f_over_fmsy": say("F ÷ FMSY"), "p_above_fmsy": say("Probability over FMSY")}
    risks |= {"p_below_bmsy": say("Probability under BMSY"), "p_collapse": say("Probability of collapse")}
    headers = stock | {"year": say("Year"), "biomass": biomass, "F": "F"}
    yield ShownTable.of(say("Status in the last year"), with_probabilities(tables["status"]), headers | risks)

    headers = stock | {"parameter": say("Parameter"), "median": say("Median"), **bound_headers()}
    yield ShownTable.of(say("Parameters and reference points"), _labelled(tables["parameters"], unit), headers)

    ends = tables["projections"].groupby(["stock", "scenario", "level"], sort=False).tail(1)
    ends = ends.assign(scenario=[scenario_label(row.scenario, row.level, unit) for row in ends.itertuples()])
    headers = stock | {"scenario": say("Scenario"), "year": say("Year"), "median": biomass}
    yield ShownTable.of(say("The last year of each projection"), with_probabilities(ends), headers | risks)


def _alternatives(tables: Tables, unit: str) -> Iterator[ShownTable]:
    stock = {"stock": say("Stock")}
    if "mohn" in tables:
        names = {
            "biomass": say("Biomass ({unit})", unit=unit),
            "B/BMSY": say("Biomass ÷ BMSY"),
            "F/FMSY": say("F ÷ FMSY"),
        }
        caption = say("The mean relative amount by which earlier last-year estimates exceed the present ones")
        headers = stock | {"quantity": say("Series"), "rho": say("Mohn's ρ")}
        yield ShownTable.of(caption, tables["mohn"].replace({"quantity": names}), headers, diagnostic=True)
    if "models" in tables:
        shared = [
            ", ".join(parameter_label(name, unit) for name in model.split()[1:]) or say("None shared")
            for model in tables["models"].model
        ]
        caption = say("Models with parameters shared between stocks, by leave-one-out log density; higher is better")
        headers = {"model": say("Shared parameters"), "elpd_loo": say("Log density")}
        headers |= {"elpd_diff": say("Difference from the best"), "diff_se": say("Standard error")}
        yield ShownTable.of(caption, tables["models"].assign(model=shared), headers)
    if "maximum_likelihood" in tables:
        caption = say("Maximum-likelihood estimates with observation error only")
        headers = stock | {"parameter": say("Parameter"), "estimate": say("Estimate"), "se": say("Standard error")}
        yield ShownTable.of(caption, _labelled(tables["maximum_likelihood"], unit), headers)


def _index_tables(tables: Tables) -> Iterator[ShownTable]:
    names = {"stock": say("Stock"), "index_name": say("Name of the index")}
    headers = {"years": say("Years with a value"), "rmse": say("Root mean square residual")}
    headers |= {"log_sd": say("Error in the model"), "runs_p": say("Chance of so few runs")}
    rows = tables["indices"].replace({"index_name": {"index": say("The only index")}})
    yield ShownTable.of(say("Residuals of each log index"), rows, names | headers, diagnostic=True)
    if "index_pairs" in tables:
        caption = say("Trends in the log ratio of two indices, which is constant if both follow the biomass")
        headers = {"other_index": say("Divided by"), "years": say("Years in common"), "drift": say("Trend per year")}
        headers |= {"drift_se": say("Standard error"), "drift_p": say("Chance of so steep a trend")}
        yield ShownTable.of(caption, tables["index_pairs"], names | headers, diagnostic=True)


def _labelled(rows: pd.DataFrame, unit: str) -> pd.DataFrame:
    return rows.assign(parameter=[parameter_label(name, unit) for name in rows.parameter])
