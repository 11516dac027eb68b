"""A stock with no advice: how much there is, and which way it is going. The other drafts borrow its survey."""

from collections.abc import Collection, Iterator

import pandas as pd

from opilio.base.language import labelled, say
from opilio.display.words import MISSING
from opilio.report.advice.document import Block, Heading, Paragraph, Table
from opilio.report.advice.draft import Draft, Results
from opilio.report.advice.figures import Panel, panels_figure
from opilio.report.advice.series import Series, trends_of
from opilio.report.advice.wording import (
    amount,
    between,
    capitalised,
    ends_around,
    listed,
    lowered,
    tonnes,
    whole_tonnes,
)
from opilio.report.page import Fact
from opilio.stages.advice.rule import HarvestRule
from opilio.stages.biomass.figures.estimators import estimator_label
from opilio.stages.survey.settings.records import CategorySettings, Maturity, Weight

_MOST_CATEGORIES = 6
_YEARS_TABLED = 5
# These share a variogram, so their agreement says little.
_KRIGINGS = ["ked", "ok", "conditional_simulation"]


def draft(results: Results) -> Draft:
    made, config = Draft(say("Survey")), results.config
    what, method, stocks = next((found for found in _estimates(results) if any(found[2].values())), ("", "", {}))
    stocks = {name: series for name, series in stocks.items() if series}
    unassessed = [
        Fact(say("Status"), say("Not assessed"), [say("no reference points")]),
        Fact(say("Catch"), say("No advice"), [say("no harvest rule")]),
        Fact(say("Risk"), say("Not assessed")),
    ]
    for name, series in stocks.items():
        made.answers[name] = [series.level_fact(what), series.trend_fact(), *unassessed]
        made.quote(series.quotable(), name, alone=len(stocks) == 1)
    made.point("trends", *trends_of(stocks) if stocks else [say("These results hold no estimate of the stock's size.")])
    made.point("stock_advice", say("No harvest rule or reference points are set, so no catch is advised."))
    made.add("approach", Paragraph(method) if method else None)
    opening = panels_figure(f"{capitalised(what)}.", [Panel(capitalised(what), stocks)], results.simulated)
    made.add("opening_figure", opening)
    if len(stocks) == 1:
        _one_stock(made, results, *stocks.values())
    made.point("status", say("No reference points are set, so the stock has no status."))
    if config.biomass:
        _categories(made, results)
    return made


def _one_stock(made: Draft, results: Results, series: Series) -> None:
    published = say("This is a published total, not recomputed here.") if series.last.source == "published" else ""
    made.point("status", f"{series.level()}.", published)
    years = series.rows.tail(_YEARS_TABLED)
    rows = [
        [
            str(row.Index),
            amount(row.estimate, series.unit),
            between(row.lower, row.upper, series.unit) if row.upper > row.lower else MISSING,
        ]
        for row in years.itertuples()
    ]
    table = Table(say("The latest estimates."), [say("Year"), say("Estimate"), say("95% interval")], rows)
    made.add("status_and_trends", Paragraph(series.history()), table)
    made.add(
        "uncertainty", *survey_doubts(results, series, results.config.biomass and results.config.biomass.category, None)
    )


def _categories(made: Draft, results: Results) -> None:
    config = results.config
    assert config.survey
    others = [name for name in config.survey.categories if name != config.biomass.category]
    every = {name: results.surveyed(_subject(name), name) for name in others[:4]}
    for name, series in every.items():
        if series:
            said = {"category": capitalised(labelled(name)), "amount": series.amount, "year": series.year}
            trend = lowered(series.trend_in_brief())
            made.point("trends", say("{category}: {amount} in {year}. Trend: {trend}.", trend=trend, **said))
    panels = [Panel(capitalised(labelled(name)), {name: series}) for name, series in every.items()]
    made.add("assessment", panels_figure(say("The survey's other categories."), panels, results.simulated))
    made.add("status_and_trends", *other_categories(results, {config.biomass.category}))


