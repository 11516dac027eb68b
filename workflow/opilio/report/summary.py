"""The opening: what a manager needs."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from opilio.base.language import labelled, say
from opilio.display.words import list_of_years, number, probability, status_label, unit_label
from opilio.engine.config.schema import Config
from opilio.engine.consequence import Grounds
from opilio.report.chapters import StoredSection, failed_checks
from opilio.report.failures import failures_told, others_counted
from opilio.report.page import Block, Chapter, Fact, Facts, Heading, Items, PageTable, Paragraph, QuotaSlider
from opilio.stages.advice.section.decision import assumed_landings, decision_rows, scenario_label, scenario_sentences
from opilio.stages.advice.settings import BASE_SCENARIO
from opilio.stages.recruitment.settings import REFERENCE_POINTS

type Tables = Mapping[str, pd.DataFrame]

TABLES = (
    *("biomass", "advice", "landings_and_quotas", "risk", "decision_table", "decision_scenarios"),
    *("production_years", "production_status", "depletion_biomass"),
)
_RISKS = ["p_above_flim", "p_below_blim", "p_below_busr"]


def summary(config: Config, tables: Tables, checks: pd.DataFrame, sections: Mapping[str, StoredSection]) -> Chapter:
    facts = list(_biomass(config, tables))
    forecasts = set(tables["decision_scenarios"].recruitment_source) if "decision_scenarios" in tables else set()
    bearing, others = Grounds(config, forecasts).split(checks)
    counted = Paragraph(others_counted(checks, bearing, others), notice=len(bearing) > 0)
    blocks: list[Block] = [counted, Items(failures_told(bearing))] if len(bearing) else []
    latest = _latest_advice(tables)
    if len(latest) == 1:
        facts += _status_and_quota(latest.iloc[0])
    blocks += [Facts(facts)] if facts else []
    if len(latest) > 1:
        blocks.append(_stocks(latest))
    if caveats := list(_not_from_raw_data(config, tables)):
        blocks.append(Paragraph(" ".join(caveats)))
    decided_years = tables["decision_table"].fishing_year if "decision_table" in tables else []
    if not latest.dropna(subset="tac_t").fishing_year.isin(decided_years).all():
        blocks.append(Paragraph(say("The risk of this quota is not known: that needs a forecast for its year.")))
    points = config.advice.model_dump(include=set(REFERENCE_POINTS), exclude_none=True) if config.advice else {}
    blocks += [_limits(points)] if points else []
    if points and (latest.exploitation_rate > points["flim"]).any():
        blocks.append(Paragraph(say("At this biomass, the harvest rule's own rate is above Flim.")))
    own_points = config.recruitment.reference_points(config) if config.recruitment else points
    if "decision_table" in tables:
        blocks += [*_risk_after_the_fishery(config, tables), *([_limits(own_points)] if own_points != points else [])]
    if config.advice and config.advice.metrics and "advice" in sections:
        blocks.append(Items(sections["advice"]["results"]))
    if not facts and latest.empty:
        blocks.append(Items([text for section in sections.values() for text in section["results"][:1]]))
    blocks += [] if len(bearing) else [counted]
    blocks += [replace(table, folded=True) for table in failed_checks(checks) if isinstance(table, PageTable)]
    if "risk" in tables:
        blocks += _slider(tables["risk"], latest)
        if "decision_scenarios" in tables and tables["decision_scenarios"].recruitment_source.iloc[0] != "model":
            differs = say("The slider uses the stage model's forecast, and so differs from the decision table above.")
            blocks.append(Paragraph(differs, notice=True))
    return Chapter("summary", say("Summary"), blocks)


def _latest_advice(tables: Tables) -> pd.DataFrame:
    """Each stock's last row. A framework without quotas leaves their columns blank."""
    columns = ["stock", "fishing_year", "status", "biomass_t", "tac_t", "exploitation_rate"]
    advice = tables.get("advice", pd.DataFrame()).reindex(columns=[*columns, "metrics_known", "metrics_beyond_limit"])
    within = advice.status.isna() & (advice.metrics_known == 3) & (advice.metrics_beyond_limit == 0)
    advice["verdict"] = advice.status.map(status_label).mask(within, say("Within all three limits"))
    return advice.sort_values("fishing_year", kind="stable").groupby("stock").tail(1).sort_index()


