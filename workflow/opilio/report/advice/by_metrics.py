"""Divisions whose status is the worst zone of three metrics. This framework sets no quota."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from opilio.base.language import labelled, say
from opilio.display.words import MISSING, list_of_years, status_label
from opilio.report.advice.by_survey import survey_method
from opilio.report.advice.document import Paragraph, Table
from opilio.report.advice.draft import Draft, Results
from opilio.report.advice.figures import Panel, panels_figure
from opilio.report.advice.series import Series, trends_of
from opilio.report.advice.wording import (
    amount,
    between,
    capitalised,
    digits_of,
    likelihood,
    listed,
    lowered,
    percent,
    rate,
    rounded,
    whole_tonnes,
)
from opilio.report.page import Fact
from opilio.stages.recruitment.settings import StageCategories

_ZONES = ("critical", "cautious", "healthy")
_PROJECTED = ("cpue", "discards")
_MOST_RATES = 7
_YEARS_TABLED = 3
_MOST_DOUBTS = 6
_MOST_EXPLAINED = 3


def _names() -> dict[str, str]:
    return {"cpue": say("catch rate"), "discards": say("discards"), "clutches": say("full egg clutches")}


def _limits(metric: pd.Series) -> list[float]:
    return metric[["limit", "upper_reference"]].dropna().tolist()


def _bad_side(metric: pd.Series) -> str:
    return say("above the limit") if metric.metric == "discards" else say("below the limit")


def _value(metric: pd.Series, column: str = "estimate") -> str:
    return amount(metric[column], metric.unit, _limits(metric))


def draft(results: Results) -> Draft:
    advice = results.rows("advice").set_index("stock")
    made = Draft(say("Three metrics"), int(advice.fishing_year.max()))
    made.quote({"fishing_year": str(made.fishing_year)})
    indices = {name: _index(results, name) for name in advice.index}
    for name, row in advice.iterrows():
        metrics, index = results.rows("advice_metrics", division=name), indices[name]
        trend = index.trend_fact() if index else Fact(say("Trend"), say("Not known"))
        sized = [_exploitable(results, str(name), index), trend]
        status = _status(row, metrics)
        made.answers[str(name)] = [*sized, status, *_status_quo(results, str(name))]
        numbers = {metric.metric: _value(metric) for _, metric in metrics.dropna(subset="estimate").iterrows()}
        numbers |= {"status": lowered(status.value)} | (index.quotable() if index else {})
        made.quote(numbers, str(name), alone=len(advice) == 1)
    if len(advice) > 1 and (whole := _index(results, "")):
        made.quote(whole.quotable())
    for sentences in _statuses(results, advice):
        made.point("status", *sentences)
    known = {name: index for name, index in indices.items() if index}
    made.point("trends", *trends_of(known) if known else [say("These results hold no estimate of the stock's size.")])
    if known:
        scaled = say(
            "Exploitable biomass is smoothed over the latest surveys and, where possible, corrected for the crab that "
            "the survey misses. It can therefore differ widely from the index."
        )
        made.point("trends", scaled)
    unchanged = say(
        "This framework gives a status, and no quota. The catches above are what an unchanged fishery would take, and "
        "each risk is the highest probability that a metric lies past its limit."
    )
    made.point("stock_advice", unchanged)
    _basis(made, results)
    _figures(made, results, indices)
    made.add("status_and_trends", _index_table(known))
    made.add("current_status", _metrics_table(results, advice))
    made.add("history", _last_fishery(results, advice))
    made.add("projections", _projections(results))
    made.add("uncertainty", _doubts(results))
    return made


def _index(results: Results, division: str, category: str = "") -> Series:
    biomass = results.config.biomass
    return results.surveyed(say("The survey's index of biomass"), category or (biomass and biomass.category), division)


def _exploitable(results: Results, division: str, index: Series) -> Fact:
    """The biomass that the projections take their catches from, which a survey's index can be far under."""
    rows = results.rows("advice_projections", division=division, scenario="rate")
    if len(rows) and len(rows := rows[(rows.exploitation_index > 0) & rows.landings_t.notna()]):
        biomass_t = rows.landings_t.iloc[0] / rows.exploitation_index.iloc[0]
        note = say("exploitable in {year}", year=int(rows.fishing_year.iloc[0]))
        return Fact(say("How much"), amount(biomass_t, "t"), [note])
    return index.level_fact(say("survey index")) if index else Fact(say("How much"), say("Not known"))


def _status(row: pd.Series, metrics: pd.DataFrame) -> Fact:
    if row.status in _ZONES:
        causes = [_names()[name] for name in metrics.metric[metrics.zone == row.status]]
        notes = [] if row.status == "healthy" else [listed(causes)]
        return Fact(say("Status"), status_label(row.status), notes, row.status)
    if row.metrics_known == len(_names()):
        return Fact(say("Status"), say("Within its limits"))
    return Fact(say("Status"), say("Not known"), [say("a metric is missing")])


