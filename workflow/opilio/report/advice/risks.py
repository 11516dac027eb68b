"""What the decision stage says of a catch: its risks, the decision table, and what moves them."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import batched

import numpy as np
import pandas as pd

from opilio.base.language import say
from opilio.display.words import list_of_years
from opilio.report.advice.document import Item, Items, Paragraph, Table
from opilio.report.advice.draft import Draft, Results
from opilio.report.advice.wording import (
    amount,
    digits_of,
    ends_around,
    is_very_low,
    likelihood,
    lowered,
    odds,
    percent,
    percent_in_words,
    rate,
    rounded,
    tonnes,
    whole_tonnes,
)
from opilio.report.page import Fact
from opilio.stages.advice.points import ReferencePoints
from opilio.stages.advice.section.decision import scenario_label, scenario_sentences
from opilio.stages.advice.settings import BASE_SCENARIO
from opilio.stages.decision.section import source_label

_MOST_CATCHES = 14
_SCENARIOS_IN_A_TABLE = 3
_LEAST_RISK_MOVED = 0.01


@dataclass(frozen=True)
class Decisions:
    """False where no decision table is for this fishery."""

    results: Results
    year: int
    points: ReferencePoints | None
    """Those of the status. The recruitment section may give the risks others."""

    @cached_property
    def rows(self) -> pd.DataFrame:
        return self.results.rows("decision_table", fishing_year=self.year)

    def __bool__(self) -> bool:
        return len(self.rows) > 0

    @cached_property
    def base(self) -> pd.DataFrame:
        return self.rows[self.rows.scenario == BASE_SCENARIO].sort_values("catch_t")

    @cached_property
    def cautious(self) -> pd.Series | None:
        """The largest catch whose risk to the LRP is very low."""
        safe = self.base[self.base.p_below_blim.map(is_very_low)]
        return safe.iloc[-1] if len(safe) else None

    @cached_property
    def told(self) -> pd.Series | None:
        """The row that page one is about: the rule's, or without a rule the catch that the forecast supposes."""
        if not self:
            return None
        if len(ruled := self.base[self.base.is_rule]):
            return ruled.iloc[0]
        if self.results.config.advice and self.results.config.advice.harvest_rule:
            return None
        decided_t = self.results.config.recruitment.quotas_t.get(self.year)
        if decided_t is not None and len(decided := self.base[np.isclose(self.base.catch_t, decided_t)]):
            return decided.iloc[0]
        assert self.points
        allowed = self.base[self.base.exploitation_rate <= self.points.flim]
        return allowed.iloc[-1] if len(allowed) else self.base.iloc[0]


def catch_without_a_rule(made: Draft, decisions: Decisions) -> Fact:
    if (row := decisions.told) is None:
        made.point("stock_advice", say("No harvest rule or reference points are set, so no catch is advised."))
        return Fact(say("Catch"), say("No advice"), [say("no harvest rule")])
    said = {"catch": tonnes(row.catch_t), "year": decisions.year, "rate": rate(row.exploitation_rate)}
    example = say(
        "No harvest rule is set, so no catch is advised. As an example, {catch} in {year} would be {rate} of the "
        "commercial biomass.",
        **said,
    )
    made.point("stock_advice", example)
    return Fact(say("Catch"), say("No advice"), [say("example: {catch} in {year}", **said)])


def tell_risks(made: Draft, decisions: Decisions, advice: pd.DataFrame) -> Fact:
    if decisions:
        made.add("projections", *_decision_tables(decisions))
    if (row := decisions.told) is None:
        return _without_a_forecast(made, decisions.results, advice)
    made.quote({"risk_lrp": odds(row.p_below_blim), "risk_usr": odds(row.p_below_busr)})
    said = {"lrp": odds(row.p_below_blim), "usr": odds(row.p_below_busr)}
    with_catch = say(
        "With that catch, the probability that the next survey finds residual biomass below the LRP is {lrp}. For "
        "commercial biomass below the USR, it is {usr}.",
        **said,
    )
    closed = say(
        "With no fishing, the probability that the next survey finds residual biomass below the LRP is {lrp}. For "
        "commercial biomass below the USR, it is {usr}.",
        **said,
    )
    made.point("stock_advice", with_catch if row.catch_t else closed, *_qualifications(decisions, row))
    made.point("stock_advice", *_safer_catch(decisions, row), *_largest_doubt(decisions))
    notes = [
        say("chance of ending below the LRP ({word})", word=likelihood(row.p_below_blim)),
        say("{risk} for the USR", risk=percent(row.p_below_busr)),
    ]
    return Fact(say("Risk"), percent(row.p_below_blim), notes)


