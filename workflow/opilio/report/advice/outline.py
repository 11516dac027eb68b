"""The whole document, in the outline of DFO's Fisheries Science Advisory Report."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from opilio.base.language import labelled, say, spoken
from opilio.display.words import list_of_years
from opilio.engine.consequence import Grounds, stated_stages
from opilio.report.advice import by_metrics, by_production, by_rule, by_survey
from opilio.report.advice.document import Answers, Block, Document, Figure, Heading, Item, Items, Paragraph, Span, Table
from opilio.report.advice.draft import Draft, Results
from opilio.report.advice.figures import Panel, map_figures, panels_figure
from opilio.report.advice.own_text import OwnText
from opilio.report.advice.series import Series
from opilio.report.advice.wording import likelihood_scale
from opilio.report.failures import failures_told, others_counted
from opilio.report.page import Fact

_CHECKS_ON_PAGE_ONE = 2
_MOST_CHECKS = 8


@dataclass(frozen=True)
class _Section:
    key: str
    level: int
    title: str
    asks_for: str = ""
    """What a placeholder asks for where the section would be empty. Without it, an empty section is left out."""
    needs_a_person: bool = False
    """Generated text is not enough."""


def _page_one() -> list[_Section]:
    return [
        _Section("context", 1, say("Context"), say("the request for advice, and the meeting that reviewed it")),
        _Section("science_advice", 1, say("Science Advice")),
        # The outline's French says more than the word alone.
        _Section("status", 2, say("State of the stock") if spoken() == "fr" else say("Status")),
        _Section("trends", 2, say("Trends")),
        _Section("ecosystem_summary", 2, _ecosystem(), say("the main point, in a sentence or two")),
        _Section("stock_advice", 2, say("Stock Advice")),
    ]


def _ecosystem() -> str:
    return say("Ecosystem and Climate Change Considerations")


def _rest() -> list[_Section]:
    return [
        _Section("basis", 1, say("Basis for Assessment")),
        _Section("details", 2, say("Assessment Details")),
        _Section("year_approved", 3, say("Year Assessment Approach was Approved"), say("the year, with a reference")),
        _Section("assessment_type", 3, say("Assessment Type"), say("a full assessment, or an interim-year update")),
        _Section(
            "last_assessment", 3, say("Most Recent Assessment Date"), say("the last full one, and the last update")
        ),
        _Section("approach", 3, say("Stock Assessment Approach"), say("the kind of assessment")),
        _Section("stock_structure", 2, say("Stock Structure Assumption"), say("what is taken as one stock, and why")),
        _Section("reference_points", 2, say("Reference Points"), say("the reference points, or why there are none")),
        _Section("management_objectives", 2, say("Management Objectives")),
        _Section("data", 2, say("Data"), say("the sources of data, and their years")),
        _Section("assessment", 1, say("Assessment")),
        _Section("status_and_trends", 2, say("Stock Status and Trends")),
        _Section("current_status", 3, say("Current Status")),
        _Section("history", 2, say("History of Management"), say("past landings, quotas and measures")),
        _Section("ecosystem", 2, _ecosystem(), say("how the environment bears on this stock and this advice"), True),
        _Section("projections", 2, say("Projections")),
        _Section("harvest_rule", 2, say("Harvest Decision Rule")),
        _Section("exceptional_circumstances", 2, say("Exceptional Circumstances")),
        _Section("interim_updates", 1, say("Procedure for Interim-Year Updates")),
        _Section("bycatch", 1, say("Bycatch")),
        _Section("other_questions", 1, say("Other Management Questions")),
        _Section("uncertainty", 1, say("Sources of Uncertainty")),
        _Section("participants", 1, say("List of Meeting Participants"), say("names and affiliations")),
        _Section("sources", 1, say("Sources of Information"), say("the references"), True),
    ]


def compose(results: Results, own: Mapping[str, OwnText]) -> Document:
    """In the language being spoken. `own` is the biologist's text, by heading."""
    drafts, shared = _drafts(results), Draft("")
    if assumptions := " ".join(by_survey.survey_assumptions(results)):
        shared.add("approach", Paragraph(assumptions))
    _data(shared, results)
    _environment(shared, results)
    _sources(shared, results)
    _mortality(shared, results)
    for figure in map_figures(results):
        shared.add("status_and_trends", Heading(say("Distribution"), 3), figure)
    failures = _checks(shared, results)
    writer = _Writer(drafts, shared, own)
    years = {draft.fishing_year for draft in drafts}
    year = years.pop() if len(years) == 1 else None
    draft_mark = say("Generated draft, not peer reviewed")
    return Document(
        title=labelled(results.config.name),
        subtitle=say("Science advice for the {year} fishery", year=year) if year else say("State of the stock"),
        running_head=say("{title} (SIMULATED DATA)", title=draft_mark) if results.simulated else draft_mark,
        page_one=[
            *_notices(results),
            *_answers(drafts),
            *failures,
            *writer.sections(_page_one()),
            *writer.blocks_of(drafts[0], "opening_figure"),
        ],
        rest=writer.sections(_rest()),
    )


