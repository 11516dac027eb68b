"""The stock against its reference points: biomass, the harvest rule and landings, or the three metrics."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from opilio.base.language import say
from opilio.display.canvas import (
    BLUE,
    GREEN,
    ORANGE,
    RED,
    SKY,
    Chart,
    label_years,
    mark_published,
    panels,
    shared_legend,
    whole_years,
    with_gaps,
)
from opilio.stages.advice.points import ReferencePoints
from opilio.stages.advice.rule import HarvestRule

# Shares are shown as percentages.
SCALES = {"clutches": 100, "cpue": 1, "discards": 100}
_SCALED = ["observed", "estimate", "lower", "upper", "limit", "upper_reference"]


def precautionary_approach(advice: pd.DataFrame, points: ReferencePoints) -> Chart:
    figure = Figure(figsize=(11, 5.4))
    figure.subplots_adjust(0.06, 0.2, 0.98, 0.86, wspace=0.26)
    path, residual = figure.subplots(1, 2, width_ratios=[1.6, 1])
    right_t = 1.12 * max(advice.biomass_t.max(), points.busr_t)
    path.axvspan(0, points.busr_t, color=ORANGE, alpha=0.18, linewidth=0, label=say("Cautious"))
    path.axvspan(points.busr_t, right_t, color=GREEN, alpha=0.12, linewidth=0, label=say("Healthy"))
    _mark_limits(path, points)
    known = advice.realised_rate.notna()
    percent = 100 * advice.realised_rate.where(known, advice.exploitation_rate)
    unbroken, published = with_gaps(advice, "fishing_year"), advice.source == "published"
    path.plot(unbroken.biomass_t, 100 * unbroken.realised_rate, "o-", c=BLUE, lw=1, ms=5, label=say("Realised rate"))
    if not known.all():
        path.plot(advice.biomass_t[~known], percent[~known], "o", c=BLUE, mfc="none", ms=11, label=say("Rule's rate"))
    mark_published(path, advice.biomass_t[published], percent[published], "black")
    critical = advice.status == "critical"
    if critical.any():
        path.plot(
            advice.biomass_t[critical], percent[critical], "s", color=RED, mfc="none", ms=11, label=say("Under Blim")
        )
    path.set(xlim=(0, right_t), ylim=(0, 1.15 * max(percent.max(), 100 * points.flim)))
    path.set(
        xlabel=_commercial_label(), ylabel=say("Exploitation rate (%)"), title=say("The stock's path, by fishing year")
    )
    label_years(path, advice.fishing_year, np.column_stack([advice.biomass_t, percent]))

    residual.axhspan(0, points.blim_t, color=RED, alpha=0.35, linewidth=0, label=say("Critical"))
    blim = say("Blim {tonnes:,.0f} t", tonnes=points.blim_t)
    residual.axhline(points.blim_t, color="black", linestyle="-.", linewidth=1, label=blim)
    residual.plot(unbroken.fishing_year, unbroken.residual_t, "o-", color="black", linewidth=1, markersize=4)
    mark_published(residual, advice.fishing_year[published], advice.residual_t[published], "black")
    residual.set(xlabel=say("Fishing year"), ylabel=say("Residual biomass in the survey before (t)"))
    residual.set(ylim=(0, 1.15 * max(points.blim_t, advice.residual_t.max())), title=say("Blim is on residual biomass"))
    whole_years(residual)
    shared_legend(figure)
    caption = say(
        "Busr divides cautious from healthy on commercial biomass (left). The stock is critical whenever residual "
        "biomass is under Blim (right), whatever its place on the left. A year without known landings is drawn at "
        "the rule's rate. The advice table gives the probability of passing each limit."
    )
    return Chart("precautionary_approach", say("Stock status under the precautionary approach"), caption, figure)


def harvest_rule(advice: pd.DataFrame, points: ReferencePoints, rule: HarvestRule) -> Chart:
    figure, (panel,) = panels(1, _commercial_label(), say("Exploitation rate (%)"), (7.5, 3.8))
    latest = advice.iloc[-1]
    knots_t = [biomass_t for biomass_t, _ in rule.points]
    right_t = 1.15 * max(knots_t[-1], latest.biomass_t, points.busr_t)
    biomass_t = np.array([0, np.nextafter(knots_t[0], 0), *knots_t, right_t])
    panel.plot(biomass_t, 100 * rule.rate(biomass_t), color=BLUE, linewidth=2, label=say("Rule"))
    _mark_limits(panel, points)
    label = say("{fishing_year}: {exploitation_rate:.1%}, quota {tac_t:,.0f} t", **latest)
    panel.plot(latest.biomass_t, 100 * latest.exploitation_rate, "o", color=RED, markersize=12, label=label)
    if latest.source == "published":
        mark_published(panel, [latest.biomass_t], [100 * latest.exploitation_rate], "black")
    panel.set_xlim(0, right_t)
    shared_legend(figure)
    caption = say("The exploitation rate that the rule allows at each biomass, with the latest advice marked.")
    return Chart("harvest_rule", say("Harvest decision rule"), caption, figure)


def landings_and_quotas(years: pd.DataFrame, published_years: pd.Series) -> Chart:
    figure, (panel,) = panels(1, say("Fishing year"), say("Catch (t)"), (8, 3.6))
    landed, assumed = years[~years.landings_assumed], years[years.landings_assumed]
    panel.bar(landed.fishing_year, landed.landings_t, color=SKY, label=say("Landings"))
    if len(assumed):
        label = say("Assumed landings")
        panel.bar(assumed.fishing_year, assumed.landings_t, color="white", edgecolor=SKY, hatch="///", label=label)
    if years.tac_set_t.notna().any():
        panel.plot(years.fishing_year, years.tac_set_t, "_", c="black", ms=13, mew=2, label=say("Quota that was set"))
    unbroken, published = with_gaps(years, "fishing_year"), years[years.fishing_year.isin(published_years)]
    panel.plot(unbroken.fishing_year, unbroken.rule_quota_t, ".-", color=RED, linewidth=1, label=say("Rule's quota"))
    mark_published(panel, published.fishing_year, published.rule_quota_t, RED)
    whole_years(panel)
    shared_legend(figure)
    caption = say("The rule's quota is what today's rule gives from the survey before each fishery, not past advice.")
    return Chart("landings_and_quotas", say("Landings and quotas"), caption, figure)


def _mark_limits(panel: Axes, points: ReferencePoints) -> None:
    busr = say("Busr {tonnes:,.0f} t", tonnes=points.busr_t)
    panel.axvline(points.busr_t, color="black", linestyle="--", linewidth=1, label=busr)
    panel.axhline(100 * points.flim, color="black", linestyle=":", label=say("Flim {rate:.1%}", rate=points.flim))


def _commercial_label() -> str:
    return say("Commercial biomass in the survey before the fishery (t)")


def metric_labels() -> dict[str, str]:
    return {"clutches": say("Full clutches (%)"), "cpue": say("CPUE (kg/trap)"), "discards": say("Discards (%)")}


def as_shown(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.assign(**{name: rows[name] * rows.metric.map(SCALES) for name in _SCALED if name in rows})


def three_metrics(history: pd.DataFrame, projections: pd.DataFrame, metrics: pd.DataFrame) -> Chart:
    history, projections, metrics = map(as_shown, (history, projections, metrics))
    figure, grid = _grid(metrics, list(SCALES), say("Year"))
    years = range(history.year.min(), metrics.fishing_year.max() + 1)
    for (division, metric), panel in grid.items():
        past, ahead, now = (_own(rows, division, metric) for rows in (history, projections, metrics))
        _draw_history(panel, past.set_index("year").reindex(years))
        if len(rates := ahead[ahead.scenario == "rate"]):
            panel.plot(rates.fishing_year, rates.estimate, "_", color=BLUE, ms=9, label=say("Other exploitation rates"))
        _draw_verdict(panel, now, now.fishing_year - (metric == "clutches"))
        panel.set_xlim(years[0] - 1, years[-1] + 1)
        whole_years(panel)
    caption = say(
        "Dots are the yearly values. The line is the two-year mean of clutches, with its 95% confidence interval, or "
        "the model of catch rates or discards, with its 95% prediction interval. The diamond gives the status: the "
        "latest mean for clutches, and next year's projection at the status quo for the other two."
    )
    return Chart("advice_metrics", say("The three metrics against their reference points"), caption, _finish(figure))


def scenario_curves(projections: pd.DataFrame, metrics: pd.DataFrame, status_scenario: str) -> Chart:
    projections = as_shown(projections).assign(rate=100 * projections.exploitation_index)
    projected = [metric for metric in SCALES if metric in set(projections.metric)]
    references = as_shown(metrics[metrics.division.isin(projections.division)])
    figure, grid = _grid(references, projected, say("Exploitation rate index (%)"))
    for (division, metric), panel in grid.items():
        own = _own(projections, division, metric)
        rates, deciding = own[own.scenario == "rate"], own[own.scenario == status_scenario]
        panel.fill_between(rates.rate, rates.lower, rates.upper, color=SKY, alpha=0.3, lw=0, label=say("95% interval"))
        panel.plot(rates.rate, rates.estimate, color=BLUE, marker=".", label=say("Projection"))
        if len(beyond := rates[rates.extrapolation > 0]):
            panel.plot(beyond.rate, beyond.estimate, "o", color=BLUE, mfc="white", ms=5, label=say("Beyond the data"))
        _draw_verdict(panel, deciding, deciding.rate)
    title = say("Projections for {year} by exploitation rate", year=metrics.fishing_year.max())
    caption = say(
        "Each scenario with its 95% prediction interval. An open circle rests on a predictor outside the range that "
        "the model was fitted to. The curves are associations in past years, not a model of removals."
    )
    return Chart("advice_scenarios", title, caption, _finish(figure))


def _own(rows: pd.DataFrame, division: str, metric: str) -> pd.DataFrame:
    return rows[(rows.division == division) & (rows.metric == metric)]


def _grid(references: pd.DataFrame, metrics: list[str], x_label: str) -> tuple[Figure, dict[tuple[str, str], Axes]]:
    """A row for each division, and a column with one scale for each metric."""
    divisions = list(references.division.unique())
    height_in = 1.7 * len(divisions) + 1.7
    figure = Figure(figsize=(9.5, height_in))
    figure.subplots_adjust(0.075, 1.15 / height_in, 0.98, 1 - 0.8 / height_in, 0.28, 0.3)
    figure.supxlabel(x_label, y=0.62 / height_in, fontsize=10)
    axes = figure.subplots(len(divisions), len(metrics), sharex=True, sharey="col", squeeze=False)
    grid = {}
    for division, row in zip(divisions, axes, strict=True):
        for metric, panel in zip(metrics, row, strict=True):
            panel.set(title=division, ylabel=metric_labels()[metric])
            panel.locator_params(nbins=4)
            points = _own(references, division, metric).iloc[0]
            panel.axhline(points.limit, color=RED, lw=1.2, label=say("Limit reference point"))
            if pd.notna(points.upper_reference):
                panel.axhline(points.upper_reference, color=GREEN, lw=1.2, ls="--", label=say("Upper reference"))
            grid[division, metric] = panel
    return figure, grid


def _draw_history(panel: Axes, past: pd.DataFrame) -> None:
    if past.observed.isna().all():
        panel.text(0.5, 0.85, say("No data"), ha="center", transform=panel.transAxes)
        return
    panel.fill_between(past.index, past.lower, past.upper, color=SKY, alpha=0.3, lw=0, label=say("95% interval"))
    panel.plot(past.index, past.estimate, color=BLUE, lw=1.2, label=say("Two-year mean or model"))
    panel.plot(past.index, past.observed, ".", color="black", ms=4, label=say("Yearly value"))


def _draw_verdict(panel: Axes, rows: pd.DataFrame, at: pd.Series) -> None:
    panel.vlines(at, rows.lower, rows.upper, color=ORANGE, lw=1.5, zorder=3)
    panel.plot(
        at, rows.estimate, "D", color=ORANGE, mec="black", mew=0.5, ms=5, zorder=4, label=say("Gives the status")
    )


def _finish(figure: Figure) -> Figure:
    for panel in figure.axes:
        panel.set_ylim(bottom=0)
    drawn = {artist.get_label(): artist for panel in figure.axes for artist in panel.get_legend_handles_labels()[0]}
    figure.legend(handles=drawn.values(), loc="lower center", ncols=4)
    return figure
