"""Egg clutches, catch rates and discards against their reference points."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from opilio.figures.canvas import BLUE, GREEN, ORANGE, RED, SKY, Chart, whole_years
from opilio.language import say

# Shares are shown as percentages.
SCALES = {"clutches": 100, "cpue": 1, "discards": 100}
_SCALED = ["observed", "estimate", "lower", "upper", "limit", "upper_reference"]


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