def _biomass(config: Config, tables: Tables) -> Iterator[Fact]:
    """The biomass that the advice rests on; without a survey or advice, that of the models."""
    own_series = config.advice and config.advice.series and tables["advice"].stock.nunique() == 1
    if own_series and len(advice := tables["advice"].dropna(subset="biomass_t")):
        bounds = {"biomass_t": "estimate", "biomass_lower_t": "lower", "biomass_upper_t": "upper"}
        series = advice.rename(columns=bounds).assign(year=advice.fishing_year - 1)
        yield _latest(say("Commercial biomass"), series, "t")
    elif config.biomass:
        totals, category, polygon = tables["biomass"], config.biomass.category, config.biomass.polygon
        series = totals[(totals.category == category) & (totals.polygon == polygon)]
        label = say("Survey estimate: {category}, {polygon}", category=category, polygon=polygon)
        if series.sort_values("year").source.iloc[-1] == "published":
            label = say("Published estimate: {category}, {polygon}", category=category, polygon=polygon)
        yield _latest(label, series, series.unit.iloc[0])
    else:
        yield from _modelled_biomass(tables)


def _modelled_biomass(tables: Tables) -> Iterator[Fact]:
    for last in tables["production_status"].itertuples() if "production_status" in tables else ():
        years = tables["production_years"]
        series = years[(years.stock == last.stock) & (years.quantity == "biomass") & (years.year <= last.year)]
        label = say("Biomass by the production model: {stock}", stock=last.stock)
        yield _latest(label, series.rename(columns={"median": "estimate"}), last.unit)
    if "depletion_biomass" in tables:
        bounds = {"initial_t": "estimate", "initial_lower_t": "lower", "initial_upper_t": "upper"}
        series = tables["depletion_biomass"].query("model == 'base'").rename(columns=bounds)
        yield _latest(say("Initial biomass by the depletion model"), series, "t")


def _latest(label: str, series: pd.DataFrame, unit: str) -> Fact:
    *earlier, last = series.reindex(columns=["year", "estimate", "lower", "upper"]).sort_values("year").itertuples()
    notes = []
    if pd.notna(last.lower):
        notes.append(say("95% interval {lower} to {upper}", lower=number(last.lower), upper=number(last.upper)))
    if earlier:
        before = earlier[-1]
        was = {"year": before.year, "amount": number(before.estimate), "unit": unit_label(unit)}
        if before.estimate > 0 and before.year == last.year - 1:
            change = last.estimate / before.estimate - 1
            notes.append(say("{change:+z.1%} from {year} ({amount} {unit})", change=change, **was))
        else:
            notes.append(say("It was {amount} {unit} in {year}", **was))
    return Fact(f"{label} ({last.year})", f"{number(last.estimate)} {unit_label(unit)}", notes)


def _status_and_quota(last: pd.Series) -> Iterator[Fact]:
    status = last.status if isinstance(last.status, str) else ""
    unknown = [say("Blim is on residual biomass, and the last survey has none.")] if "unknown" in status else []
    yield Fact(say("Status for the {fishing_year} fishery", **last), last.verdict, unknown, "" if unknown else status)
    if pd.notna(last.tac_t):
        rate = say("{exploitation_rate:.1%} of {biomass_t:,.0f} t", **last)
        yield Fact(say("Quota for {fishing_year} by the harvest rule", **last), f"{number(last.tac_t)} t", [rate])


def _stocks(latest: pd.DataFrame) -> PageTable:
    headers = {
        "stock": say("Stock"),
        "fishing_year": say("Fishing year"),
        "verdict": say("Status"),
        "biomass_t": say("Biomass (t)"),
        "tac_t": say("Rule's quota (t)"),
    }
    shown = latest[list(headers)].dropna(axis=1, how="all")
    shown = shown.assign(stock=shown.stock.astype(str).map(labelled))
    return PageTable.of(
        say("The latest advice for each stock"), [headers[key] for key in shown], shown.to_numpy().tolist()
    )