def _status_quo(results: Results, division: str) -> Iterator[Fact]:
    held = results.config.advice.metrics.status_quo
    rows = results.rows("advice_projections", division=division, scenario=f"status_quo_{held}")
    if len(rows) and rows.landings_t.notna().any():
        note = say("at last year's rate") if held == "rate" else say("as last year")
        yield Fact(say("Catch if unchanged"), amount(rows.landings_t.max(), "t"), [note])
    else:
        yield Fact(say("Catch if unchanged"), say("Not known"))
    metrics = results.rows("advice_metrics", division=division).dropna(subset="p_beyond_limit")
    if metrics.empty:
        yield Fact(say("Risk"), say("Not known"))
        return
    worst = metrics.loc[metrics.p_beyond_limit.idxmax()]
    said = {"metric": _names()[worst.metric], "side": _bad_side(worst), "word": likelihood(worst.p_beyond_limit)}
    note = say("chance of {metric} {side} ({word})", **said)
    yield Fact(say("Risk"), percent(worst.p_beyond_limit), [note])


def _statuses(results: Results, advice: pd.DataFrame) -> Iterator[list[str]]:
    zones = []
    for zone in _ZONES:
        if len(names := advice.index[advice.status == zone]):
            divisions = listed(map(labelled, names))
            zones.append(say("{zone}: {divisions}.", zone=_zone_name(zone), divisions=divisions))
    unzoned = advice[~advice.status.isin(_ZONES)]
    whole = unzoned.metrics_known == len(_names())
    if whole.any():
        divisions = listed(map(labelled, unzoned.index[whole]))
        zones.append(
            say("Within all three limits, with no upper references to give a zone: {divisions}.", divisions=divisions)
        )
    if not whole.all():
        divisions = listed(map(labelled, unzoned.index[~whole]))
        zones.append(say("No status, since a metric is missing: {divisions}.", divisions=divisions))
    yield [say("A division takes the worst zone of three metrics: catch rate, discards and full egg clutches."), *zones]
    yield [
        say(
            "{division} is {side} for {metric}: {value}, against {limit}.",
            side=_bad_side(metric),
            division=metric.division,
            metric=_names()[metric.metric],
            value=_value(metric),
            limit=_value(metric, "limit"),
        )
        for _, metric in results.rows("advice_metrics", zone="critical").head(_MOST_EXPLAINED).iterrows()
    ]


def _zone_name(zone: str) -> str:
    return {"critical": say("Critical Zone"), "cautious": say("Cautious Zone"), "healthy": say("Healthy Zone")}[zone]


def _basis(made: Draft, results: Results) -> None:
    method = say(
        "Catch rates and discards are projected one year ahead, by models fitted to past years. Clutches are the mean "
        "of the last two surveys."
    )
    made.add("approach", Paragraph(" ".join([*([survey_method(results)] if results.config.biomass else []), method])))
    for _, metric in results.rows("advice_metrics").drop_duplicates("metric").iterrows():
        said = {"metric": capitalised(_names()[metric.metric]), "limit": _value(metric, "limit")}
        told = (
            say("{metric}: critical above {limit} of the catch.", **said)
            if metric.metric == "discards"
            else say("{metric}: critical below {limit}.", **said)
        )
        upper = say("The upper reference is {value}.", value=_value(metric, "upper_reference"))
        made.point("reference_points", told, upper if pd.notna(metric.upper_reference) else "")
    if len(series := results.rows("advice_series")):
        years = list_of_years(series.year[series.observed.notna()].astype(int))
        made.point("data", say("Catch rates, discards and clutches: {years}.", years=years))


def _figures(made: Draft, results: Results, indices: dict[str, Series]) -> None:
    def fished(column: str, unit: str) -> dict[str, Series]:
        rows = {name: results.rows("fishery_series", division=name) for name in indices}
        return {name: Series.of("", unit, own, estimate=column) for name, own in rows.items()}

    panels = [
        Panel(say("Landings"), fished("landings_t", "t")),
        Panel(say("Survey index of biomass"), indices),
        Panel(say("Exploitation rate index"), fished("exploitation_index_smoothed", "fraction")),
        Panel(say("Recruitment"), {name: _index(results, name, StageCategories().r1) for name in indices}),
    ]
    made.add("assessment", panels_figure(say("The fishery and the stock, by division."), panels, results.simulated))
    panels = []
    for _, metric in results.rows("advice_metrics").drop_duplicates("metric").iterrows():
        lines = {}
        for name in indices:
            rows = results.rows("advice_series", division=name, metric=metric.metric)
            rows = rows.reindex(columns=["year", "observed", "observed_se"])
            rows = rows.assign(
                lower=rows.observed - 1.96 * rows.observed_se, upper=rows.observed + 1.96 * rows.observed_se
            )
            lines[name] = Series.of("", metric.unit, rows, estimate="observed")
        references = {say("LRP"): metric.limit, say("USR"): metric.upper_reference}
        references = {name: value for name, value in references.items() if pd.notna(value)}
        panels.append(Panel(capitalised(_names()[metric.metric]), lines, references))
    caption = say("The three metrics as observed, against their limit (LRP) and upper reference (USR).")
    made.add("status_and_trends", panels_figure(caption, panels, results.simulated))


