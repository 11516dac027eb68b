"""The figures and the section of the report for advice by three metrics."""

from collections.abc import Iterator

import pandas as pd

from opilio.base.checks import HINDCAST_SKILL
from opilio.base.job import Job
from opilio.base.language import local_digits, say
from opilio.display.section import ReportSection, ShownTable, present
from opilio.display.words import bound_headers, probability, status_label
from opilio.files.write import read_own_table
from opilio.stages.advice.figures import SCALES, as_shown, metric_labels, scenario_curves, three_metrics
from opilio.stages.advice.metric_models import hindcast_skill
from opilio.stages.advice.settings import Metrics, PresentingMetrics


def run(job: Job[PresentingMetrics]) -> None:
    present(job, compose)


def compose(job: Job[PresentingMetrics]) -> ReportSection:
    settings = job.settings.metrics
    advice, metrics, projections, history, hindcasts, left_out = (
        read_own_table(job.input("stage") / f"tables/advice{part}.csv")
        for part in ("", "_metrics", "_projections", "_series", "_hindcasts", "_left_out")
    )
    charts, tables = [three_metrics(history, projections, metrics)], [_metrics_table(metrics)]
    if len(projections):
        charts.append(scenario_curves(projections, metrics, f"status_quo_{settings.status_quo}"))
        tables.append(_scenarios_table(projections))
    if len(hindcasts):
        tables.append(_hindcasts_table(hindcasts))
    verdicts = [_verdict(row, metrics[metrics.division == row.stock]) for _, row in advice.iterrows()]
    return ReportSection(
        title=say("Stock status by catch rate, discards and egg clutches"),
        results=[*verdicts, *_poor_hindcasts(hindcasts)],
        method=list(_method(settings)),
        charts=charts,
        tables=tables,
        left_out=list(_left_out(left_out)),
    )


def _names() -> dict[str, str]:
    return {
        "cpue": say("standardised CPUE"),
        "discards": say("standardised discards"),
        "clutches": say("full egg clutches"),
        "exploitation_index": say("exploitation rate index"),
        "combined_biomass_index": say("combined biomass index"),
        "nao_lagged": say("lagged North Atlantic Oscillation"),
        "weighted_cpue": say("cell-weighted CPUE"),
        "median_fishing_day": say("median fishing day"),
        "exploitable_to_pre_recruit": say("ratio of exploitable crab to pre-recruits"),
    }


def _sides() -> dict[str, str]:
    return {"above": say("above the limit"), "below": say("below the limit"), "at": say("at the limit")}


def _verdict(advice: pd.Series, metrics: pd.DataFrame) -> str:
    if pd.notna(advice.status):
        opening = say("{stock}, {fishing_year} fishery: {zone}.", zone=status_label(advice.status), **advice)
    elif advice.metrics_known == len(SCALES):
        opening = say(
            "{stock}, {fishing_year} fishery: within all three limits. A zone needs the upper references.", **advice
        )
    else:
        opening = say("{stock}, {fishing_year} fishery: no status, since a metric is not known.", **advice)
    return " ".join(
        [opening, *(text for _, row in metrics.dropna(subset="estimate").iterrows() for text in _standing(row))]
    )


def _standing(row: pd.Series) -> Iterator[str]:
    values = {"value": row.estimate, "side": _sides()[row.side], "limit": row.limit}
    if row.metric == "cpue":
        yield say("CPUE is projected at {value:.1f} kg/trap, {side} of {limit:g}.", **values)
    elif row.metric == "discards":
        yield say("Discards are projected at {value:.1%}, {side} of {limit:.1%}.", **values)
    else:
        yield say("Full clutches averaged {value:.1%} over two surveys, {side} of {limit:.1%}.", **values)
    if row.zone == "cautious":
        reference = local_digits(format(row.upper_reference, "g" if row.metric == "cpue" else ".1%"))
        yield say("That is on the cautious side of the upper reference, {reference}.", reference=reference)


def _poor_hindcasts(hindcasts: pd.DataFrame) -> Iterator[str]:
    for metric, rows in hindcasts.groupby("metric"):
        if not HINDCAST_SKILL.judge(hindcast_skill(rows)).passed:
            yield say(
                "In past years, the projections of {metric} missed by more than last year's value did. Read the "
                "status beside the latest observed value.",
                metric=_names()[str(metric)],
            )


