"""How the depletion model fits the effort and the survey. No residual is shown with its place."""

import pandas as pd
from matplotlib.axes import Axes

from opilio.figures.canvas import BLUE, RED, Chart, panels, whole_years
from opilio.language import local_digits, say

_BINS = 15


def effort_residuals(cell_weeks: pd.DataFrame) -> Chart:
    figure, axes = panels(3, "", say("Standardised residual"), (3.0, 2.8))
    groups = {
        say("Year"): cell_weeks.year,
        say("Week"): cell_weeks.week,
        say("Fitted effort (traps)"): _binned(cell_weeks.fitted_pots),
    }
    for panel, (label, group) in zip(axes, groups.items(), strict=True):
        _summarise(panel, cell_weeks.standardised_residual, group, label)
    whole_years(axes[0])
    _log_x(axes[2])
    return Chart("depletion_effort_residuals", say("Residuals of effort"), _how_to_read(), figure, diagnostic=True)


def survey_residuals(tows: pd.DataFrame) -> Chart:
    figure, axes = panels(2, "", say("Standardised residual"), (4.2, 3.0))
    axes[1].plot(tows.fitted_kg, tows.standardised_residual, ".", color="0.7", markersize=2, rasterized=True, zorder=0)
    _summarise(axes[0], tows.standardised_residual, tows.year, say("Year"))
    _summarise(axes[1], tows.standardised_residual, _binned(tows.fitted_kg), say("Fitted catch of a tow (kg)"))
    whole_years(axes[0])
    _log_x(axes[1])
    caption = f"{_how_to_read()} {say('Grey points are tows.')}"
    return Chart("depletion_survey_residuals", say("Residuals of the survey"), caption, figure, diagnostic=True)


def _how_to_read() -> str:
    return say("Thin bars hold 95% of the residuals, thick bars half of them, and red points mark the mean.")


def _log_x(panel: Axes) -> None:
    panel.set_xscale("log")
    panel.minorticks_off()
    panel.xaxis.set_major_formatter(lambda value, _: local_digits(f"{value:g}"))


def _binned(values: pd.Series) -> pd.Series:
    """The median of each value's class, in classes of equal size."""
    return values.groupby(values.rank() * _BINS // (len(values) + 1)).transform("median")


def _summarise(panel: Axes, residuals: pd.Series, group: pd.Series, label: str) -> None:
    grouped = residuals.groupby(group)
    mean = grouped.mean()
    for tail, width in ((0.025, 0.8), (0.25, 3.0)):
        panel.vlines(mean.index, grouped.quantile(tail), grouped.quantile(1 - tail), color=BLUE, linewidth=width)
    panel.plot(mean.index, mean, "o", color=RED, markersize=3)
    panel.axhline(0, color="black", linewidth=0.6)
    panel.set_xlabel(label)
