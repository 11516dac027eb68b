"""The abundance index, its vessel effects and its share of large males."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullLocator

from opilio.figures.canvas import BLUE, GREEN, ORANGE, Chart, panels, shared_legend, whole_years
from opilio.language import local_digits, say

MODEL_COLOURS = {"base": BLUE, "constrained": ORANGE}


def model_label(model: str) -> str:
    return say("Base model") if model == "base" else say("Constrained model")


def unit_label(unit: str) -> str:
    return say("crabs per km²") if unit == "crabs/km2" else say("crabs per standard tow")


def index_series(index: pd.DataFrame) -> Chart:
    y_label = say("Index ({unit})", unit=unit_label(index.unit.iloc[0]))
    figure, (panel,) = panels(1, say("Survey year"), y_label, (8.0, 3.6))
    for shift, (model, rows) in enumerate(index.groupby("model")):
        _series(panel, rows.year, rows, MODEL_COLOURS[str(model)], model_label(str(model)), 0.12 * shift)
    reported = index[index.model == index.model.iloc[0]]
    panel.plot(reported.year, reported.stratified_mean, "x", color=GREEN, ms=6, label=say("Stratified mean"))
    panel.axhline(reported.estimate.mean(), color="grey", lw=0.8, ls="--", label=say("Mean of the series"))
    panel.set_ylim(bottom=0)
    shared_legend(figure)
    caption = say(
        "Area-weighted density with its 95% interval, as the reference vessel sees it by day. The stratified mean is "
        "of the same tows, each divided by its fitted catchability."
    )
    return Chart("index", say("Abundance index"), caption, figure)


def vessel_catchabilities(vessels: pd.DataFrame) -> Chart:
    vessels = vessels.assign(link=vessels.vessel.astype(str) + " → " + vessels.relative_to.astype(str))
    links = pd.Index(vessels.sort_values("first_year", kind="stable").link.unique())
    figure, (panel,) = panels(1, say("Relative catchability (log scale)"), "", (8.0, 0.8 + 0.35 * len(links)))
    figure.subplots_adjust(left=min(0.6, (0.4 + 0.075 * links.str.len().max()) / figure.get_figwidth()))
    for shift, (model, rows) in enumerate(vessels.groupby("model")):
        place, colour = links.get_indexer(rows.link) + 0.2 * shift, MODEL_COLOURS[str(model)]
        panel.hlines(place, rows.lower, rows.upper, color=colour)
        panel.plot(rows.estimate, place, "o", color=colour, ms=4, label=model_label(str(model)))
    panel.axvline(1, color="grey", lw=0.8, ls="--")
    panel.set(xscale="log", yticks=range(len(links)), yticklabels=links, ylim=(len(links) - 0.4, -0.6))
    decades = np.ptp(np.log10(panel.get_xlim()))
    panel.xaxis.set_major_locator(LogLocator(subs=(1,) if decades > 3 else (1, 2, 5) if decades > 1 else "all"))
    panel.xaxis.set_major_formatter(lambda value, _: local_digits(f"{value:g}"))
    panel.xaxis.set_minor_locator(NullLocator())
    shared_legend(figure)
    caption = say("The catchability of the first vessel against the second, with its 95% interval.")
    return Chart("index_vessels", say("Vessel effects"), caption, figure)


def vessel_retrospective(peels: pd.DataFrame) -> Chart:
    count = peels.vessel.nunique()
    size_in = (3.0, 2.2) if count > 1 else (6.0, 3.0)
    figure, axes = panels(count, say("Last year of data"), say("Relative catchability"), size_in)
    figure.subplots_adjust(wspace=0.4)
    for panel, (vessel, rows) in zip(axes, peels.groupby("vessel"), strict=True):
        _series(panel, rows.last_year, rows, BLUE)
        panel.set_xlim(peels.last_year.min() - 0.6, peels.last_year.max() + 0.6)
        panel.set_title(f"{vessel} → {rows.relative_to.iloc[0]}", y=1)
    caption = say("Each vessel's effect and its 95% interval, from the tows up to each year.")
    return Chart("index_retrospective", say("Retrospective of the vessel effects"), caption, figure, diagnostic=True)


def large_male_share(measured: pd.DataFrame) -> Chart:
    x_label, y_label = say("Mean weight of a crab in the catch (kg)"), say("Share of large males")
    figure, axes = panels(measured.survey.nunique(), x_label, y_label, (5.0, 3.2))
    for panel, (survey, rows) in zip(axes, measured.groupby("survey"), strict=True):
        weight_kg, observed = rows.mean_weight_kg, rows.large_males / rows.number
        panel.plot(weight_kg, observed, ".", color="grey", ms=3, alpha=0.4, rasterized=True, label=say("Measured tows"))
        panel.fill_between(weight_kg, rows.lower, rows.upper, color=BLUE, alpha=0.25, linewidth=0)
        panel.plot(weight_kg, rows.share, color=BLUE, label=say("Binomial model"))
        panel.set_title(str(survey), y=1)
    shared_legend(figure)
    caption = say("The curve, with its 95% interval, gives the share in catches that were not measured.")
    return Chart("index_large_males", say("Large males and mean weight"), caption, figure, diagnostic=True)


def _series(panel: Axes, year: pd.Series, rows: pd.DataFrame, colour: str, label: str = "", shift: float = 0) -> None:
    """The line breaks at a year without a survey."""
    estimate = rows.estimate.set_axis(year).reindex(range(int(year.min()), int(year.max()) + 1))
    panel.vlines(year + shift, rows.lower, rows.upper, color=colour, linewidth=0.9)
    panel.plot(estimate.index + shift, estimate, "o-", color=colour, ms=4, lw=1.2, label=label)
    panel.set_xlim(year.min() - 0.9, year.max() + 0.9)
    whole_years(panel)
