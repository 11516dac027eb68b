"""Bias and coverage in the self-test."""

import pandas as pd
from matplotlib.figure import Figure

from opilio.base.language import say
from opilio.display.canvas import BLUE, Chart


def bias_and_coverage(summary: pd.DataFrame) -> Chart:
    names = summary.stage + ". " + summary.quantity
    names_in = 0.4 + 0.07 * names.str.len().max()
    width_in, height_in = names_in + 7.8, 1.5 + 0.28 * len(summary)
    figure = Figure(figsize=(width_in, height_in))
    axes = figure.subplots(1, 3, sharey=True)
    figure.subplots_adjust(names_in / width_in, 0.65 / height_in, 0.97, 1 - 0.6 / height_in, 0.12)
    shown = {
        "bias": (say("Bias (%)"), 0),
        "coverage_50": (say("Coverage of 50% intervals (%)"), 50),
        "coverage_95": (say("Coverage of 95% intervals (%)"), 95),
    }
    for panel, (column, (label, ideal)) in zip(axes, shown.items(), strict=True):
        panel.axvline(ideal, color="black", linewidth=0.8)
        panel.errorbar(100 * summary[column], range(len(summary)), xerr=200 * summary[f"{column}_se"], fmt="o", c=BLUE)
        panel.set_xlabel(label, fontsize=8)
    axes[0].set_yticks(range(len(summary)), names)
    axes[0].invert_yaxis()
    caption = say("Bars span two Monte Carlo errors on each side. The lines mark no bias and the nominal coverage.")
    return Chart("selftest", say("Bias and coverage"), caption, figure)