def _method(settings: Metrics) -> Iterator[str]:
    yield say(
        "The framework is that of Baker et al. 2021. A division is critical if its CPUE is under {cpue:g} kg/trap, if "
        "its discards are over {discards:.1%} of the catch, or if under {clutches:.1%} of its mature females have a "
        "full clutch. It takes the worst zone of the three. No quota follows from it.",
        **{name: getattr(settings, name).limit for name in SCALES},
    )
    if unset := [_names()[name] for name in SCALES if getattr(settings, name).upper_reference is None]:
        yield say(
            "No upper reference is set for: {metrics}. Each is only placed on one side of its limit.",
            metrics=", ".join(unset),
        )
    yield say(
        "CPUE and discards each follow a Gaussian additive mixed model, fitted by REML, with a random intercept for "
        "the division. CPUE has smooths of: {cpue}. Discards have smooths of: {discards}.",
        **{
            name: ", ".join(map(_names().__getitem__, getattr(settings, name).predictors))
            for name in ("cpue", "discards")
        },
    )
    yield say(
        "The status rests on this scenario: {scenario}. Next season keeps the last one's timing, and its cell-weighted "
        "CPUE follows the projected CPUE. Intervals hold the error of the models and the scatter of a new year, but "
        "not the error of the surveys that predict it.",
        scenario=_scenarios()[f"status_quo_{settings.status_quo}"],
    )


def _scenarios() -> dict[str, str]:
    return {
        "rate": say("fixed rate"),
        "status_quo_rate": say("last year's rate"),
        "status_quo_landings": say("last year's landings"),
    }


def _metrics_table(metrics: pd.DataFrame) -> ShownTable:
    shown = as_shown(metrics).round(1)
    shown = shown.assign(
        metric=metrics.metric.map(metric_labels()),
        side=metrics.side.map(_sides()),
        zone=metrics.zone.map(status_label, na_action="ignore"),
        p_beyond_limit=metrics.p_beyond_limit.map(probability),
    )
    headers = {
        "division": say("Division"),
        "metric": say("Metric"),
        "estimate": say("Estimate"),
        **bound_headers(),
        "limit": say("Limit"),
        "side": say("Side"),
        "p_beyond_limit": say("Probability of the critical side"),
    }
    if metrics.upper_reference.notna().any():
        headers |= {"upper_reference": say("Upper reference"), "zone": say("Zone")}
    return ShownTable.of(say("The metrics that give the status"), shown, headers)


def _scenarios_table(projections: pd.DataFrame) -> ShownTable:
    keys = ["division", "exploitation_index", "scenario", "landings_t"]
    rows = as_shown(projections).pivot(index=keys, columns="metric", values="estimate").round(1).reset_index()
    shown = rows.assign(
        scenario=rows.scenario.map(_scenarios()),
        exploitation_index=(100 * rows.exploitation_index).round(1),
        landings_t=rows.landings_t.round(),
    )
    headers = {
        "division": say("Division"),
        "scenario": say("Scenario"),
        "exploitation_index": say("Exploitation rate index (%)"),
        "landings_t": say("Landings (t)"),
    } | {metric: label for metric, label in metric_labels().items() if metric in shown}
    return ShownTable.of(say("Projections by scenario. Intervals are in advice_projections.csv"), shown, headers)


def _hindcasts_table(hindcasts: pd.DataFrame) -> ShownTable:
    scale = hindcasts.metric.map(SCALES)
    scores = hindcasts.assign(
        metric=hindcasts.metric.map(metric_labels()),
        error=scale * (hindcasts.estimate - hindcasts.observed).abs(),
        naive=scale * (hindcasts.no_change - hindcasts.observed).abs(),
        covered=100 * hindcasts.observed.between(hindcasts.lower, hindcasts.upper),
    ).groupby("metric", sort=False)
    shown = scores.agg({"year": "size", "error": "mean", "naive": "mean", "covered": "mean"}).round(1).reset_index()
    headers = {
        "metric": say("Metric"),
        "year": say("Projections tested"),
        "error": say("Mean absolute error"),
        "naive": say("The same, if last year's value is repeated"),
        "covered": say("Inside the 95% interval (%)"),
    }
    return ShownTable.of(say("Past years, each projected from the years before it"), shown, headers, diagnostic=True)


def _left_out(rows: pd.DataFrame) -> Iterator[str]:
    for (metric, reason, column), cases in rows.groupby(["metric", "reason", "column"], dropna=False):
        places = [
            " ".join([str(division), ", ".join(f"{year:.0f}" for year in own.year.dropna())]).strip()
            for division, own in cases.groupby("division")
        ]
        words = {"metric": _names()[str(metric)], "column": _names().get(str(column)), "places": "; ".join(places)}
        yield {
            "no_values": say("The model of {metric} is not fitted. No year has this: {column}.", **words),
            "few_rows": say("The model of {metric} is not fitted: too few years are complete.", **words),
            "not_estimable": say("The model of {metric} is not fitted: the data cannot separate its terms.", **words),
            "few_years": say("Left out of the model of {metric}, with too few complete years: {places}.", **words),
            "incomplete": say("Left out of the model of {metric}, lacking a value ({column}): {places}.", **words),
            "not_projected": say(
                "No status-quo projection of {metric}, lacking a value ({column}): {places}.", **words
            ),
            "no_two_year_mean": say("No two-year mean of {metric}, lacking a survey: {places}.", **words),
        }[str(reason)]
