"""The production stage's figures and section of the report."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from opilio.figures import production, production_diagnostics
from opilio.figures.canvas import Chart
from opilio.figures.production_diagnostics import parameter_label
from opilio.io.fits import file_labels, read_fit
from opilio.io.write import read_own_table
from opilio.language import labelled, say
from opilio.production.assessment import Assessment
from opilio.production.stock import Stock
from opilio.report.numbers import probability, with_probabilities
from opilio.report.posteriors import interval
from opilio.report.section import ReportSection, ShownTable
from opilio.report.terms import bound_headers
from opilio.steps.job import Job
from opilio.steps.presenting import present
from opilio.steps.production.stocks import read_stocks

type Tables = dict[str, pd.DataFrame]


def run(job: Job) -> None:
    present(job, compose)


def compose(job: Job) -> ReportSection:
    files = (job.input("stage") / "tables").glob("production_*.csv")
    tables = {path.stem.removeprefix("production_"): read_own_table(path) for path in files}
    stocks, unit = read_stocks(job.input("table")), tables["status"].unit.iloc[0]
    looked_back = set(tables["mohn"].stock) if "mohn" in tables else set()
    return ReportSection(
        title=say("Production model"),
        results=list(_results(tables, unit)),
        method=list(_method(stocks, job.settings["collapse_fraction"])),
        charts=_charts(job, stocks, tables, unit),
        tables=[*_estimates(tables, unit), *_alternatives(tables, unit)],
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


def _method(stocks: list[Stock], collapse_fraction: float) -> Iterator[str]:
    yield say(
        "A state-space Schaefer model (Choi and Zisserson 2011) is fitted to each index and its landings. Estimates "
        "are posterior medians. Collapse is biomass under {share:.0%} of K.",
        share=collapse_fraction,
    )
    if before := [labelled(stock.name) for stock in stocks if stock.catch_before_survey]:
        yield say("A year's catch is taken before its survey in: {stocks}.", stocks=", ".join(before))
    if after := [labelled(stock.name) for stock in stocks if not stock.catch_before_survey]:
        yield say("A year's catch is taken after its survey in: {stocks}.", stocks=", ".join(after))


def _charts(job: Job, stocks: list[Stock], tables: Tables, unit: str) -> Iterator[Chart]:
    labels = file_labels([stock.name for stock in stocks])
    for stock in stocks:
        own = {name: rows[rows.stock == stock.name] for name, rows in tables.items() if "stock" in rows}
        assessment = Assessment(
            stock,
            read_fit(job.input("stage") / f"fits/production_{labels[stock.name]}.nc"),
            own["years"],
            own["projections"],
            own.get("retrospective", pd.DataFrame()),
            own.get("mohn", pd.DataFrame()),
            own["status"].posterior_predictive_p.item(),
        )
        for chart in (*production.charts(assessment, unit), *production_diagnostics.charts(assessment, unit)):
            yield replace(chart, name=f"production_{chart.name}_{labels[stock.name]}")


def _estimates(tables: Tables, unit: str) -> Iterator[ShownTable]:
    stock, biomass = {"stock": say("Stock")}, say("Biomass ({unit})", unit=unit)
    risks = {"p_below_bmsy": say("Probability under BMSY"), "p_collapse": say("Probability of collapse")}
    headers = stock | {"year": say("Year"), "biomass": biomass, "F": "F", "p_above_fmsy": say("Probability over FMSY")}
    yield ShownTable.of(say("Status in the last year"), with_probabilities(tables["status"]), headers | risks)

    headers = stock | {"parameter": say("Parameter"), "median": say("Median"), **bound_headers()}
    yield ShownTable.of(say("Parameters and reference points"), _labelled(tables["parameters"], unit), headers)

    ends = tables["projections"].groupby(["stock", "scenario", "level"], sort=False).tail(1)
    ends = ends.assign(scenario=[production.scenario_label(row.scenario, row.level, unit) for row in ends.itertuples()])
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


def _labelled(rows: pd.DataFrame, unit: str) -> pd.DataFrame:
    return rows.assign(parameter=[parameter_label(name, unit) for name in rows.parameter])
