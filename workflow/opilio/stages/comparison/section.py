"""The comparison's figure and section of the report."""

from collections.abc import Iterator

import pandas as pd

from opilio.base.job import Job
from opilio.base.language import say
from opilio.display.section import ReportSection, ShownTable, present
from opilio.display.words import bound_headers, unit_label, with_probabilities
from opilio.files.write import read_own_table
from opilio.stages.comparison.figures import estimates_compared, method_label
from opilio.stages.comparison.outputs import FALSE_ALARM
from opilio.stages.comparison.settings import ComparisonPlan, PresentingComparison


def run(job: Job[PresentingComparison]) -> None:
    present(job, compose)


def compose(job: Job[PresentingComparison]) -> ReportSection:
    plan = job.settings.plan
    estimates, pairs, footings, left_out = (
        read_own_table(job.input("stage") / f"tables/estimates_{name}.csv")
        for name in ("compared", "agreement", "footing", "left_out")
    )
    footing = footings.iloc[0]
    amount = say("Biomass ({unit})", unit="t") if plan.unit == "t" else unit_label(plan.unit).capitalize()
    year = say("Year") if footing.survey_timing == "unrelated" else say("Year of the fishery")
    return ReportSection(
        title=say("Estimates compared"),
        results=[*_verdict(pairs), *_cautions(estimates, footing), *_other_timing(plan, footing)],
        method=[*_definition(plan, footing), *_conversions(set(estimates.method)), *_tests(pairs)],
        charts=[estimates_compared(estimates, amount, year)] if len(estimates) else [],
        tables=[*_last_year(estimates, amount), _pair_table(pairs)],
        left_out=list(_left_out(left_out)),
    )


def _verdict(pairs: pd.DataFrame) -> Iterator[str]:
    failed = pairs[pairs.p_value < FALSE_ALARM]
    if pairs.empty:
        yield say("No two methods have an estimate for the same year, so none was checked against another.")
    elif failed.empty:
        yield say("Every gap between two methods is one that their intervals can explain.")
    else:
        yield say(
            "Where two methods disagree, at least one is biased or too sure of itself. The check cannot say which."
        )
    for row in failed.itertuples():
        yield say(
            "{first} and {second} disagree on {quantity} by more than their intervals explain. The first averages "
            "{ratio:.2f} times the second, and the gap is clearest in {year}.",
            first=method_label(row.method),
            second=method_label(row.other_method),
            quantity=_quantity(row.quantity),
            ratio=row.ratio,
            year=str(row.worst_year),
        )


def _quantity(name: str) -> str:
    return say("the biomass left at the survey") if name == "residual" else say("the size of the stock")


def _cautions(estimates: pd.DataFrame, footing: pd.Series) -> Iterator[str]:
    if footing.conversion_factor != 1:
        yield say(
            "The survey sees {factor:.2f} times the biomass that DeLury's method does, and its estimates are divided "
            "by that factor, as in the exploitation rate index. The two therefore agree in level by construction: "
            "only their ups and downs are checked.",
            factor=footing.conversion_factor,
        )
    if footing.natural_mortality:
        yield say(
            "These harvest rates are shares of the biomass on 1 January, not at the survey as the advice's rates are. "
            "Do not read them against Flim."
        )
    if (estimates.source == "published").any():
        yield say("Where a survey has no raw files, its published total is shown. It was not recomputed.")
    if len(assumed := estimates.year[estimates.landings_assumed.eq(True)].unique()):
        yield say("The harvest rates of {years} rest on assumed landings.", years=", ".join(map(str, assumed)))


def _other_timing(plan: ComparisonPlan, footing: pd.Series) -> Iterator[str]:
    timings = (plan.production_catch_timing, footing.survey_timing)
    if timings == ("after_survey", "after_fishery"):
        yield say(
            "The production model takes a year's catch after that year's survey (production.catch_timing), but here "
            "the survey follows the fishery. Its own section therefore sets each catch against another survey's "
            "biomass, and gives other harvest rates. Check that setting."
        )
    if timings == ("before_survey", "before_fishery"):
        yield say(
            "The production model takes a year's catch before that year's survey (production.catch_timing), but here "
            "the survey precedes the fishery. Its own section therefore sets each catch against another survey's "
            "biomass, and gives other harvest rates. Check that setting."
        )


