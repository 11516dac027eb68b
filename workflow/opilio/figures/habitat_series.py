"""The habitat model's totals through the years, and beside the other estimators."""

from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from opilio.figures.canvas import BLUE, GREEN, ORANGE, PINK, RED, SKY, Chart, panels, with_gaps
from opilio.figures.estimators import draw_series, estimator_label, frame_years
from opilio.language import say

# The biomass stage's estimators take the whole palette.
_WINE = "#882255"
_HABITAT_STYLES = {"habitat_cutoff": (_WINE, "s"), "habitat_weighted": ("black", "D")}
_OTHER_STYLES = [(BLUE, "o"), (SKY, "v"), ("0.45", "x"), (GREEN, "^"), (PINK, "P"), (ORANGE, "s"), (RED, "D")]
_SIDE_BY_SIDE_YEARS = 0.08


def estimator_name(estimator: str) -> str:
    names = {"habitat_cutoff": say("Habitat model, cut-off"), "habitat_weighted": say("Habitat model, weighted")}
    return names.get(estimator) or estimator_label(estimator)


def density_unit(unit: str) -> str:
    return "t/km²" if unit == "t" else say("crabs per km²")


def beside_other_estimators(totals: pd.DataFrame, errors: pd.DataFrame) -> Chart:
    """Both tables hold one category, and `totals` one polygon."""
    figure = Figure(figsize=(9.5, 7.2))
    above, below = figure.subplots(2, sharex=True, height_ratios=[3, 2])
    figure.subplots_adjust(0.1, 0.08, 0.7, 0.92, hspace=0.1)
    styles = dict(zip(totals.estimator[~totals.estimator.isin(_HABITAT_STYLES)].unique(), cycle(_OTHER_STYLES)))
    styles |= _HABITAT_STYLES
    _draw_totals(above, totals, styles)
    for estimator, (colour, marker) in styles.items():
        if len(rows := errors[errors.estimator == estimator]):
            label = say("{name}: {error:,.2f}", name=estimator_name(estimator), error=pooled_error(rows))
            years = with_gaps(rows)
            below.plot(years.year, years.rmse, marker=marker, color=colour, ms=4, lw=1, label=label)
    below.set(xlabel=say("Survey year"), ylim=(0, 1.1 * errors.rmse.max()))
    below.set_ylabel(say("Cross-validation error ({unit})", unit=density_unit(totals.unit.iloc[0])))
    above.legend(loc="upper left", bbox_to_anchor=(1.01, 1))
    below.legend(loc="upper left", bbox_to_anchor=(1.01, 1), title=say("Error over all years"), alignment="left")
    first = totals.iloc[0]
    title = say("Estimators compared: {category}, {polygon}", category=first.category, polygon=first.polygon)
    caption = say(
        "Above, each estimator's total with its 95% interval. Below, the root mean square error when each tow is "
        "predicted from the others, on the same tows for every estimator that predicts single tows."
    )
    return Chart("habitat_estimators", title, caption, figure)


def pooled_error(errors: pd.DataFrame) -> float:
    """The root mean square over the tows of all years."""
    return float(np.sqrt(np.average(errors.rmse**2, weights=errors.tows)))


def biomass_by_polygon(totals: pd.DataFrame) -> Chart:
    title = say("Habitat model's totals by polygon: {category}", category=totals.category.iloc[0])
    caption = say("Totals with simulated 95% intervals. Each panel has its own scale.")
    return Chart("habitat_biomass", title, caption, _by_polygon(totals))


def area_by_polygon(areas: pd.DataFrame) -> Chart:
    title = say("Area of habitat: {category}", category=areas.category.iloc[0])
    caption = say(
        "The area above the cut-off, and the area weighted by the probability of presence, with simulated 95% "
        "intervals."
    )
    return Chart("habitat_area", title, caption, _by_polygon(areas))


def _by_polygon(totals: pd.DataFrame) -> Figure:
    figure, axes = panels(totals.polygon.nunique(), say("Survey year"), "", (3.4, 2.4))
    figure.subplots_adjust(wspace=0.4)
    for panel, (name, rows) in zip(axes, totals.groupby("polygon", sort=False), strict=True):
        _draw_totals(panel, rows, _HABITAT_STYLES)
        panel.set_title(str(name), y=1)
    figure.legend(*axes[0].get_legend_handles_labels(), loc="lower center", ncols=2)
    return figure


def _draw_totals(panel: Axes, totals: pd.DataFrame, styles: dict[str, tuple[str, str]]) -> None:
    divisor, label = {
        "t": (1.0, say("Biomass (t)")),
        "crabs": (1e6, say("Crabs (millions)")),
        "km2": (1.0, say("Area (km²)")),
    }[totals.unit.iloc[0]]
    totals = totals.assign(**totals[["estimate", "lower", "upper"]] / divisor)
    for place, (estimator, (colour, marker)) in enumerate(styles.items()):
        shift = (place - (len(styles) - 1) / 2) * _SIDE_BY_SIDE_YEARS
        draw_series(panel, totals[totals.estimator == estimator], shift, colour, marker, estimator_name(estimator))
    frame_years(panel, totals.year)
    panel.set(ylabel=label, ylim=(0, 1.05 * totals[["estimate", "upper"]].max(axis=None) or 1))
