"""One or several stocks assessed by the production model alone."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import pandas as pd

from opilio.base.language import labelled, local_digits, say
from opilio.display.words import MISSING, list_of_years
from opilio.report.advice.document import Heading, Item, Items, Paragraph, Table
from opilio.report.advice.draft import Draft, Results
from opilio.report.advice.figures import Panel, panels_figure
from opilio.report.advice.series import Series, trends_of
from opilio.report.advice.wording import (
    amount,
    between,
    digits_of,
    likelihood,
    listed,
    lowered,
    odds,
    percent,
    rate,
    rounded,
    tonnes,
)
from opilio.report.page import Fact

_MOST_PROJECTIONS = 20
_MOST_DOUBTS = 8
_EVEN = (0.445, 0.555)


@dataclass(frozen=True)
class _Stock:
    results: Results
    status: pd.Series

    @property
    def name(self) -> str:
        return self.status.stock

    @property
    def t_per_unit(self) -> float:
        return 1000 if self.status.unit == "kt" else 1

    def yearly(self, quantity: str, label: str = "") -> Series:
        rows = self.results.rows("production_years", stock=self.name, quantity=quantity)
        unit = "" if "/" in quantity else self.status.unit
        return Series.of(label, unit, rows[rows.year <= self.status.year], estimate="median")

    @property
    def biomass(self) -> Series:
        return self.yearly("biomass", say("The biomass"))

    @property
    def landings(self) -> Series:
        rows = self.results.rows("production_landings", stock=self.name, landings_assumed=False)
        return Series.of("", self.status.unit, rows, estimate="landings")

    def parameter(self, name: str) -> pd.Series:
        return self.results.rows("production_parameters", stock=self.name, parameter=name).iloc[0]

    @property
    def advice(self) -> pd.Series | None:
        rows = self.results.rows("production_advice", stock=self.name)
        return rows.iloc[0] if len(rows) else None

    @property
    def side_of_bmsy(self) -> int:
        return int(self.status.p_below_bmsy < _EVEN[0]) - int(self.status.p_below_bmsy >= _EVEN[1])

    def in_tonnes(self, value: float) -> str:
        return amount(value * self.t_per_unit, "t")


def draft(results: Results) -> Draft:
    stocks = [_Stock(results, row) for _, row in results.rows("production_status").iterrows()]
    years = {int(stock.status.year) + 1 for stock in stocks}
    made = Draft(say("Production model"), years.pop() if len(years) == 1 else None)
    for stock in stocks:
        biomass = stock.biomass
        answers = [biomass.level_fact(say("biomass")), biomass.trend_fact(), _status(stock), *_catch(stock)]
        made.answers[stock.name] = answers
        numbers = biomass.quotable() | {"status": lowered(answers[2].value), "fishing_year": str(biomass.year + 1)}
        numbers |= {"quota": answers[3].value} if stock.advice is not None else {}
        made.quote(numbers, stock.name, alone=len(stocks) == 1)
    made.point("status", *_statuses(stocks))
    made.point("trends", *trends_of({stock.name: stock.biomass for stock in stocks}))
    made.point("stock_advice", *_advice(stocks))
    _basis(made, stocks)
    _figures(made, stocks, results.simulated)
    made.add("current_status", _status_table(stocks))
    made.add("projections", _projections(results, stocks))
    made.add("uncertainty", _doubts(results, stocks))
    return made


def _status(stock: _Stock) -> Fact:
    words = {1: say("Above BMSY"), 0: say("Near BMSY"), -1: say("Below BMSY")}
    note = say("{risk} chance below", risk=percent(stock.status.p_below_bmsy))
    return Fact(say("Status"), words[stock.side_of_bmsy], [note])


def _catch(stock: _Stock) -> Iterator[Fact]:
    if (advice := stock.advice) is None:
        yield from (Fact(say("Catch"), say("No advice")), Fact(say("Risk"), say("Not assessed")))
        return
    last = tonnes(advice.last_catch * stock.t_per_unit)
    note = say("in {year} (last landings {landings})", year=int(advice.year), landings=last)
    yield Fact(say("Catch"), stock.in_tonnes(advice.catch), [note])
    note = say("chance of ending below BMSY ({word})", word=likelihood(advice.p_below_bmsy))
    yield Fact(
        say("Risk"), percent(advice.p_below_bmsy), [note, say("{risk} above FMSY", risk=percent(advice.p_above_fmsy))]
    )


def _statuses(stocks: list[_Stock]) -> Iterator[str]:
    if len(stocks) == 1:
        yield f"{stocks[0].biomass.level()}."
        yield say(
            "The probability that it was below BMSY, the biomass that gives the largest sustainable yield, is {odds}. "
            "The probability that fishing exceeded the matching rate, FMSY, is {fishing}.",
            odds=odds(stocks[0].status.p_below_bmsy),
            fishing=odds(stocks[0].status.p_above_fmsy),
        )
        return
    yield say("BMSY is the biomass that gives the largest sustainable yield, and FMSY the matching rate of fishing.")
    for side in (-1, 0, 1):
        if names := [labelled(stock.name) for stock in stocks if stock.side_of_bmsy == side]:
            yield {
                -1: say("Biomass is probably below BMSY for {stocks}.", stocks=listed(names)),
                0: say("It is as likely above as below BMSY for {stocks}.", stocks=listed(names)),
                1: say("Biomass is probably above BMSY for {stocks}.", stocks=listed(names)),
            }[side]
    if names := [labelled(stock.name) for stock in stocks if stock.status.p_above_fmsy >= _EVEN[1]]:
        yield say("Fishing probably exceeded FMSY for {stocks}.", stocks=listed(names))


def _advice(stocks: list[_Stock]) -> Iterator[str]:
    advised = {stock.name: (stock, advice) for stock in stocks if (advice := stock.advice) is not None}
    if not advised:
        yield say("No catch is advised. The projections show what several catches would risk.")
        return
    first, advice = next(iter(advised.values()))
    if len(stocks) == 1:
        yield say(
            "The model gives a catch of {catch} for {year}, against landings of {landings} the year before. With that "
            "catch, the probability of exceeding FMSY is {fishing}, and of ending below BMSY {odds}.",
            catch=first.in_tonnes(advice.catch),
            year=int(advice.year),
            landings=tonnes(advice.last_catch * first.t_per_unit),
            fishing=odds(advice.p_above_fmsy),
            odds=odds(advice.p_below_bmsy),
        )
    yield say(
        "The catch is taken at percentile {percentile:g} of the model's estimates of what fishing at FMSY would yield.",
        percentile=float(advice.percentile),
    )
    if reduced := [labelled(name) for name, (_, own) in advised.items() if own.reduction_factor < 1]:
        yield say("It is then reduced for {stocks}, where biomass is low.", stocks=listed(reduced))


def _basis(made: Draft, stocks: list[_Stock]) -> None:
    method = say(
        "A surplus production model is fitted to each stock's landings and index of biomass. It knows nothing of "
        "sizes or of waves of recruitment."
    )
    made.add("approach", Paragraph(method))
    for stock in stocks:
        told = say(
            "{stock}: BMSY is estimated at {bmsy}, and the largest sustainable yield at {msy} a year.",
            stock=stock.name,
            bmsy=stock.in_tonnes(stock.parameter("BMSY")["median"]),
            msy=stock.in_tonnes(stock.parameter("MSY")["median"]),
        )
        made.point("reference_points", told)
    spans = [f"{labelled(stock.name)} ({list_of_years(stock.biomass.rows.index)})" for stock in stocks]
    made.point("data", say("Landings and indices of biomass, for the years modelled: {stocks}.", stocks=listed(spans)))


def _figures(made: Draft, stocks: list[_Stock], simulated: bool) -> None:
    def each(quantity: str) -> dict[str, Series]:
        return {stock.name: stock.yearly(quantity) for stock in stocks}

    relative = Panel(say("Biomass relative to BMSY"), each("B/BMSY"), {say("BMSY"): 1})
    fishing = Panel(say("Fishing relative to FMSY"), each("F/FMSY"), {say("FMSY"): 1})
    landings = Panel(say("Landings"), {stock.name: stock.landings for stock in stocks})
    if len(stocks) == 1:
        made.add("opening_figure", panels_figure(say("The stock and its fishery."), [relative, fishing], simulated))
        bmsy_t = stocks[0].parameter("BMSY")["median"] * stocks[0].t_per_unit
        relative = Panel(say("Biomass"), each("biomass"), {say("BMSY"): bmsy_t})
        landings = replace(landings, lines={}, bars=landings.lines)
        made.add("status_and_trends", Heading(say("Modelled biomass"), 3), Paragraph(stocks[0].biomass.history()))
    else:
        told = [say("{stock}: {text}", stock=stock.name, text=lowered(stock.biomass.history())) for stock in stocks]
        made.add("status_and_trends", Heading(say("Modelled biomass"), 3), Items(list(map(Item, told))))
    caption = say("The stock and its fishery. The model has no recruitment: surplus production is net growth.")
    panels = [landings, relative, fishing, Panel(say("Surplus production"), each("production"))]
    made.add("assessment", panels_figure(caption, panels, simulated))


def _status_table(stocks: list[_Stock]) -> Table:
    rows = [
        [
            labelled(stock.name),
            str(stock.status.year),
            stock.yearly("B/BMSY").cell(stock.status.year),
            percent(stock.status.p_below_bmsy),
            stock.yearly("F/FMSY").cell(stock.status.year),
            percent(stock.status.p_above_fmsy),
        ]
        for stock in stocks
    ]
    headers = [say("Stock"), say("Year"), say("Biomass relative to BMSY"), say("Below BMSY")]
    headers += [say("Fishing relative to FMSY"), say("Above FMSY")]
    return Table(say("Status in the last year, with 95% intervals and probabilities."), headers, rows)


def _projections(results: Results, stocks: list[_Stock]) -> Table | None:
    projected = results.rows("production_projections")
    if projected.empty:
        return None
    if len(projected.drop_duplicates(["stock", "scenario", "level"])) > _MOST_PROJECTIONS:
        projected = projected[projected.scenario == "catch"]
    rows = []
    for stock in stocks:
        for (scenario, level), years in projected[projected.stock == stock.name].groupby(
            ["scenario", "level"], sort=False
        ):
            first, last = years.iloc[0], years.iloc[-1]
            held = say("rate of {rate}", rate=rate(level)) if scenario == "harvest_rate" else say("constant catch")
            risks = map(percent, (first.p_above_fmsy, last.p_below_bmsy, last.p_collapse))
            rows.append([labelled(stock.name), held, digits_of(rounded(first.catch * stock.t_per_unit)), *risks])
    headers = [say("Stock"), say("Policy"), say("First catch (t)"), say("Above FMSY at first")]
    headers += [say("Below BMSY at the end"), say("Collapsed at the end")]
    caption = say(
        "Decision table: the probability of each outcome when a policy is held for {years} years. A collapse is a "
        "biomass under {share} of the unfished level.",
        years=results.config.production.projection_years,
        share=percent(results.config.production.collapse_fraction),
    )
    return Table(caption, headers, rows, 2)


def _doubts(results: Results, stocks: list[_Stock]) -> Table:
    found = []
    for stock in stocks:
        if (advice := stock.advice) is not None and advice.fmsy_catch > 0:
            low, high = advice.fmsy_catch_lower * stock.t_per_unit, advice.fmsy_catch_upper * stock.t_per_unit
            effect = say("the catch at FMSY is {range}", range=between(low, high, "t"))
            size = (advice.fmsy_catch_upper - advice.fmsy_catch_lower) / 2 / advice.fmsy_catch
            found.append((size, stock.name, say("Biomass and productivity (95% interval)"), effect))
        else:
            last = stock.biomass.last
            effect = say("biomass is {range}", range=stock.biomass.interval or MISSING)
            size = (last.upper - last.lower) / 2 / last.estimate
            found.append((size, stock.name, say("The error of the latest estimate (95% interval)"), effect))
        for row in results.rows("production_mohn", stock=stock.name, quantity="biomass").dropna().itertuples():
            effect = say("past estimates differed by {size} on average", size=local_digits(f"{row.rho:+z.0%}"))
            found.append((abs(row.rho), stock.name, say("Revision as years are added"), effect))
    rows = [[labelled(name), source, effect] for _, name, source, effect in sorted(found, reverse=True)[:_MOST_DOUBTS]]
    caption = say("Sources of uncertainty, ranked by the share of the catch or the biomass that each puts in doubt.")
    return Table(caption, [say("Stock"), say("Source"), say("Effect")], rows, 3)
