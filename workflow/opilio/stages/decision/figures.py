"""Risk against catch, and the sources of uncertainty side by side."""

from itertools import cycle

import numpy as np
import pandas as pd

from opilio.base.language import say
from opilio.display.canvas import BLUE, GREEN, ORANGE, PINK, Chart, panels, shared_legend
from opilio.stages.recruitment.figures import risk_labels

_COLOURS = (BLUE, ORANGE, GREEN, PINK)
_RISKS = ("p_below_blim", "p_below_busr")


def decision_curves(decisions: pd.DataFrame, stock: str) -> Chart:
    figure, axes = panels(2, say("Catch (t)"), say("Probability"), (4.2, 3.2))
    for panel, column in zip(axes, _RISKS, strict=True):
        looks = zip(cycle(_COLOURS), cycle(["-", "--", "-."]), strict=False)
        for (scenario, rows), (colour, line) in zip(decisions.groupby("scenario", sort=False), looks, strict=False):
            panel.plot(rows.catch_t, rows[column], line, color=colour, label=scenario)
        for catch_t in decisions.catch_t[decisions.is_rule].unique():
            panel.axvline(catch_t, color="black", linestyle=":", linewidth=1, label=say("Rule's quota"))
        panel.set(title=risk_labels()[column], ylim=(-0.02, 1.02))
        panel.locator_params(axis="x", nbins=5)
    shared_legend(figure)
    caption = say(
        "The decision table as curves. The gaps between scenarios show how much the risk rests on assumptions."
    )
    title = say("{stock}: risk after the {year} fishery", stock=stock, year=int(decisions.fishing_year.iloc[0]))
    return Chart("decision_curves", title, caption, figure)


def uncertainty_bars(ranked: pd.DataFrame, stock: str) -> Chart:
    """`ranked` has each source's `label`."""
    figure, axes = panels(2, say("Probability"), "", (4.2, 0.9 + 0.3 * len(ranked)))
    figure.subplots_adjust(left=2.3 / figure.get_figwidth(), wspace=0.08)
    places = -np.arange(len(ranked))
    for panel, risk in zip(axes, _RISKS, strict=True):
        low, high = ranked[f"{risk}_low"], ranked[f"{risk}_high"]
        panel.barh(places, high - low, 0.55, low, color=BLUE, edgecolor=BLUE)
        panel.set(title=risk_labels()[risk], xlim=(-0.02, 1.02))
        panel.set_yticks(places, ranked.label if panel is axes[0] else [""] * len(ranked))
    caption = say(
        "The risks of a catch of {catch_t:,.0f} t, were one matter settled. A random error is held at its 10th and "
        "90th percentiles. A scenario's bar runs from the base scenario to that one.",
        catch_t=ranked.catch_t.iloc[0],
    )
    return Chart("decision_uncertainty", say("{stock}: what the risks rest on", stock=stock), caption, figure)