def _without_a_forecast(made: Draft, results: Results, advice: pd.DataFrame) -> Fact:
    """What is known is where the stock stood at the last survey, before any catch."""
    unknown = say("The risks after the fishery are not known: that needs a forecast for its year.")
    remedy = say("The recruitment stage makes one from eight surveys and the landings.")
    made.point("stock_advice", unknown, "" if results.config.recruitment else remedy)
    now = []
    for last in advice.tail(1).itertuples():
        if pd.notna(last.p_below_blim):
            now.append(say("{risk} chance below the LRP now", risk=percent(last.p_below_blim)))
        if pd.notna(last.p_below_busr):
            now.append(say("{risk} chance below the USR now", risk=percent(last.p_below_busr)))
    return Fact(say("Risk"), say("No forecast"), now)


def _qualifications(decisions: Decisions, row: pd.Series) -> Iterator[str]:
    config = decisions.results.config
    own = ReferencePoints(**config.recruitment.reference_points(config)) if config.recruitment else decisions.points
    if own and decisions.points and (own.blim_t, own.busr_t) != (decisions.points.blim_t, decisions.points.busr_t):
        yield say(
            "These risks are for the forecast's own LRP of {lrp} and USR of {usr}.",
            lrp=tonnes(own.blim_t),
            usr=tonnes(own.busr_t),
        )
    risks = decisions.rows.p_below_blim[decisions.rows.catch_t == row.catch_t]
    if percent(risks.min()) != percent(risks.max()):
        yield say(
            "Across the scenarios, the risk to the LRP runs from {least} to {most}.",
            least=percent_in_words(risks.min()),
            most=percent_in_words(risks.max()),
        )


def _safer_catch(decisions: Decisions, row: pd.Series) -> Iterator[str]:
    least = decisions.base.iloc[0]
    if is_very_low(row.p_below_blim) or row.catch_t == 0:
        return
    if decisions.cautious is not None and decisions.cautious.catch_t > 0:
        yield say(
            "Of the catches tested, {catch} is the largest that keeps the risk to the LRP very low ({risk}).",
            catch=tonnes(decisions.cautious.catch_t),
            risk=percent_in_words(decisions.cautious.p_below_blim),
        )
    elif least.catch_t == 0:
        yield say("With no fishing, the risk to the LRP would be {odds}.", odds=odds(least.p_below_blim))


def _largest_doubt(decisions: Decisions) -> Iterator[str]:
    ranked = decisions.results.rows("decision_uncertainty")
    if len(ranked) and (first := ranked.iloc[0]).risk_range >= _LEAST_RISK_MOVED:
        yield say("The largest source of uncertainty is {source}.", source=lowered(_source(first.kind, first.source)))


def _source(kind: str, source: str) -> str:
    label = source_label(kind, source)
    return say("The scenario “{name}”", name=label) if kind == "scenario" else label


