"""Variograms, a panel a year."""

from itertools import cycle

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from opilio.figures.canvas import BLUE, GREEN, ORANGE, PINK, RED, SKY, Chart, panels, shared_legend
from opilio.language import say

_PANEL_IN = (2.0, 1.7)


def variograms(table: pd.DataFrame, category: str, unit: str) -> Chart:
    figure, axes = _yearly_panels(table, unit)
    for panel, (year, lags) in zip(axes, table.groupby("year"), strict=True):
        panel.plot(lags.distance_km, lags.annual, "x", color=ORANGE, markersize=4, label=say("Annual"))
        panel.plot(lags.distance_km, lags.averaged, "o", color=BLUE, markersize=3, label=say("Averaged"))
        fitted = lags.dropna(subset=["distance_km", "fitted"])
        panel.plot(fitted.distance_km, fitted.fitted, color="black", label=say("Fitted"))
        panel.set(xlim=(0, None), ylim=(0, None))
        panel.set_title(str(year), y=1)
        panel.ticklabel_format(axis="y", scilimits=(-3, 4))
    shared_legend(figure)
    caption = say("Each year's variogram, its average with earlier years, and the fitted model, on its own scale.")
    return Chart("variograms", say("Variograms: {category}", category=category), caption, figure, diagnostic=True)


def directional_variograms(table: pd.DataFrame, category: str, unit: str) -> Chart:
    figure, axes = _yearly_panels(table, unit)
    styles = zip(cycle([BLUE, ORANGE, GREEN, RED, PINK, SKY]), cycle("osv^D"))
    style_of = dict(zip(table.direction.unique(), styles, strict=False))
    for panel, (year, rows) in zip(axes, table.groupby("year"), strict=True):
        for direction, lags in rows.groupby("direction", sort=False):
            colour, marker = style_of[direction]
            panel.plot(
                lags.distance_km, lags.semivariance, color=colour, marker=marker, ms=2.5, lw=0.8, label=f"{direction}°"
            )
        panel.set(xlim=(0, None), ylim=(0, None))
        panel.set_title(str(year), y=1)
        panel.ticklabel_format(axis="y", scilimits=(-3, 4))
    shared_legend(figure)
    caption = say("Variograms by azimuth. Curves that part steadily suggest that correlation depends on direction.")
    title = say("Directional variograms: {category}", category=category)
    return Chart("variograms_directional", title, caption, figure, diagnostic=True)


def _yearly_panels(table: pd.DataFrame, unit: str) -> tuple[Figure, list[Axes]]:
    y_label = say("Semivariance (({unit}/km²)²)", unit=unit)
    figure, axes = panels(table.year.nunique(), say("Distance (km)"), y_label, _PANEL_IN)
    figure.subplots_adjust(wspace=0.36)
    for panel in axes:
        panel.locator_params(nbins=3)
    return figure, axes