def _risk_labels() -> list[str]:
    events = [
        say("Exploitation rate above Flim"),
        say("Residual biomass below Blim"),
        say("Commercial biomass below Busr"),
    ]
    return [say("{event}: probability", event=event) for event in events]


def _not_from_raw_data(config: Config, tables: Tables) -> Iterator[str]:
    published = set(tables["biomass"].query("source == 'published'").year) if "biomass" in tables else set()
    if published:
        yield say(
            "The totals of {years} are published figures, not computed here from raw files.",
            years=list_of_years(published),
        )
    if skipped := set(config.missing_years) - published:
        yield say("There is no survey for {years}.", years=list_of_years(skipped))
    if config.last_year in config.missing_years:
        yield say("The latest maps and zone shares come from the survey of {year}.", year=config.surveyed_years[-1])
    if "landings_and_quotas" in tables:
        years = tables["landings_and_quotas"]
        yield from assumed_landings(years[years.fishing_year < tables["advice"].fishing_year.max()])


def _risk_after_the_fishery(config: Config, tables: Tables) -> Iterator[Block]:
    decisions = tables["decision_table"]
    year = int(decisions.fishing_year.iloc[0])
    yield Heading(say("Risk after the {year} fishery", year=year))
    if len(ruled := decisions[decisions.is_rule]):
        labels = {
            "p_below_blim": say("Probability that the rule's quota leaves residual biomass under Blim"),
            "p_below_busr": say("Probability that the rule's quota leaves commercial biomass under Busr"),
        }
        yield Facts([_risk_by_scenario(label, ruled.set_index("scenario")[risk]) for risk, label in labels.items()])
    rows = decision_rows(decisions)
    caption = say("Decision table: the stock in the survey after the {year} fishery, by catch and scenario", year=year)
    table = PageTable.of(caption, list(rows), rows.to_numpy().tolist())
    yield replace(table, numeric=[True] * len(table.headers))
    scenarios = config.advice.model_dump()["scenarios"] if config.advice else {}
    yield Items(list(scenario_sentences(tables["decision_scenarios"], scenarios)))


def _risk_by_scenario(label: str, risks: pd.Series) -> Fact:
    others = [
        say("{scenario}: {risk}", scenario=scenario_label(name), risk=probability(risk))
        for name, risk in risks.drop(BASE_SCENARIO).items()
    ]
    return Fact(label, probability(risks[BASE_SCENARIO]), others)


def _limits(points: Mapping[str, float]) -> Paragraph:
    text = say(
        "Flim, the limit on the exploitation rate, is {flim:.1%}. Blim, the limit on the residual biomass that a "
        "fishery leaves, is {blim_t:,.0f} t. Busr, the upper reference for commercial biomass, is {busr_t:,.0f} t.",
        **points,
    )
    return Paragraph(text)


def _slider(risk: pd.DataFrame, latest: pd.DataFrame) -> Iterator[Block]:
    advised_t = latest.dropna(subset="tac_t").groupby("fishing_year").tac_t.sum()
    years: dict[int, dict[str, Any]] = {}
    for year, rows in risk.sort_values("quota_t").groupby("fishing_year"):
        gap = rows.quota_t - advised_t[year] if year in advised_t else rows.p_above_flim - 0.5
        years[int(year)] = {
            "start": int(gap.abs().argmin()),
            "rows": [
                [f"{number(quota_t)} t", *([probability(chance), round(chance, 3)] for chance in chances)]
                for quota_t, *chances in rows[["quota_t", *_RISKS]].to_numpy().tolist()
            ],
        }
    yield Heading(say("Risk of a quota, by the recruitment forecast"))
    yield Paragraph(
        say(
            "Each position of the slider is a row of risk.csv, and the biomasses are those after the fishery. It "
            "starts at the row nearest the rule's quota or, without one, at even odds of passing Flim. A later year "
            "supposes that the years before it took the quotas chosen in the forecast."
        )
    )
    yield QuotaSlider(_risk_labels(), years)
