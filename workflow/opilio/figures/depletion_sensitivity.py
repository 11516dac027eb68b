"""The depletion model under other assumptions, and with fewer years."""

from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib import colormaps

from opilio.figures.canvas import BLUE, GREEN, ORANGE, PINK, RED, SKY, Chart, panels
from opilio.figures.depletion_series import draw_estimate
from opilio.language import say

_DRAWN = ["initial_t", "harvest_rate"]
_MARKERS = {"none": "", "poisson": "+", "hockey_stick": "x"}


def saturation_label(saturation: str) -> str:
    labels = {
        "none": say("no saturation"),
        "poisson": say("Poisson saturation"),
        "hockey_stick": say("hockey-stick saturation"),
    }
    return labels[saturation]


def beta_label(density_dependence: bool) -> str:
    return say("β estimated") if density_dependence else "β = 1"


def formulations_chart(models: pd.DataFrame, years: pd.DataFrame) -> Chart:
    figure, axes = panels(2, say("Year"), "", (4.6, 3.4))
    colours = dict(zip(sorted(set(models.natural_mortality)), cycle([ORANGE, GREEN, BLUE, PINK, RED, SKY])))
    others = models[models.model != "base"]
    for panel, quantity in zip(axes, _DRAWN, strict=True):
        for model in others.itertuples():
            rows = years[years.model == model.model]
            style = ("-" if model.density_dependence else "--") + _MARKERS[model.saturation]
            panel.plot(rows.year, rows[quantity], style, color=colours[model.natural_mortality], lw=0.8, markersize=4)
        draw_estimate(panel, years[years.model == "base"], quantity, "black", say("Base model"))
        panel.set_ylim(bottom=0)
    keys = [(say("M = {value:g}", value=value), "-", colour) for value, colour in colours.items()]
    keys += [(beta_label(free), "-" if free else "--", "0.4") for free in others.density_dependence.unique()]
    keys += [(saturation_label(form), _MARKERS[form], "0.4") for form in others.saturation.unique() if _MARKERS[form]]
    for label, style, colour in keys:
        axes[0].plot([], [], style, color=colour, label=label)
    handles = axes[0].get_legend_handles_labels()
    figure.legend(*handles, loc="lower center", ncols=8, fontsize=8, columnspacing=1.2)
    caption = say("Each line is one formulation. The band is the base model's 95% interval.")
    return Chart("sensitivity_formulations", say("Sensitivity to the depletion model's assumptions"), caption, figure)


def retrospective_chart(retrospective: pd.DataFrame, rho: pd.Series) -> Chart:
    """`rho` is indexed by quantity."""
    figure, axes = panels(2, say("Year"), "", (4.6, 3.4))
    *shorter, (_, full) = retrospective.groupby("last_year")
    colours = colormaps["viridis"](np.linspace(0.1, 0.9, len(shorter)))
    for panel, quantity in zip(axes, _DRAWN, strict=True):
        draw_estimate(panel, full, quantity, "black", say("All years"))
        for (last_year, rows), colour in zip(shorter, colours, strict=True):
            panel.plot(rows.year, rows[quantity], "o-", color=colour, lw=1, markevery=[-1], label=str(last_year))
        if quantity in rho:
            panel.set_title(say("Mohn's ρ = {rho:.3f}", rho=rho[quantity]), y=1)
        panel.set_ylim(bottom=0)
    figure.legend(*axes[0].get_legend_handles_labels(), loc="lower center", ncols=10, fontsize=8, columnspacing=1.2)
    caption = say("Each line is a fit that ends in the year of its point. The band is the full fit's 95% interval.")
    return Chart("sensitivity_retrospective", say("Retrospective fits of the depletion model"), caption, figure)
