"""Variograms, a panel a year."""

from itertools import cycle

import pandas as pd

from opilio.figures.canvas import BLUE, GREEN, ORANGE, PINK, RED, SKY, Chart, panels, shared_legend

_PANEL_IN = (2.3, 1.9)


def variograms(table: pd.DataFrame, category: str, unit: str) -> Chart:
    figure, axes = panels(table.year.nunique(), "Distance (km)", f"Semivariance (({unit}/km²)²)", _PANEL_IN)
    for panel, (year, lags) in zip(axes, table.groupby("year"), strict=True):
        panel.plot(lags.distance_km, lags.annual, "x", color=ORANGE, markersize=4, label="Annual")
        panel.plot(lags.distance_km, lags.averaged, "o", color=BLUE, markersize=3, label="Averaged")
        fitted = lags.dropna(subset=["distance_km", "fitted"])
        panel.plot(fitted.distance_km, fitted.fitted, color="black", label="Fitted")
        panel.set(xlim=(0, None), ylim=(0, None))
        panel.set_title(str(year), y=1)
        panel.ticklabel_format(axis="y", scilimits=(-3, 4))
    shared_legend(figure)
    caption = "Each year's variogram, its average with earlier years, and the fitted model. Each has its own scale."
    return Chart("variograms", f"Variograms: {category}", caption, figure)


def directional_variograms(table: pd.DataFrame, category: str, unit: str) -> Chart:
    figure, axes = panels(table.year.nunique(), "Distance (km)", f"Semivariance (({unit}/km²)²)", _PANEL_IN)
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
    caption = "Variograms by azimuth. Curves that part steadily suggest that correlation depends on direction."
    return Chart("variograms_directional", f"Directional variograms: {category}", caption, figure)
