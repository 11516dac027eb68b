"""Survey totals through the years."""

import pandas as pd
from matplotlib.axes import Axes

from opilio.figures.canvas import BLUE, GREEN, RED, Chart, mark_published, panels, shared_legend, whole_years, with_gaps
from opilio.figures.estimators import estimator_label
from opilio.language import say


def headline_biomass(totals: pd.DataFrame, plain_mean: pd.DataFrame, comparison: pd.DataFrame, estimator: str) -> Chart:
    """All three tables hold one category in one polygon."""
    figure, (panel,) = panels(1, say("Survey year"), "", (8.0, 4.0))
    divisor = _series(panel, totals, comparison, estimator)
    if len(plain_mean):
        label, plain_mean = estimator_label("mean"), with_gaps(plain_mean)
        panel.plot(plain_mean.year, plain_mean.estimate / divisor, "^:", color=GREEN, ms=4, label=label)
    panel.set_ylim(bottom=0)
    shared_legend(figure)
    title = say("Survey estimate: {category}, {polygon}", **totals.iloc[0])
    return Chart("biomass", title, say("The survey's total by year, with its 95% interval."), figure)


def biomass_panels(totals: pd.DataFrame, comparison: pd.DataFrame, by: str, estimator: str) -> Chart:
    """A panel for each value of the column `by`."""
    figure, axes = panels(totals[by].nunique(), say("Survey year"), "", (3.4, 2.4))
    figure.subplots_adjust(wspace=0.4)
    for panel, (name, rows) in zip(axes, totals.groupby(by, sort=False), strict=True):
        _series(panel, rows, comparison[comparison[by] == name], estimator)
        panel.set_ylim(bottom=0)
        if totals.year.nunique() > 1:
            margin = 0.5 + 0.02 * (totals.year.max() - totals.year.min())
            panel.set_xlim(totals.year.min() - margin, totals.year.max() + margin)
        panel.set_title(str(name), y=1)
    shared_legend(figure)
    titles = {
        "category": say("Survey estimates by category: {polygon}", **totals.iloc[0]),
        "polygon": say("Survey estimates by polygon: {category}", **totals.iloc[0]),
    }
    caption = say("Totals with their 95% intervals. Each panel has its own scale.")
    return Chart(f"biomass_by_{by}", titles[by], caption, figure)


def _series(panel: Axes, totals: pd.DataFrame, comparison: pd.DataFrame, estimator: str) -> float:
    divisor, label = (1.0, say("Biomass (t)")) if totals.unit.iloc[0] == "t" else (1e6, say("Crabs (millions)"))
    sources = {"published": say("Published"), "truth": say("Simulated truth")}
    published = totals.reindex(columns=["source"]).source == "published"
    own = totals.reindex(columns=["estimator"]).estimator.dropna()
    ours = None if published.all() else estimator_label(own.iloc[0] if len(own) else estimator)
    marker = "o" if (own == estimator).all() else "s"
    filled, totals = totals[published], with_gaps(totals)
    lower, upper = totals.lower / divisor, totals.upper / divisor
    panel.fill_between(totals.year, lower, upper, color=BLUE, alpha=0.15, linewidth=0, label=say("95% interval"))
    panel.vlines(totals.year, lower, upper, color=BLUE, linewidth=0.6)
    panel.plot(totals.year, totals.estimate / divisor, f"{marker}-", color=BLUE, markersize=4, label=ours)
    mark_published(panel, filled.year, filled.estimate / divisor)
    comparison = comparison[comparison.year.between(totals.year.min(), totals.year.max())].sort_values("year")
    for source, compared in comparison[~comparison.year.isin(filled.year)].groupby("source"):
        # A table that is only compared with may give a year twice.
        rows = with_gaps(compared) if compared.year.is_unique else compared
        panel.plot(rows.year, rows.estimate / divisor, "x--", color=RED, lw=1, ms=5, label=sources[str(source)])
        bounded = rows.dropna(subset=["lower", "upper"])
        panel.vlines(bounded.year + 0.1, bounded.lower / divisor, bounded.upper / divisor, color=RED, linewidth=0.6)
    panel.set_ylabel(label)
    if len(totals) == 1:
        panel.set_xlim(totals.year.iloc[0] - 0.9, totals.year.iloc[0] + 0.9)
    whole_years(panel)
    return divisor