def _subject(category: str) -> str:
    return say("The estimate for {category}", category=category)


def _estimates(results: Results) -> Iterator[tuple[str, str, dict[str, Series]]]:
    """What each stage that can run alone has to offer, best first: its name, its method, and a series by stock."""
    config, name = results.config, results.config.name
    if config.biomass:
        category = config.biomass.category
        yield labelled(category), survey_method(results), {name: results.surveyed(_subject(category), category)}
    rows = results.rows("population_years", quantity="commercial")
    series = Series.of(say("The commercial biomass"), "t", rows, estimate="median")
    yield say("commercial biomass"), say("Biomass is estimated by the population model."), {name: series}
    columns = {"estimate": "initial_t", "lower": "initial_lower_t", "upper": "initial_upper_t"}
    series = Series.of(
        say("The biomass before the fishery"), "t", results.rows("depletion_biomass", model="base"), (), **columns
    )
    method = say("Biomass is estimated from the fall of catch rates during the season.")
    yield say("biomass before the fishery"), method, {name: series}
    seasons = _by("division", results.rows("delury_biomass"), say("The biomass before the fishery"), "t")
    yield say("biomass before the fishery"), method, seasons
    if len(rows := results.rows("habitat_biomass")):
        first = rows.sort_values("area_km2", ascending=False, kind="stable").iloc[0]
        category = (config.habitat.categories or [first.category])[0]
        rows = results.rows("habitat_biomass", category=category, polygon=first.polygon, estimator="habitat_weighted")
        method = say("The total is estimated from the survey by a model of habitat.")
        yield labelled(category), method, {name: Series.of(_subject(category), rows.unit.iloc[0], rows)}
    if len(rows := results.rows("index")):
        series = Series.of(say("The abundance index"), rows.unit.iloc[0], rows[rows.model == rows.model.iloc[0]])
        yield say("abundance index"), say("The index comes from a model of the surveys' catches."), {name: series}
    if len(rows := results.rows("all_crab_biomass")):
        rows = rows[rows.polygon == (config.indicators.polygon or rows.polygon.iloc[0])]
        series = Series.of(say("The biomass of crab of all sizes"), "t", rows)
        yield say("crab of all sizes"), say("The total is estimated from the survey's tows."), {name: series}
    method, subject = say("Catch rates come from the fishery, and may not follow biomass."), say("The catch rate")
    yield say("catch rate"), method, _by("division", results.rows("cpue_standardised"), subject, "kg/trap")
    rows = results.rows("fishery_divisions")
    yield say("catch rate"), method, _by("division", rows, subject, "kg/trap", estimate="cpue_kg_per_trap")


def _by(column: str, rows: pd.DataFrame, label: str, unit: str, **columns: str) -> dict[str, Series]:
    groups = rows.groupby(column, sort=False) if len(rows) else []
    return {str(name): Series.of(label, unit, own, (), **columns) for name, own in groups}


def survey_method(results: Results) -> str:
    biomass = results.config.biomass
    used = results.rows("biomass", polygon=biomass.polygon).reindex(columns=["estimator"]).estimator.dropna()
    estimator = estimator_label(used.iloc[-1] if len(used) else biomass.chosen)
    return say("The survey's catches are raised to the whole area (method: {estimator}).", estimator=estimator)


def survey_assumptions(results: Results) -> Iterator[str]:
    """What the totals take for granted, where opilio itself made the densities."""
    survey, biomass = results.config.survey, results.config.biomass
    if not (survey and survey.crabs and biomass) or biomass.chosen == "ogtrap":
        return
    yield say("The survey's totals take the trawl to catch every crab in its path.")
    category, rules, usual = survey.categories[biomass.category], survey.maturity, Maturity()
    is_usual = {"male": rules.male == usual.male and not rules.male_claw, "female": rules.female == usual.female}
    by_line = category.mature is not None and not survey.columns.crabs.maturity
    if by_line and any(is_usual[sex] for sex in is_usual if category.sex in (None, sex)):
        yield say("Maturity is judged by the default line, from the southern Gulf of St. Lawrence.")
    if category.unit == "t" and survey.weight == Weight():
        yield say("Weight follows from width by the default curve, from the southern Gulf of St. Lawrence.")