def _drafts(results: Results) -> list[Draft]:
    config, stated = results.config, stated_stages(results.config)
    drafts = [by_metrics.draft(results)] if config.advice and config.advice.metrics else []
    if "recruitment" in stated or (config.advice and config.advice.harvest_rule):
        drafts.append(by_rule.draft(results))
    if "production" in stated:
        drafts.append(by_production.draft(results))
    return drafts + ([by_survey.draft(results)] if "biomass" in stated or not drafts else [])


def _notices(results: Results) -> Iterator[Block]:
    if results.simulated:
        yield Paragraph([Span(say("Simulated data. Nothing here describes a real stock."), bold=True)], "notice")
    told = say(
        "This draft was generated by opilio. It has not been peer reviewed, and is no government's advice. Methods "
        "and diagnostics are in the"
    )
    link = Span(say("technical report"), link=f"report.{spoken()}.html")
    yield Paragraph([Span(f"{told} "), link, Span(".")], "note")


def _answers(drafts: Sequence[Draft]) -> Iterator[Block]:
    """Drafts that ask different questions have a table each."""
    alone = sum(len(draft.answers) for draft in drafts) == 1
    tables: dict[tuple[str, ...], list[list[Fact]]] = {}
    for draft in drafts:
        for name, facts in draft.answers.items():
            stock = Fact(say("Stock"), labelled(name))
            tables.setdefault(tuple(fact.label for fact in facts), []).append(facts if alone else [stock, *facts])
    return (Answers(say("The advice at a glance"), rows) for rows in tables.values())


@dataclass(frozen=True)
class _Writer:
    drafts: Sequence[Draft]
    shared: Draft
    own: Mapping[str, OwnText]

    def sections(self, outline: Sequence[_Section]) -> list[Block]:
        """From the end, so that a heading is kept for the sake of those under it."""
        blocks: list[Block] = []
        next_level = 0
        for section in reversed(outline):
            if (body := self._body(section)) or next_level > section.level:
                blocks, next_level = [Heading(section.title, section.level), *body, *blocks], section.level
        return blocks

    def blocks_of(self, draft: Draft, heading: str) -> list[Block]:
        return draft.blocks[heading] if len(self.drafts) == 1 else list(_attributed(draft, heading))

    def _body(self, section: _Section) -> list[Block]:
        points = list(map(Item, self.shared.points[section.key]))
        for draft in self.drafts:
            if len(self.drafts) == 1:
                points += map(Item, draft.points[section.key])
            elif texts := draft.points[section.key]:
                points.append(Item([Span(f"{draft.title}. ", bold=True), Span(" ".join(texts))]))
        body: list[Block] = [Items(points)] if points else []
        for draft in self.drafts:
            body += self.blocks_of(draft, section.key)
        body += self.shared.blocks[section.key]
        # Where two drafts have a number of one name, the first one's is meant.
        numbers = {name: number for draft in reversed(self.drafts) for name, number in draft.numbers.items()}
        written = self.own[section.key].blocks(numbers, section.level) if section.key in self.own else []
        if section.asks_for and not written and (section.needs_a_person or not body):
            key = f"advice_document.text.{section.key}.{spoken()}"
            written = [Paragraph(say("[To be written: {what} ({key})]", what=section.asks_for, key=key), "placeholder")]
        # The biologist's words belong to the section itself, and not to its last generated subheading.
        split = next((at for at, block in enumerate(body) if isinstance(block, Heading)), len(body))
        return [*body[:split], *written, *body[split:]]


def _attributed(draft: Draft, heading: str) -> Iterator[Block]:
    """Among several drafts, each says what its text, tables and figures are about."""
    for block in draft.blocks[heading]:
        match block:
            case Paragraph(text=str(text)):
                yield replace(block, text=f"{draft.title}. {text}")
            case Table() | Figure():
                yield replace(block, caption=f"{draft.title}. {block.caption}")
            case _:
                yield block


