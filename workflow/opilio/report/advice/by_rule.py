"""A stock under the precautionary approach: its status, its trends, and the harvest rule's catch."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from opilio.base.language import labelled, say
from opilio.display.words import MISSING, list_of_years, status_label
from opilio.report.advice import risks
from opilio.report.advice.by_survey import members_of, other_categories, survey_doubts, survey_method
from opilio.report.advice.document import Heading, Paragraph, Table
from opilio.report.advice.draft import Draft, Results
from opilio.report.advice.figures import Panel, opening_figure, panels_figure
from opilio.report.advice.series import Series
from opilio.report.advice.stock import Stock
from opilio.report.advice.wording import (
    amount,
    listed,
    lowered,
    odds,
    percent,
    rate,
    side_of,
    side_words,
    tonnes,
    whole_tonnes,
)
from opilio.report.page import Fact
from opilio.stages.advice.points import ReferencePoints
from opilio.stages.advice.section.decision import forecast_label
from opilio.stages.recruitment.settings import StageCategories

_YEARS_TABLED = 5


def draft(results: Results) -> Draft:
    stock, name = Stock(results), results.config.name
    # A table of stages can be of another stock than the config's other series. Its label then says which.
    if not stock.rule and (table := results.config.recruitment.series) and labelled(table) != table:
        name = labelled(table)
    made = Draft(labelled(name), stock.fishing_year)
    made.quote(stock.commercial.quotable() | {"fishing_year": str(stock.fishing_year)}, name, alone=True)
    status = _status(made, stock)
    _trends(made, stock)
    decisions = risks.Decisions(results, stock.fishing_year, stock.points)
    catch = _catch(made, stock) if stock.rule else risks.catch_without_a_rule(made, decisions)
    level = stock.commercial.level_fact(say("commercial biomass"))
    risk = risks.tell_risks(made, decisions, stock.advice)
    made.answers[name] = [level, stock.commercial.trend_fact(), status, catch, risk]
    _opening(made, stock, decisions)
    _basis(made, stock)
    _indicators(made, stock)
    _history(made, stock)
    if stock.rule:
        _zones(made, stock)
    if not risks.rank_doubts(made, decisions):
        category = results.config.advice.commercial_category if stock.rule and stock.is_surveyed else None
        made.add("uncertainty", *survey_doubts(results, stock.commercial, category, stock.rule))
    return made


def _status(made: Draft, stock: Stock) -> Fact:
    commercial, residual, points = _defined(stock), stock.residual, stock.points
    published = say("This is a published total, not recomputed here.") if commercial.last.source == "published" else ""
    if not points:
        made.point("status", f"{commercial.level()}.", published)
        made.point("status", say("No reference points are set, so the stock has no status."))
        return Fact(say("Status"), say("Not assessed"), [say("no reference points")])
    last = stock.advice.iloc[-1]
    zones = {
        "healthy": say("The stock is in the Healthy Zone."),
        "cautious": say("The stock is in the Cautious Zone."),
        "critical": say("The stock is in the Critical Zone."),
    }
    against_usr = say(
        "{level}, {side} upper stock reference (USR) of {usr}.",
        level=commercial.level(),
        side=side_words(commercial.last.estimate, points.busr_t),
        usr=tonnes(points.busr_t),
    )
    made.point("status", zones.get(last.status, ""), against_usr, published)
    made.point("status", *_against_the_lrp(stock, points, last.status))
    made.add("current_status", Paragraph(" ".join(_odds_of_the_status(last))))
    if residual and residual.year == commercial.year:
        made.quote({"residual_biomass": residual.amount})
    made.quote({"status": lowered(status_label(last.status) if last.status in zones else say("Not known"))})
    if last.status in zones:
        return Fact(say("Status"), status_label(last.status), [], last.status)
    if last.status == "above_busr_blim_unknown":
        return Fact(say("Status"), say("Above the USR"), [say("not known against the LRP")])
    return Fact(say("Status"), say("Below the USR"), [say("not known against the LRP")], "cautious")


def _defined(stock: Stock) -> Series:
    """The commercial biomass, with the crabs that it is made of in its label."""
    config = stock.results.config
    if not (stock.rule and stock.is_surveyed and config.survey):
        return stock.commercial
    members = members_of(config.survey.categories[config.advice.commercial_category])
    label = say("The commercial biomass ({members})", members=members)
    return replace(stock.commercial, label=label) if members else stock.commercial


def _against_the_lrp(stock: Stock, points: ReferencePoints, status: str) -> Iterator[str]:
    residual, year, lrp = stock.residual, stock.commercial.year, tonnes(points.blim_t)
    if residual and residual.year == year:
        residual = replace(residual, label=say("The residual biomass, which is what the fishery left,"))
        side = side_words(residual.last.estimate, points.blim_t)
        yield say("{level}, {side} limit reference point (LRP) of {lrp}.", level=residual.level(), side=side, lrp=lrp)
        return
    if status == "critical":
        yield say("Even the whole commercial biomass is below the limit reference point (LRP) of {lrp}.", lrp=lrp)
        return
    yield say(
        "The zone cannot be confirmed: the limit reference point (LRP) of {lrp} applies to the residual biomass left "
        "by the fishery, which is not available for {year}.",
        lrp=lrp,
        year=year,
    )
    if modelled := _modelled(stock.results, "residual", year, (points.blim_t,)):
        yield say(
            "The population model estimates it at {amount} (95% interval {interval}).",
            amount=modelled.amount,
            interval=modelled.interval,
        )
    elif residual:
        yield say("It was {amount} in {year}.", amount=residual.amount, year=residual.year)


def _modelled(results: Results, quantity: str, year: int, limits: tuple[float, ...]) -> Series:
    return Series.of("", "t", results.rows("population_years", quantity=quantity, year=year), limits, estimate="median")


def _odds_of_the_status(last: pd.Series) -> Iterator[str]:
    yield say(
        "The stock is critical when residual biomass is below the LRP. Otherwise, it is cautious when commercial "
        "biomass is below the USR, and healthy when it is not."
    )
    if pd.notna(last.p_below_busr):
        yield say(
            "Given the survey's error, the probability that commercial biomass was below the USR in {year} is {odds}.",
            year=int(last.year),
            odds=odds(last.p_below_busr),
        )
    if pd.notna(last.p_below_blim):
        yield say("The probability that residual biomass was below the LRP is {odds}.", odds=odds(last.p_below_blim))


def _trends(made: Draft, stock: Stock) -> None:
    made.point("trends", stock.commercial.trend())
    recruitment, forecast = stock.recruitment, stock.forecast
    if recruitment:
        made.quote({"recruitment": recruitment.amount})
    if forecast:
        coming = replace(forecast, rows=forecast.rows.iloc[:1])
        made.quote({"recruitment_forecast": coming.amount})
        told = say(
            "Recruitment, the crab newly of commercial size, is forecast at {amount} for the {year} survey (95% "
            "interval {interval}).",
            amount=coming.amount,
            year=coming.year,
            interval=coming.interval or MISSING,
        )
        was = recruitment and say("It was {amount} in {year}.", amount=recruitment.amount, year=recruitment.year)
        made.point("trends", told, was or "")
    elif recruitment:
        made.point("trends", f"{recruitment.level()}.", say("There is no forecast of it."))


def _catch(made: Draft, stock: Stock) -> Fact:
    assert stock.rule and stock.points
    last, flim, year = stock.advice.iloc[-1], stock.points.flim, stock.fishing_year
    catch, share = tonnes(last.tac_t), rate(last.exploitation_rate, [flim])
    made.quote({"quota": catch, "exploitation_rate": share})
    if last.tac_t == 0:
        made.point(
            "stock_advice",
            say("The harvest decision rule closes the fishery in {year}.", year=year),
            _last_fishery(stock),
        )
        return Fact(say("Catch"), say("Closed"), [say("in {year}, by the harvest rule", year=year)], "critical")
    sentences = [
        say(
            "The harvest decision rule gives a catch of {catch} for {year}. That is {rate} of the commercial biomass, "
            "{side} removal reference of {reference}.",
            catch=catch,
            year=year,
            rate=share,
            side=side_words(last.exploitation_rate, flim),
            reference=rate(flim, [flim]),
        )
    ]
    if len(before := stock.advice[stock.advice.fishing_year == year - 1]):
        sentences.append(say("For {year}, it gave {catch}.", year=year - 1, catch=tonnes(before.tac_t.iloc[0])))
    sentences.append(_last_fishery(stock))
    if last.status == "critical":
        sentences.append(say("The rule ignores residual biomass, and so leaves the fishery open on a critical stock."))
    made.point("stock_advice", *sentences)
    return Fact(say("Catch"), catch, [say("in {year}, by the harvest rule", year=year)])


def _last_fishery(stock: Stock) -> str:
    year = stock.fishing_year - 1
    if landed := stock.fished("landings_t", landings_assumed=False, fishing_year=year):
        return say("Landings in {year} were {landings}.", year=year, landings=tonnes(landed.last.estimate))
    if allowed := stock.fished("tac_set_t", fishing_year=year):
        return say("The total allowable catch for {year} was {tac}.", year=year, tac=tonnes(allowed.last.estimate))
    return ""


def _opening(made: Draft, stock: Stock, decisions: risks.Decisions) -> None:
    title, simulated = say("Commercial biomass"), stock.results.simulated
    panel = Panel(title, {title: stock.commercial}, {say("USR"): stock.points.busr_t} if stock.points else {})
    if decisions:
        made.add("opening_figure", opening_figure(panel, decisions.base, simulated))
    else:
        made.add("opening_figure", panels_figure(say("Commercial biomass by survey year."), [panel], simulated))


def _basis(made: Draft, stock: Stock) -> None:
    supplied = say("Biomass comes from a table supplied for this assessment.")
    method = [survey_method(stock.results) if stock.is_surveyed else supplied]
    if stock.rule:
        method.append(say("Each survey gives the status and the catch for the fishery of the next year."))
        steps = [
            say("{rate} at {biomass}", rate=rate(share, [share]), biomass=tonnes(biomass_t))
            for biomass_t, share in stock.rule.points
        ]
        told = say(
            "The rule sets the exploitation rate from the commercial biomass: {steps}, with straight lines in between. "
            "It closes the fishery below the first of these, and keeps the same rate above the last.",
            steps=listed(steps),
        )
        made.add("harvest_rule", Paragraph(told))
    if stock.forecast:
        method.append(say("Recruitment is forecast by {method}.", method=forecast_label(stock.forecast_method)))
    made.add("approach", Paragraph(" ".join(method)))
    if points := stock.points:
        lrp, usr, removal = tonnes(points.blim_t), tonnes(points.busr_t), rate(points.flim, [points.flim])
        made.quote({"lrp": lrp, "usr": usr, "removal_reference": removal})
        for told in (
            say("Limit reference point (LRP, or Blim): {lrp} of residual biomass.", lrp=lrp),
            say("Upper stock reference (USR, or Busr): {usr} of commercial biomass.", usr=usr),
            say("Removal reference (RR, or Flim): {rate} of the commercial biomass in the last survey.", rate=removal),
        ):
            made.point("reference_points", told)
    if not stock.is_surveyed:
        made.point("data", say("Biomass: {years}.", years=list_of_years(stock.commercial.rows.index)))


def _indicators(made: Draft, stock: Stock) -> None:
    points, results = stock.points, stock.results
    landings = {
        say("Landings"): stock.fished("landings_t", landings_assumed=False),
        say("Assumed landings"): stock.fished("landings_t", landings_assumed=True),
    }
    quotas = {say("Rule's catch"): stock.fished("rule_quota_t"), say("TAC"): stock.fished("tac_set_t")}
    biomass = {say("Commercial"): stock.commercial, say("Residual"): stock.residual}
    deaths = {say("Exploitation rate"): stock.exploitation}
    panels = [
        Panel(say("Catch and TAC"), quotas, bars=landings),
        Panel(say("Biomass"), biomass, {say("LRP"): points.blim_t, say("USR"): points.busr_t} if points else {}),
        Panel(say("Exploitation rate"), deaths, {say("RR"): points.flim} if points else {}),
        Panel(say("Recruitment"), {say("Survey"): stock.recruitment}, forecast=stock.forecast),
    ]
    caption = say(
        "The fishery and the stock. The LRP applies to residual biomass, and the USR to commercial biomass. TAC is "
        "total allowable catch, and RR the removal reference."
    )
    made.add("assessment", panels_figure(caption, panels, results.simulated))
    made.add("status_and_trends", Heading(say("Biomass"), 3), Paragraph(stock.commercial.history()), _last_years(stock))
    if stock.recruitment:
        told = " ".join([stock.recruitment.trend(), *risks.forecast_record(results, stock.forecast_method)])
        made.add("status_and_trends", Heading(say("Recruitment"), 3), Paragraph(told))
    if stock.exploitation and points:
        made.add("status_and_trends", Heading(say("Exploitation rate"), 3), Paragraph(_exploitation(stock, points)))
    if stock.rule and stock.is_surveyed:
        advice, stage = results.config.advice, results.config.recruitment
        told_of = {advice.commercial_category, advice.residual_category}
        told_of.add((stage.categories if stage else StageCategories()).r1)
        made.add("status_and_trends", *other_categories(results, told_of))


def _last_years(stock: Stock) -> Table:
    named = {
        say("Commercial biomass (t)"): stock.commercial,
        say("Residual biomass (t)"): stock.residual,
        say("Recruitment (t)"): stock.recruitment,
    }
    shown = {header: series for header, series in named.items() if series}
    years = stock.commercial.rows.index[-_YEARS_TABLED:]
    rows = [[str(year), *(series.cell(year) for series in shown.values())] for year in years]
    caption = say("The latest surveys, with 95% intervals. A dash marks what is not known.")
    return Table(caption, [say("Survey year"), *shown], rows)


def _exploitation(stock: Stock, points: ReferencePoints) -> str:
    rates = stock.exploitation.rows.estimate
    latest = say(
        "The fishery of {year} took {rate} of the commercial biomass, {side} removal reference.",
        year=stock.exploitation.year,
        rate=stock.exploitation.amount,
        side=side_words(rates.iloc[-1], points.flim),
    )
    above = sum(side_of(each, points.flim) > 0 for each in rates)
    often = say("The rate was above it in {above} of the {years} years that are known.", above=above, years=len(rates))
    return f"{latest} {often}" if above and len(rates) > 1 else latest


def _history(made: Draft, stock: Stock) -> None:
    if not (landed := stock.fished("landings_t", landings_assumed=False)):
        return
    made.quote({"landings": tonnes(landed.last.estimate), "landings_year": str(landed.year)})
    made.point("data", say("Landings: {years}.", years=list_of_years(landed.rows.index)))
    for year, assumed_t in stock.fished("landings_t", landings_assumed=True).rows.estimate.items():
        told = say(
            "The landings of {year} are not known, and are taken as {landings}.", year=year, landings=tonnes(assumed_t)
        )
        made.point("data", told)
    years = stock.results.rows("landings_and_quotas").query(f"fishing_year < {stock.fishing_year}").tail(_YEARS_TABLED)
    rates = stock.exploitation.rows.estimate
    rows = [
        [
            str(row.fishing_year),
            whole_tonnes(row.rule_quota_t),
            whole_tonnes(row.tac_set_t),
            say("{landings:,.0f} (assumed)", landings=row.landings_t)
            if row.landings_assumed
            else whole_tonnes(row.landings_t),
            amount(rates.get(row.fishing_year, float("nan")), "fraction", stock.exploitation.limits),
        ]
        for row in years.itertuples()
    ]
    headers = [
        say("Fishing year"),
        say("Rule's catch (t)"),
        say("TAC (t)"),
        say("Landings (t)"),
        say("Exploitation rate"),
    ]
    caption = say("The latest fisheries. The rule's catch is what today's rule gives, and not the advice of the time.")
    known = [column for column in zip(headers, *rows, strict=True) if set(column[1:]) != {MISSING}]
    headers, *cells = map(list, zip(*known, strict=True))
    made.add("history", Table(caption, headers, cells) if cells else None)


def _zones(made: Draft, stock: Stock) -> None:
    zones = stock.results.rows("zone_quotas", fishing_year=stock.fishing_year)
    if zones.empty or stock.advice.tac_t.iloc[-1] == 0:
        return
    settings, total_t = stock.results.config.advice.zones, stock.advice.tac_t.iloc[-1]
    rows = [[labelled(row.polygon), rate(row.biomass_share), whole_tonnes(row.quota_t)] for row in zones.itertuples()]
    aside_t = min(settings.set_aside_t, total_t)
    others = {
        say("Set aside"): aside_t,
        say("Forgone by zones with a lower rate"): total_t - aside_t - zones.quota_t.sum(),
    }
    rows += [[name, MISSING, whole_tonnes(t)] for name, t in others.items() if t >= 0.5 and zones.quota_t.notna().all()]
    rows.append([say("Total"), MISSING, whole_tonnes(total_t)])
    caption = say(
        "The rule's catch for {year} by zone. Unless agreed otherwise, shares follow the biomass in the survey of "
        "{survey_year}. This is a calculation, not an allocation, and small zones are the least certain.",
        year=stock.fishing_year,
        survey_year=int(zones.share_survey_year.iloc[0]),
    )
    made.add(
        "projections", Table(caption, [say("Zone"), say("Share"), say("Catch (t)")], rows, marked_row=len(rows) - 1)
    )
    for row in zones.itertuples():
        made.quote({"quota": tonnes(row.quota_t), "share": percent(row.biomass_share)}, row.polygon)
