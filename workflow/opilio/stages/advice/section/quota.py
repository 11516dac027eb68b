"""The figures and the section of the report for advice by a harvest rule."""

from collections.abc import Iterator

import pandas as pd

from opilio.base.job import Job
from opilio.base.language import say
from opilio.display.section import ReportSection, ShownTable, present
from opilio.display.words import list_of_years, status_label, with_probabilities
from opilio.files.write import read_own_table
from opilio.stages.advice.figures import harvest_rule, landings_and_quotas, precautionary_approach
from opilio.stages.advice.points import ReferencePoints
from opilio.stages.advice.rule import HarvestRule
from opilio.stages.advice.section.decision import assumed_landings
from opilio.stages.advice.settings import PresentingQuota


def run(job: Job[PresentingQuota]) -> None:
    present(job, compose)


def compose(job: Job[PresentingQuota]) -> ReportSection:
    tables = {path.stem: read_own_table(path) for path in (job.input("stage") / "tables").glob("*.csv")}
    advice, zones = tables["advice"].sort_values("fishing_year"), job.settings.zones
    points = ReferencePoints(job.settings.blim_t, job.settings.busr_t, job.settings.flim)
    rule = HarvestRule(job.settings.harvest_rule)
    unknown = advice.fishing_year[:-1][advice.landings_t[:-1].isna()]
    gap = say("Realised exploitation rate: no landings are given for {years}.", years=", ".join(map(str, unknown)))
    results, method, shown = list(_results(advice)), list(_method(points, rule)), list(_tables(advice))
    charts = [precautionary_approach(advice, points), harvest_rule(advice, points, rule)]
    if (years := tables.get("landings_and_quotas")) is not None:
        charts.append(landings_and_quotas(years, advice.fishing_year[advice.source == "published"]))
        results += assumed_landings(years)
    if zones and len(quotas := tables["zone_quotas"]):
        method.append(_zone_method(zones.set_aside_t))
        shown.insert(0, _zone_table(quotas[quotas.fishing_year == quotas.fishing_year.max()]))
    return ReportSection(say("Stock status and quota"), results, method, charts, shown, [gap] if len(unknown) else [])


def _results(advice: pd.DataFrame) -> Iterator[str]:
    last = advice.assign(status=advice.status.map(status_label)).iloc[-1]
    if pd.notna(last.residual_t):
        yield say(
            "The stock enters the {fishing_year} fishery with a commercial biomass of {biomass_t:,.0f} t and a "
            "residual biomass of {residual_t:,.0f} t. Its status is: {status}. The harvest rule allows a rate of "
            "{exploitation_rate:.1%}, which is a quota of {tac_t:,.0f} t.",
            **last,
        )
    else:
        yield say(
            "The stock enters the {fishing_year} fishery with a commercial biomass of {biomass_t:,.0f} t. Its residual "
            "biomass, on which Blim is set, is not known. Its status is: {status}. The harvest rule allows a rate of "
            "{exploitation_rate:.1%}, which is a quota of {tac_t:,.0f} t.",
            **last,
        )
    if len(fished := advice.dropna(subset="realised_rate")):
        yield say(
            "In {fishing_year}, the fishery landed {landings_t:,.0f} t, an exploitation rate of {realised_rate:.1%}.",
            **fished.iloc[-1],
        )
    if len(published := advice.fishing_year[advice.source == "published"]):
        yield say("The advice for {years} rests on published totals, not on raw files.", years=list_of_years(published))


def _zone_method(set_aside_t: float) -> str:
    return say(
        "A zone's quota is its share × (commercial biomass × its rate − {set_aside_t:,.0f} t set aside). Unless agreed "
        "otherwise, its share is its part of the zones' biomass in the last raw survey, and its rate is the rule's. "
        "The estimates of small zones are uncertain, and this is an illustration, not an allocation.",
        set_aside_t=set_aside_t,
    )


def _zone_table(quotas: pd.DataFrame) -> ShownTable:
    caption = say(
        "The quota for {fishing_year} by zone, with shares from the survey of {share_survey_year}", **quotas.iloc[0]
    )
    percent = (100 * quotas[["biomass_share", "exploitation_rate"]]).round(1)
    headers = {
        "polygon": say("Zone"),
        "biomass_share": say("Share (%)"),
        "exploitation_rate": say("Exploitation rate (%)"),
        "quota_t": say("Quota (t)"),
    }
    return ShownTable.of(caption, quotas.assign(**percent, quota_t=quotas.quota_t.round()), headers)


def _method(points: ReferencePoints, rule: HarvestRule) -> Iterator[str]:
    yield say(
        "Each fishing year rests on the survey of the year before. The stock is critical when residual biomass is "
        "under the limit reference point, Blim, of {blim_t:,.0f} t. Otherwise it is cautious when commercial biomass "
        "is under the upper stock reference, Busr, of {busr_t:,.0f} t, and healthy from there up. The limit "
        "exploitation rate, Flim, is {flim:.1%}.",
        **vars(points),
    )
    knots = [say("{rate:.1%} at {tonnes:,.0f} t", tonnes=tonnes, rate=rate) for tonnes, rate in rule.points]
    yield say(
        "The harvest rule joins these points with straight lines: {points}. It closes the fishery below the first, "
        "and keeps its rate above the last. The probabilities reflect only the sampling error of the biomass "
        "estimates.",
        points="; ".join(knots),
    )
    yield say("The landings are those given for the advice. Logbooks and fishery statistics can add up differently.")


def _tables(advice: pd.DataFrame) -> Iterator[ShownTable]:
    shown = with_probabilities(advice).assign(
        status=advice.status.map(status_label),
        **{rate: (100 * advice[rate]).round(1) for rate in ("exploitation_rate", "realised_rate")},
    )
    year = {"fishing_year": say("Fishing year")}
    quotas = {
        "biomass_t": say("Commercial biomass (t)"),
        "residual_t": say("Residual biomass (t)"),
        "status": say("Status"),
        "exploitation_rate": say("Rule's rate (%)"),
        "tac_t": say("Rule's quota (t)"),
        "landings_t": say("Landings (t)"),
        "realised_rate": say("Realised rate (%)"),
    }
    yield ShownTable.of(say("Status and quota by fishing year. A dash marks what is unknown"), shown, year | quotas)
    risks = {
        "p_above_flim": say("Rule's quota above Flim"),
        "p_realised_above_flim": say("Landings above Flim"),
        "p_below_blim": say("Residual biomass below Blim"),
        "p_below_busr": say("Commercial biomass below Busr"),
    }
    yield ShownTable.of(say("The probability of passing each limit, given the survey's error"), shown, year | risks)