def _decision_tables(decisions: Decisions) -> Iterator[Table | Paragraph | Items]:
    base, told = decisions.base, decisions.told
    kept = base.iloc[:: -(-len(base) // _MOST_CATCHES)].catch_t.tolist()
    kept += [row.catch_t for row in (told, decisions.cautious) if row is not None]
    base = base[base.catch_t.isin(kept)]
    limits = [decisions.points.flim] if decisions.points else []
    catches = [
        say("{catch:,.0f} (rule)", catch=row.catch_t) if row.is_rule else whole_tonnes(row.catch_t)
        for row in base.itertuples()
    ]
    names = decisions.rows.scenario.unique().tolist()
    for number, scenarios in enumerate(batched(names, _SCENARIOS_IN_A_TABLE)):
        columns = {say("Catch (t)"): catches}
        if number == 0:
            columns[say("Rate")] = [rate(each, limits) for each in base.exploitation_rate]
            columns[say("Expected biomass (t)")] = [digits_of(rounded(each)) for each in base.expected_biomass_t]
        for name in scenarios:
            rows = decisions.rows[decisions.rows.scenario == name].set_index("catch_t").reindex(base.catch_t)
            for column, header in {"p_below_blim": say("Below the LRP"), "p_below_busr": say("Below the USR")}.items():
                named = say("{scenario}: {risk}", scenario=scenario_label(name), risk=lowered(header))
                columns[named if len(names) > 1 else header] = list(map(percent, rows[column]))
        caption = say(
            "Decision table for {year}: the probability of ending below each reference point in the survey after the "
            "fishery. The rate is the exploitation rate, and the expected biomass is commercial, in the base scenario.",
            year=decisions.year,
        )
        ruled = next(iter(np.flatnonzero(base.is_rule).tolist()), None)
        cells = [list(row) for row in zip(*columns.values(), strict=True)]
        yield Table(caption if number == 0 else say("Decision table, continued."), list(columns), cells, 0, ruled)
    advice = decisions.results.config.advice
    settings = advice.model_dump()["scenarios"] if advice else {}
    yield Paragraph(say("The scenarios suppose the following, where SD is the standard deviation."))
    yield Items([Item(text) for text in scenario_sentences(decisions.results.rows("decision_scenarios"), settings)])


def rank_doubts(made: Draft, decisions: Decisions) -> bool:
    """False where the decision stage has not ranked them."""
    ranked = decisions.results.rows("decision_uncertainty")
    if not decisions or ranked.empty:
        return False
    has_rule = ranked.quota_low_t.notna().any()
    rows = [
        [
            _source(row.kind, row.source),
            _range(percent(row.p_below_blim_low), percent(row.p_below_blim_high)),
            _range(percent(row.p_below_busr_low), percent(row.p_below_busr_high)),
            *([_quota_range(row.quota_low_t, row.quota_high_t, row.catch_t)] if has_rule else []),
        ]
        for row in ranked.itertuples()
    ]
    headers = [say("Source"), say("Below the LRP"), say("Below the USR")]
    headers += [say("Rule's catch on the true biomass")] if has_rule else []
    caption = say(
        "Sources of uncertainty, ranked by how far each moves the risks of a catch of {catch}. An uncertain quantity "
        "is set low and then high (its 10th and 90th percentiles); a scenario is set against the base.",
        catch=tonnes(ranked.catch_t.iloc[0]),
    )
    made.add("uncertainty", Table(caption, headers, rows))
    return True


def _range(low: str, high: str) -> str:
    return low if low == high else say("{lower} to {upper}", lower=low, upper=high)


def _quota_range(low_t: float, high_t: float, catch_t: float) -> str:
    if np.allclose([low_t, high_t], catch_t):
        return say("unchanged")
    return _range(*map(tonnes, ends_around(low_t, high_t, catch_t)))


def forecast_record(results: Results, method: str) -> Iterator[str]:
    """How the forecast has done a year ahead."""
    chosen = results.rows("decision_forecasts", method=method)
    if len(chosen) and (row := chosen.iloc[0]).hindcasts > 0:
        yield say(
            "When tested on the surveys of {years}, the forecast typically missed by {error}.",
            years=list_of_years(range(int(row.first_hindcast_year), int(row.last_hindcast_year) + 1)),
            error=percent_in_words(min(np.expm1(row.mean_absolute_log_error), 0.999)),
        )
        if results.config.advice and results.config.advice.forecast == "best":
            yield say("It was chosen as the method that had erred least, so that record flatters it.")
    elif method == "wade" and len(skill := results.rows("recruitment_skill", quantity="r1")):
        for row in skill[skill.years_ahead.astype(str) == "1"].itertuples():
            yield say(
                "When tested on past surveys, the forecast missed by {error} on average, and repeating the last value "
                "by {other} (tests: {count}).",
                error=amount(1000 * row.mae_kt, "t"),
                other=amount(1000 * row.no_change_mae_kt, "t"),
                count=int(row.forecasts),
            )