def _definition(plan: ComparisonPlan, footing: pd.Series) -> Iterator[str]:
    if plan.category:
        yield say("Compared: {category}, in {polygon}.", category=plan.category, polygon=plan.polygon)
    if footing.survey_timing == "unrelated":
        yield say("Estimates are for the date of each survey. No one fishery follows it, so there is no harvest rate.")
        return
    if footing.survey_timing == "after_fishery":
        yield say("The survey follows the fishery, so its estimate stands for the next year's.")
    else:
        yield say("The survey precedes the fishery, so its estimate stands for the same year's.")
    if footing.natural_mortality:
        yield say(
            "Biomass is that of 1 January. Estimates for the survey's week {week} are multiplied by {survival:.3f}, "
            "from the depletion model's natural mortality of {mortality:g} a year.",
            week=footing.survey_week,
            survival=footing.survival,
            mortality=footing.natural_mortality,
        )
    else:
        yield say(
            "Biomass is that of the last survey before the fishery. No method compared here has a natural "
            "mortality, so none is applied."
        )
    yield say("The harvest rate is the year's landings over that biomass, with the same landings for every method.")


def _conversions(methods: set[str]) -> Iterator[str]:
    notes = {
        "strap": say("STRAP counts no crab in strata that were not sampled."),
        "habitat": say("The habitat model's total is the one weighted by the probability of presence."),
        "delury": say(
            "DeLury's biomass at the opening is summed over the divisions, and so are its bounds. Any natural "
            "mortality since 1 January is added back; the method ignores deaths during the season."
        ),
        "production": say(
            "The production model's biomass is its own, the index over q, so its interval includes the doubt about q. "
            "It is dated as the survey is."
        ),
        "population": say("The population model's biomass is absolute, so its interval holds the doubt about q."),
    }
    yield from (note for method, note in notes.items() if method in methods)


def _tests(pairs: pd.DataFrame) -> Iterator[str]:
    yield say(
        "Each pair of methods is tested for one year far apart, for gaps too wide over all years, and for a gap that "
        "persists. A model's years may share any part of their error. Two sound methods fail at most {share:.0%} of "
        "the time. Methods that read the same tows share their errors, so their agreement does not show that the "
        "survey is right.",
        share=FALSE_ALARM,
    )
    if (pairs.quantity == "residual").any():
        yield say("The depletion model is also tested on the biomass left at the survey, which needs no conversion.")


def _last_year(estimates: pd.DataFrame, amount: str) -> Iterator[ShownTable]:
    """The last in which the most methods have an estimate."""
    is_rate = estimates.quantity == "harvest_rate"
    if estimates.empty:
        return
    year = estimates.year.mode().max()
    rates = estimates[is_rate & (estimates.year == year)].set_index("method").estimate
    rows = estimates[~is_rate & (estimates.year == year)]
    rows = rows.assign(method=rows.method.map(method_label), rate=(100 * rows.method.map(rates)).round(1))
    headers = {"method": say("Method"), "estimate": amount, **bound_headers()}
    headers |= {"rate": say("Harvest rate (%)")} if len(rates) else {}
    yield ShownTable.of(say("The estimates for {year}", year=str(year)), rows, headers)


def _pair_table(pairs: pd.DataFrame) -> ShownTable:
    rows = with_probabilities(pairs).assign(
        method=pairs.method.map(method_label),
        other_method=pairs.other_method.map(method_label),
        quantity=pairs.quantity.map(_quantity),
        ratio=pairs.ratio.round(2),
    )
    headers = {"method": say("First method"), "other_method": say("Second method"), "quantity": say("Compared on")}
    headers |= {"years": say("Years in common"), "ratio": say("First ÷ second"), "p_value": say("Chance of such gaps")}
    return ShownTable.of(say("Each pair of methods"), rows, headers, diagnostic=True)


def _left_out(left_out: pd.DataFrame) -> Iterator[str]:
    reasons = {
        "trap_index": say("Its scale rests on an assumed area fished by a trap."),
        "relative_index": say("It is a relative density, not a total."),
        "fishing_grounds": say("They see only the fishing grounds, and ignore natural mortality."),
        "own_series": say("It is fitted to a series of its own, whose crabs and area may not be the survey's."),
        "other_category": say("It estimates another category of crab."),
        "other_area": say("Its area is not the polygon compared."),
        "no_common_date": say("The survey is neither before the whole fishery nor after it."),
        "not_fitted": say("It could not be fitted."),
        "unsampled_strata": say("Too much of the polygon lies in no sampled stratum."),
        "missing_division": say("A division has no estimate, so there is no total."),
        "not_judged": say("Not checked against every other method: a bound is missing, or both estimates are zero."),
        "residual_not_judged": say("Not checked on the biomass left: a bound is missing, or both estimates are zero."),
    }
    for (method, reason), rows in left_out.groupby(["method", "reason"], sort=False):
        years = ", ".join(f"{year:.0f}" for year in sorted(rows.year.dropna()))
        yield f"{method_label(method)}{f' ({years})' if years else ''}. {reasons[reason]}"
