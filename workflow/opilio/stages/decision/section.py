"""The decision stage's section of the report."""

from collections.abc import Iterator

import pandas as pd

from opilio.base.job import Job
from opilio.base.language import say
from opilio.display.section import ReportSection, ShownTable, present
from opilio.display.words import list_of_years, probability, with_probabilities
from opilio.files.write import read_own_table
from opilio.stages.advice.section.decision import decision_rows, forecast_label, scenario_label, scenario_sentences
from opilio.stages.advice.settings import BASE_SCENARIO
from opilio.stages.decision import figures
from opilio.stages.decision.settings import PresentingDecision

type Tables = dict[str, pd.DataFrame]


def run(job: Job[PresentingDecision]) -> None:
    present(job, compose)


def compose(job: Job[PresentingDecision]) -> ReportSection:
    tables = {path.stem: read_own_table(path) for path in (job.input("stage") / "tables").glob("*.csv")}
    decisions, ranked, stock = tables["decision_table"], tables["decision_uncertainty"], job.settings.stock
    ranked = ranked.assign(label=list(map(source_label, ranked.kind, ranked.source)))
    scenarios = {name: scenario.model_dump() for name, scenario in job.settings.scenarios.items()}
    results = list(_risks(decisions, ranked))
    if "decision_forecasts" in tables:
        results += _choice(tables["decision_forecasts"], by_score=job.settings.forecast == "best")
    method = say(
        "In each draw, residual biomass is survival times commercial biomass, less the catch. Recruitment is added "
        "to give the next commercial biomass. Survival comes from the recruitment stage's model of residual biomass."
    )
    return ReportSection(
        title=say("Decision table"),
        results=results,
        method=[method, *scenario_sentences(tables["decision_scenarios"], scenarios)],
        charts=[
            figures.decision_curves(decisions.assign(scenario=decisions.scenario.map(scenario_label)), stock),
            figures.uncertainty_bars(ranked, stock),
        ],
        tables=list(_tables(tables)),
    )


def source_label(kind: str, source: str) -> str:
    if kind == "scenario":
        return scenario_label(source)
    return {
        "survey": say("The last survey's error"),
        "survival": say("Survival in the coming year"),
        "recruitment": say("The coming recruitment"),
        "forecast": say("The choice of forecast"),
    }[source]


def _risks(decisions: pd.DataFrame, ranked: pd.DataFrame) -> Iterator[str]:
    base = decisions[decisions.scenario == BASE_SCENARIO]
    row = base.loc[(base.catch_t - ranked.catch_t.iloc[0]).abs().idxmin()]
    yield say(
        "A catch of {catch_t:,.0f} t in {year} has a probability of {blim} of leaving residual biomass under Blim, and "
        "{busr} of leaving commercial biomass under Busr.",
        catch_t=row.catch_t,
        year=int(row.fishing_year),
        blim=probability(row.p_below_blim),
        busr=probability(row.p_below_busr),
    )
    if ranked.risk_range.iloc[0] >= 0.01:
        yield say("What moves those risks most: {source}.", source=ranked.label.iloc[0])


def _choice(forecasts: pd.DataFrame, by_score: bool) -> Iterator[str]:
    chosen = forecasts[forecasts.chosen].iloc[0]
    yield say(
        "Recruitment in {year} is taken from {method}: {mean_t:,.0f} t, with an SD of {sd_t:,.0f} t.",
        year=int(chosen.year),
        method=forecast_label(chosen.method),
        mean_t=round(chosen.recruitment_t, -2),
        sd_t=round(chosen.recruitment_sd_t, -2),
    )
    if not by_score:
        return
    yield say(
        "It was chosen for having the smallest error a year ahead in {count:.0f} hindcasts, of {years}. Those used "
        "today's revised series, which nobody had at the time, and the best of several scores flatters the winner.",
        count=chosen.hindcasts,
        years=list_of_years(range(int(chosen.first_hindcast_year), int(chosen.last_hindcast_year) + 1)),
    )
    gaps = forecasts.mean_absolute_log_error - chosen.mean_absolute_log_error
    close = forecasts[~forecasts.chosen & ~(gaps > 2 * forecasts.standard_error_of_gap) & gaps.notna()]
    if len(close):
        yield say(
            "So few years cannot tell it from these, whose scores are within two standard errors of it: {methods}.",
            methods=", ".join(map(forecast_label, close.method)),
        )


def _tables(tables: Tables) -> Iterator[ShownTable]:
    decisions = tables["decision_table"]
    year = int(decisions.fishing_year.iloc[0])
    caption = say("Decision table: the stock in the survey after the {year} fishery, by catch and scenario", year=year)
    yield ShownTable(caption, decision_rows(decisions))
    if (forecasts := tables.get("decision_forecasts")) is not None:
        headers = {
            "method": say("Forecast"),
            "chosen": say("Chosen"),
            "recruitment_t": say("Recruitment (t)"),
            "recruitment_sd_t": say("SD (t)"),
            "p_below_busr": say("Commercial biomass below Busr"),
            "hindcasts": say("Hindcasts"),
            "mean_absolute_log_error": say("Mean absolute log error"),
            "misses": say("Surveys outside the 95% interval"),
        }
        shown = with_probabilities(forecasts).round({"recruitment_t": -2, "recruitment_sd_t": -2})
        shown = shown.assign(method=shown.method.map(forecast_label)).reindex(columns=list(headers))
        yield ShownTable.of(say("The forecasts of recruitment, and how each did a year ahead"), shown, headers)