def members_of(category: CategorySettings) -> str:
    """As in "mature males of 95 mm and over". Empty where the config selects no crabs."""
    if category.density_unit:
        return ""
    crabs = {"male": say("males"), "female": say("females"), None: say("crabs of both sexes")}[category.sex]
    if category.mature is not None:
        crabs = say("mature {crabs}", crabs=crabs) if category.mature else say("immature {crabs}", crabs=crabs)
    least, below = category.min_width_mm, category.below_width_mm
    if least and below:
        crabs = say("{crabs} of {least:g} to under {below:g} mm", crabs=crabs, least=least, below=below)
    elif least:
        crabs = say("{crabs} of {least:g} mm and over", crabs=crabs, least=least)
    elif below:
        crabs = say("{crabs} under {below:g} mm", crabs=crabs, below=below)
    if shells := category.shell_conditions:
        return say("{crabs}, in shell conditions {shells}", crabs=crabs, shells=listed(map(str, shells)))
    return crabs


def other_categories(results: Results, told_of: Collection[str]) -> Iterator[Block]:
    assert results.config.survey
    every = {name: results.surveyed("", name) for name in results.config.survey.categories if name not in told_of}
    rows = []
    for name, series in [(name, series) for name, series in every.items() if series][:_MOST_CATEGORIES]:
        label, trend = capitalised(labelled(name)), series.trend_in_brief()
        rows.append([label, trend, str(series.year), series.amount, series.interval or MISSING])
    if rows:
        headers = [say("Category"), say("Trend"), say("Year"), say("Estimate"), say("95% interval")]
        yield Heading(say("Other survey indicators"), 3)
        yield Table(say("The latest estimate of other categories of crab."), headers, rows, 2)


def survey_doubts(results: Results, series: Series, category: str | None, rule: HarvestRule | None) -> Iterator[Block]:
    """Where no decision table ranks them. `category` is the survey's, if the series is one of its totals."""
    ranges = {}
    if series.interval:
        ranges[say("The error of the latest estimate (95% interval)")] = series.last.lower, series.last.upper
    if category:
        polygon = results.config.biomass.polygon
        totals = results.rows("biomass_estimators", year=series.year, category=category, polygon=polygon)
        # The plain mean ignores the survey's design, and traps are on another scale.
        totals = totals.reindex(columns=["estimator", "estimate"]).dropna()
        totals = totals[~totals.estimator.isin(["mean", "ogtrap"])]
        if len({"kriging" if name in _KRIGINGS else name for name in totals.estimator}) > 1:
            methods = listed(map(estimator_label, totals.estimator))
            estimates = [*totals.estimate, series.last.estimate]
            source = say("The choice of method for the survey ({methods})", methods=methods)
            ranges[source] = min(estimates), max(estimates)
    rows = [
        [source, between(low, high, series.unit), *([_catches(rule, low, high, series.last.estimate)] if rule else [])]
        for source, (low, high) in sorted(ranges.items(), key=lambda pair: pair[1][0] - pair[1][1])
    ]
    if not rows:
        yield Paragraph(say("The latest estimate comes without its error, so its uncertainty cannot be measured."))
        return
    headers = [say("Source"), say("Estimate"), *([say("Rule's catch")] if rule else [])]
    yield Table(say("Sources of uncertainty, ranked by how far each moves the latest estimate."), headers, rows)


def _catches(rule: HarvestRule, low_t: float, high_t: float, estimate_t: float) -> str:
    least_t, most_t = ends_around(*rule.catch_t([low_t, high_t, estimate_t]).tolist())
    return say("{lower} to {upper}", lower=whole_tonnes(least_t), upper=tonnes(most_t))