def _index_table(indices: dict[str, Series]) -> Table | None:
    years = sorted({year for index in indices.values() for year in index.rows.index})[-_YEARS_TABLED:]
    rows = [[labelled(name), *map(index.cell, years)] for name, index in indices.items()]
    caption = say("The survey's index of biomass in tonnes, with 95% intervals.")
    return Table(caption, [say("Division"), *map(str, years)], rows) if rows else None


def _metrics_table(results: Results, advice: pd.DataFrame) -> Table:
    def cell(metric: pd.Series) -> str:
        if pd.isna(metric.estimate):
            return MISSING
        return f"{_value(metric)}, {status_label(metric.zone).lower()}" if metric.zone in _ZONES else _value(metric)

    rows = []
    for name in advice.index:
        metrics = results.rows("advice_metrics", division=name).set_index("metric").reindex(list(_names()))
        rows.append([labelled(name), *(cell(metric) for _, metric in metrics.iterrows())])
    caption = say("The metrics that give the status for {year}.", year=int(advice.fishing_year.max()))
    return Table(caption, [say("Division"), *map(capitalised, _names().values())], rows, 4)


def _last_fishery(results: Results, advice: pd.DataFrame) -> Table | None:
    fished = results.rows("fishery_series")
    if fished.empty:
        return None
    last = fished[fished.division.isin(advice.index)].dropna(subset="landings_t").groupby("division").tail(1)
    rows = [
        [labelled(row.division), str(row.year), whole_tonnes(row.landings_t), rate(row.exploitation_index_smoothed)]
        for row in last.itertuples()
    ]
    headers = [say("Division"), say("Year"), say("Landings (t)"), say("Exploitation rate index")]
    return Table(say("The last fishery."), headers, rows) if rows else None


def _projections(results: Results) -> Table | None:
    projected, settings = results.rows("advice_projections", scenario="rate"), results.config.advice.metrics
    if projected.empty or projected.estimate.isna().all():
        return None
    rates = sorted(projected.exploitation_index.unique())
    rates = rates[:: -(-len(rates) // _MOST_RATES)]
    rows = []
    for division, own in projected.groupby("division", sort=False):
        cells = []
        for each in (own[own.exploitation_index == share] for share in rates):
            # The larger of two risks is not known from one of them.
            risk = each.p_beyond_limit.max() if each.p_beyond_limit.count() == len(_PROJECTED) else np.nan
            mark = "*" if (each.extrapolation > settings.max_extrapolation).any() else ""
            cells.append(f"{digits_of(rounded(each.landings_t.max()))} ({percent(risk)}){mark}")
        rows.append([labelled(str(division)), *cells])
    caption = say(
        "Decision table, by exploitation rate: the catch in tonnes and, in brackets, the higher of the probabilities "
        "that catch rate or discards pass their limit. A star marks conditions that the models have not seen. The "
        "models follow past associations, and may understate what a larger catch does."
    )
    return Table(caption, [say("Division"), *(rate(share) for share in rates)], rows)


def _doubts(results: Results) -> Table | None:
    metrics = results.rows("advice_metrics").dropna(subset=["estimate", "lower", "upper"])
    found = []
    for _, metric in metrics[metrics.upper > metrics.lower].iterrows():
        nearest = min(_limits(metric), key=lambda point: abs(point - metric.estimate))
        spans = say("yes") if metric.lower <= nearest <= metric.upper else say("no")
        interval = between(metric.lower, metric.upper, metric.unit, _limits(metric))
        row = [labelled(metric.division), capitalised(_names()[metric.metric]), interval]
        row += [amount(nearest, metric.unit, [nearest]), spans]
        found.append((abs(nearest - metric.estimate) / (metric.upper - metric.lower), row))
    headers = [
        say("Division"),
        say("Metric"),
        say("95% interval"),
        say("Nearest reference point"),
        say("Zone in doubt"),
    ]
    caption = say("Sources of uncertainty, ranked by how easily the error of a metric could change its zone.")
    return Table(caption, headers, [row for _, row in sorted(found)[:_MOST_DOUBTS]], 2) if found else None
