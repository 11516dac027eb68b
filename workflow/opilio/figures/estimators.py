"""The survey's estimators side by side."""

import pandas as pd
from matplotlib.axes import Axes

from opilio.figures.canvas import (
    BLUE,
    GREEN,
    ORANGE,
    PINK,
    RED,
    SKY,
    Chart,
    cut_wild_intervals,
    panels,
    shared_legend,
    whole_years,
)
from opilio.language import say

_STYLES = {
    "ked": (BLUE, "o"),
    "ok": (SKY, "v"),
    "mean": ("0.45", "x"),
    "ogmap": (GREEN, "^"),
    "strap": (PINK, "P"),
    "conditional_simulation": (ORANGE, "s"),
    "ogtrap": (RED, "D"),
}
_SIDE_BY_SIDE_YEARS = 0.09


def estimator_label(estimator: str) -> str:
    return {
        "ked": say("Kriging with depth"),
        "ok": say("Kriging without depth"),
        "mean": say("Plain mean of tows"),
        "ogmap": "Ogmap",
        "strap": "STRAP",
        "conditional_simulation": say("Conditional simulation"),
        "ogtrap": say("OgTrap (trap survey)"),
    }[estimator]


def scale_notes(totals: pd.DataFrame) -> list[str]:
    if not (totals.estimator == "ogtrap").any():
        return []
    return [say("OgTrap is an index on another scale than the trawl's: compare its trend, not its level.")]


def all_estimators(totals: pd.DataFrame) -> Chart:
    """The table holds one category in one polygon."""
    first = totals.iloc[0]
    figure, (panel,) = panels(1, say("Survey year"), _total_label(first.unit), (8.3, 4.0))
    figure.subplots_adjust(right=0.75)
    _draw(panel, totals)
    panel.legend(loc="upper left", bbox_to_anchor=(1.01, 1))
    title = say("Survey estimators: {category}, {polygon}", category=first.category, polygon=first.polygon)
    caption = " ".join([say("Each estimator's total, with its 95% interval."), *scale_notes(totals)])
    return Chart("biomass_estimators", title, caption, figure)


def estimators_by_polygon(totals: pd.DataFrame) -> Chart:
    """The table holds one category."""
    first = totals.iloc[0]
    figure, axes = panels(totals.polygon.nunique(), say("Survey year"), _total_label(first.unit), (4.2, 2.5))
    for panel, (polygon, rows) in zip(axes, totals.groupby("polygon", sort=False), strict=True):
        _draw(panel, rows)
        panel.set_title(str(polygon), y=1)
    shared_legend(figure)
    title = say("Survey estimators by polygon: {category}", category=first.category)
    caption = say("Each estimator's total, with its 95% interval. Each panel has its own scale.")
    return Chart("biomass_estimators_by_polygon", title, " ".join([caption, *scale_notes(totals)]), figure)


def draw_series(panel: Axes, rows: pd.DataFrame, shift: float, colour: str, marker: str, label: str) -> None:
    """A year without a row breaks the line."""
    rows = rows.set_index("year").reindex(range(rows.year.min(), rows.year.max() + 1))
    panel.vlines(rows.index + shift, rows.lower, rows.upper, color=colour, lw=0.7, alpha=0.7)
    panel.plot(rows.index + shift, rows.estimate, marker=marker, color=colour, ms=3.5, lw=1, label=label)


def frame_years(panel: Axes, years: pd.Series) -> None:
    panel.set(xlim=(years.min() - 0.7, years.max() + 0.7), ylim=(0, None))
    whole_years(panel)


def _total_label(unit: str) -> str:
    return say("Biomass (t)") if unit == "t" else say("Crabs (millions)")


def _draw(panel: Axes, totals: pd.DataFrame) -> None:
    if totals.unit.iloc[0] == "crabs":
        totals = totals.assign(**totals[["estimate", "lower", "upper"]] / 1e6)
    shown = [estimator for estimator in _STYLES if (totals.estimator == estimator).any()]
    for place, estimator in enumerate(shown):
        shift = (place - (len(shown) - 1) / 2) * _SIDE_BY_SIDE_YEARS
        draw_series(
            panel, totals[totals.estimator == estimator], shift, *_STYLES[estimator], estimator_label(estimator)
        )
    frame_years(panel, totals.year)
    cut_wild_intervals(panel, totals.estimate, totals.lower, totals.upper)
    panel.set_ylim(bottom=0)
