"""Every method's biomass and harvest rate, year by year."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from opilio.base.language import say
from opilio.display.canvas import BLUE, GREEN, ORANGE, PINK, RED, SKY, Chart, cut_wild_intervals

_STYLES = {
    "kriging": (BLUE, "o"),
    "ogmap": (GREEN, "^"),
    "strap": (PINK, "P"),
    "conditional_simulation": (ORANGE, "s"),
    "habitat": (SKY, "v"),
    "depletion": (RED, "X"),
    "delury": ("black", "<"),
    "production": ("0.5", ">"),
    "population": ("#882255", "*"),
    "published": (BLUE, "D"),
}
_SPREAD_YEARS = 0.62


def method_label(method: str) -> str:
    return {
        "kriging": say("Kriging"),
        "ogmap": "Ogmap",
        "strap": "STRAP",
        "conditional_simulation": say("Conditional simulation"),
        "habitat": say("Habitat model"),
        "depletion": say("Spatial depletion model"),
        "delury": "DeLury",
        "production": say("Production model"),
        "population": say("Population model"),
        "published": say("Published, not recomputed"),
        "ogtrap": say("OgTrap (trap survey)"),
        "leslie_delury": say("Leslie's and DeLury's regressions of the depletion stage"),
        "index": say("Abundance index"),
    }[method]


def estimates_compared(estimates: pd.DataFrame, amount_label: str, year_label: str) -> Chart:
    """The first method of the table is the one that the others are divided by."""
    is_rate, methods = estimates.quantity == "harvest_rate", list(estimates.method.unique())
    amounts, bounded = estimates[~is_rate], ["estimate", "lower", "upper"]
    reference = amounts[(amounts.method == methods[0]) & (amounts.estimate > 0)].set_index("year").estimate
    ratios = amounts.assign(**amounts[bounded].div(amounts.year.map(reference), axis=0)).dropna(subset="estimate")
    rates = estimates[is_rate].assign(**100 * estimates.loc[is_rate, bounded])
    ratio_label = say("Ratio to: {method}", method=method_label(methods[0]))
    shown = {amount_label: amounts, ratio_label: ratios, say("Harvest rate (%)"): rates}
    shown = {label: rows for label, rows in shown.items() if len(rows)}

    height_in = 2.4 * len(shown) + 1.6
    figure = Figure(figsize=(11, height_in))
    figure.subplots_adjust(0.09, 1.05 / height_in, 0.98, 1 - 0.6 / height_in, hspace=0.1)
    axes = figure.subplots(len(shown), sharex=True, squeeze=False)[:, 0]
    for panel, (label, rows) in zip(axes, shown.items(), strict=True):
        _side_by_side(panel, rows, methods)
        panel.set_ylabel(label)
        if label == ratio_label:
            panel.axhline(1, color="black", lw=0.6, zorder=1)
        else:
            panel.set_ylim(bottom=0)
    axes[-1].set(xlabel=year_label, xlim=(estimates.year.min() - 0.5, estimates.year.max() + 0.5))
    axes[-1].xaxis.set_major_locator(MaxNLocator(16, integer=True, min_n_ticks=1))
    figure.legend(*axes[0].get_legend_handles_labels(), loc="lower center", ncols=5)
    caption = say(
        "Bars are 95% intervals. Look for a method that lies to one side year after year, or whose bars miss the "
        "others'. A ratio's bar is that method's own interval."
    )
    if (estimates.source == "published").any():
        caption += " " + say("An open mark rests on a published total.")
    if estimates.source.isna().any():
        caption += " " + say("A thin cross is the production model in a year without an index.")
    return Chart("estimates_compared", say("Every method's estimate, on one footing"), caption, figure)


def _side_by_side(panel: Axes, estimates: pd.DataFrame, methods: list[str]) -> None:
    for method, shift in zip(methods, np.linspace(-0.5, 0.5, len(methods)) * _SPREAD_YEARS, strict=True):
        rows, (colour, marker) = estimates[estimates.method == method], _STYLES[method]
        face = "white" if method == "published" else colour
        panel.vlines(rows.year + shift, rows.lower, rows.upper, color=colour, lw=0.9)
        own = rows[rows.source.eq("survey") | (method == "published")]
        panel.plot(own.year + shift, own.estimate, marker, color=colour, mfc=face, ms=4, label=method_label(method))
        others = rows.drop(own.index)
        for marked, mark in ((others[others.source.notna()], marker), (others[others.source.isna()], "x")):
            panel.plot(marked.year + shift, marked.estimate, mark, color=colour, mfc="white", ms=4)
    for year in range(estimates.year.min(), estimates.year.max() + 1):
        if year % 2:
            panel.axvspan(year - 0.5, year + 0.5, color="0.95", lw=0, zorder=0)
    cut_wild_intervals(panel, estimates.estimate, estimates.lower, estimates.upper)