def _data(shared: Draft, results: Results) -> None:
    config = results.config
    if not config.has_survey:
        return
    surveyed = say("Survey records: {years}.", years=list_of_years(config.surveyed_years))
    totals = (
        results.rows("biomass", **config.biomass.model_dump(include={"category", "polygon"}))
        if config.biomass
        else None
    )
    published = set() if totals is None else set(totals.year[totals.source == "published"])
    tows = [] if totals is None else totals.dropna(subset="tows").tail(1).itertuples()
    counted = [say("Tows in {year}: {tows:,.0f}.", year=row.year, tows=row.tows) for row in tows]
    shared.point("data", surveyed, *counted)
    if published:
        shared.point("data", say("Published totals, not recomputed here: {years}.", years=list_of_years(published)))
    if skipped := set(config.missing_years) - published:
        shared.point("data", say("There is no survey for {years}.", years=list_of_years(skipped)))


def _mortality(shared: Draft, results: Results) -> None:
    natural, fishing = (
        Series.of("", say("per year"), results.rows("population_years", quantity=quantity), estimate="median")
        for quantity in ("natural_mortality", "fishing_mortality")
    )
    if not (natural and fishing):
        return
    told = say(
        "For the year up to the {year} survey, the population model puts the natural mortality of commercial crab at "
        "{natural}, and their fishing mortality at {fishing}.",
        year=natural.year,
        natural=natural.cell(natural.year),
        fishing=fishing.cell(natural.year),
    )
    if not results.checks.passed[results.checks.check == "scale_from_priors"].all():
        told += " " + say("This split rests more on the model's assumptions than on the data.")
    panel = Panel(say("Mortality"), {say("Natural"): natural, say("Fishing"): fishing})
    figure = panels_figure(
        say("Yearly rates of mortality, as the population model estimates them."), [panel], results.simulated
    )
    shared.add("status_and_trends", Heading(say("Mortality"), 3), Paragraph(told), figure)


def _environment(shared: Draft, results: Results) -> None:
    config, rows = results.config, results.rows("thermal_habitat")
    if rows.empty:
        return
    polygon = config.indicators.polygon or (config.biomass.polygon if config.biomass else rows.polygon.iloc[0])
    degrees = rows[rows.polygon == polygon].set_index("year").mean_temperature_c.dropna().sort_index()
    if len(degrees) > 2:
        told = say(
            "In the survey of {year}, the bottom temperature averaged {last:z.1f} °C. In earlier surveys, from "
            "{first_year}, it averaged {mean:z.1f} °C, and ranged from {least:z.1f} to {most:z.1f} °C.",
            year=int(degrees.index[-1]),
            last=degrees.iloc[-1],
            first_year=int(degrees.index[0]),
            **{
                name: degrees.iloc[:-1].agg(how)
                for name, how in {"mean": "mean", "least": "min", "most": "max"}.items()
            },
        )
        shared.add("ecosystem", Paragraph(told))


def _sources(shared: Draft, results: Results) -> None:
    config = results.config
    if credit := (config.credit_fr if spoken() == "fr" and config.credit_fr else config.credit):
        shared.add("sources", Paragraph(credit))


def _checks(shared: Draft, results: Results) -> list[Block]:
    """Those that bear on the advice open the document, and the sources of uncertainty have what did not fit."""
    forecasts = set(results.rows("decision_scenarios").get("recruitment_source", ()))
    bearing, others = Grounds(results.config, forecasts).split(results.checks)
    told = failures_told(bearing)
    limits = say("Only what the assessment can measure is ranked here: an error in its assumptions would come on top.")
    gives_odds = {"advice", "recruitment", "production"} & set(stated_stages(results.config))
    shared.add("uncertainty", Paragraph(f"{limits} {likelihood_scale()}" if gives_odds else limits))
    shared.add("uncertainty", Paragraph(others_counted(results.checks, bearing, others)))
    first, later = told[:_CHECKS_ON_PAGE_ONE], told[_CHECKS_ON_PAGE_ONE:]
    lead = Span(say("A check that bears on this advice failed.") + " ", bold=True)
    notices = [Paragraph([lead, Span(text)], "notice") for text in first]
    if later:
        shared.add("uncertainty", Items([Item(text) for text in later[:_MOST_CHECKS]]))
        more = Span(" " + say("More are listed under Sources of Uncertainty."), bold=True)
        notices[-1] = replace(notices[-1], text=[lead, Span(first[-1]), more])
    return list(notices)
