"""Survey totals through the years."""

import pandas as pd
from matplotlib.axes import Axes

from opilio.figures.canvas import BLUE, GREEN, RED, Chart, panels, shared_legend, whole_years

_SOURCES = {"published": "Published", "truth": "Simulated truth"}
_SCALES = {"t": (1.0, "Biomass (t)"), "crabs": (1e6, "Crabs (millions)")}


def headline_biomass(totals: pd.DataFrame, plain_mean: pd.DataFrame, comparison: pd.DataFrame) -> Chart:
    """All three tables hold one category in one polygon."""
    figure, (panel,) = panels(1, "Survey year", "", (8.0, 4.0))
    divisor = _series(panel, totals, comparison)
    if len(plain_mean):
        panel.plot(plain_mean.year, plain_mean.estimate / divisor, "^:", color=GREEN, ms=4, label="Plain mean of tows")
    panel.set_ylim(bottom=0)
    shared_legend(figure)
    title = f"Survey estimate: {totals.category.iloc[0]}, {totals.polygon.iloc[0]}"
    return Chart("biomass", title, "The kriged total with its confidence interval, beside other estimates.", figure)


def biomass_panels(totals: pd.DataFrame, comparison: pd.DataFrame, by: str, subject: str) -> Chart:
    """A panel for each value of the column `by`."""
    figure, axes = panels(totals[by].nunique(), "Survey year", "", (3.4, 2.4))
    figure.subplots_adjust(wspace=0.4)
    for panel, (name, rows) in zip(axes, totals.groupby(by, sort=False), strict=True):
        _series(panel, rows, comparison[comparison[by] == name])
        panel.set_ylim(bottom=0)
        panel.set_title(str(name), y=1)
    shared_legend(figure)
    caption = "Kriged totals with their confidence intervals. Each panel has its own scale."
    return Chart(f"biomass_by_{by}", f"Survey estimates by {by}: {subject}", caption, figure)


def _series(panel: Axes, totals: pd.DataFrame, comparison: pd.DataFrame) -> float:
    divisor, label = _SCALES[totals.unit.iloc[0]]
    lower, upper = totals.lower / divisor, totals.upper / divisor
    panel.fill_between(totals.year, lower, upper, color=BLUE, alpha=0.15, linewidth=0, label="Kriged interval")
    panel.vlines(totals.year, lower, upper, color=BLUE, linewidth=0.6)
    panel.plot(totals.year, totals.estimate / divisor, "o-", color=BLUE, markersize=4, label="Kriged")
    comparison = comparison[comparison.year.between(totals.year.min(), totals.year.max())].sort_values("year")
    for source, rows in comparison.groupby("source"):
        panel.plot(rows.year, rows.estimate / divisor, "x--", color=RED, lw=1, ms=5, label=_SOURCES[str(source)])
        bounded = rows.dropna(subset=["lower", "upper"])
        panel.vlines(bounded.year + 0.1, bounded.lower / divisor, bounded.upper / divisor, color=RED, linewidth=0.6)
    panel.set_ylabel(label)
    if len(totals) == 1:
        panel.set_xlim(totals.year.iloc[0] - 0.9, totals.year.iloc[0] + 0.9)
    whole_years(panel)
    return divisor
