"""The abundance index, its vessel effects, and how the model fits the tows."""

import itertools

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullLocator

from opilio.base.language import local_digits, say
from opilio.display.canvas import BLUE, GREEN, ORANGE, PINK, RED, SKY, Chart, panels, shared_legend, whole_years
from opilio.display.words import unit_label

_MODEL_COLOURS = {"base": BLUE, "constrained": ORANGE}
_COLOURS = (BLUE, ORANGE, GREEN, RED, PINK, SKY)
_TOWS_PER_BIN = 40
# As in the paper's appendix.
_FEWEST_TOWS_AVERAGED = 3


def _model_label(model: str) -> str:
    return say("Base model") if model == "base" else say("Constrained model")


def index_series(index: pd.DataFrame) -> Chart:
    y_label = say("Index ({unit})", unit=unit_label(index.unit.iloc[0]))
    figure, (panel,) = panels(1, say("Survey year"), y_label, (8.0, 3.6))
    for shift, (model, rows) in enumerate(index.groupby("model")):
        _series(panel, rows.year, rows, _MODEL_COLOURS[str(model)], _model_label(str(model)), 0.12 * shift)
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
        place, colour = links.get_indexer(rows.link) + 0.2 * shift, _MODEL_COLOURS[str(model)]
        panel.hlines(place, rows.lower, rows.upper, color=colour)
        panel.plot(rows.estimate, place, "o", color=colour, ms=4, label=_model_label(str(model)))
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


def residuals_by_vessel(tows: pd.DataFrame) -> Chart:
    """Here and below, `tows` are one model's rows of index_residuals.csv."""
    count = tows.vessel.nunique()
    size_in = (3.2, 2.2) if count > 1 else (6.0, 3.0)
    figure, axes = panels(count, say("Survey year"), say("Pearson residual"), size_in)
    for panel, (vessel, rows) in zip(axes, tows.groupby("vessel"), strict=True):
        yearly = rows.groupby("year").residual.agg(["mean", "size"])
        panel.plot(rows.year, rows.residual, "_", color="grey", ms=4, alpha=0.3, rasterized=True)
        panel.errorbar(yearly.index, yearly["mean"], 2 / np.sqrt(yearly["size"]), fmt="o", color=BLUE, ms=3)
        panel.axhline(0, color="black", lw=0.6)
        panel.set_yscale("symlog", linthresh=1, linscale=1.5)
        panel.set_yticks([-1, 0, 1, 3, 10], ["−1", "0", "1", "3", "10"])
        limits = (min(-2, tows.residual.min()), 1.2 * max(3, tows.residual.max()))
        panel.set(xlim=(tows.year.min() - 0.9, tows.year.max() + 0.9), ylim=limits)
        panel.set_title(str(vessel), y=1)
        whole_years(panel)
    caption = say(
        "Grey marks are tows. Points are yearly means, with two standard errors. The scale is logarithmic beyond 1."
    )
    return Chart("index_residuals", say("Residuals of the index by vessel and year"), caption, figure, diagnostic=True)


def residuals_by_stratum(tows: pd.DataFrame) -> Chart:
    strata, years = sorted(set(tows.stratum)), range(tows.year.min(), tows.year.max() + 1)
    size_in = (4.4, max(2.5, 0.16 * len(strata)))
    figure, axes = panels(tows.survey.nunique(), say("Survey year"), "", size_in)
    label_in = 0.7 + 0.07 * max(len(str(stratum)) for stratum in strata)
    figure.subplots_adjust(left=label_in / figure.get_figwidth(), right=1 - 0.5 / figure.get_figwidth(), wspace=0.08)
    for panel, (survey, rows) in zip(axes, tows.groupby("survey"), strict=True):
        means = _stratum_means(rows).residual.unstack("year").reindex(index=strata, columns=years)
        extent = (years[0] - 0.5, years[-1] + 0.5, len(strata) - 0.5, -0.5)
        image = panel.imshow(means, cmap="RdBu_r", vmin=-1.5, vmax=1.5, extent=extent, aspect="auto")
        first = panel.get_subplotspec().is_first_col()  # type: ignore[union-attr]
        panel.set(facecolor="lightgrey", ylabel=say("Stratum") if first else "")
        panel.set_yticks(range(len(strata)) if first else [], map(str, strata) if first else [])
        panel.set_title(str(survey), y=1)
        whole_years(panel)
    figure.colorbar(image, ax=axes, label=say("Mean Pearson residual"), extend="both", fraction=0.06, pad=0.02)
    caption = say("A run of one colour shows that the surveys disagree. Grey cells have fewer than three tows.")
    title = say("Residuals of the index by stratum and year")
    return Chart("index_residuals_by_stratum", title, caption, figure, diagnostic=True)


def mean_and_variance(tows: pd.DataFrame, k_c: float) -> Chart:
    figure, (means, spreads) = panels(2, say("Expected catch (crabs a tow)"), "", (4.2, 3.4))
    for colour, (survey, rows) in zip(itertools.cycle(_COLOURS), tows.groupby("survey")):
        by_stratum = _stratum_means(rows)
        means.plot(by_stratum.expected, by_stratum["count"], ".", color=colour, ms=4, alpha=0.6, label=str(survey))
        bins = rows.expected.rank(method="first") * min(25, len(rows) // _TOWS_PER_BIN + 1) // (len(rows) + 1)
        binned = rows.assign(square=(rows["count"] - rows.expected) ** 2).groupby(bins)[["expected", "square"]].mean()
        spreads.plot(binned.expected, np.sqrt(binned.square), "o", color=colour, ms=4)
    expected = np.append(0, np.geomspace(0.01, tows.expected.max(), 60))
    means.plot(expected, expected, color="black", lw=0.8, label=say("Negative binomial model"))
    spreads.plot(expected, np.sqrt(expected + expected**2 / k_c), color="black", lw=0.8)
    _log_above_one(means, say("Mean catch in a stratum and year (crabs a tow)"))
    _log_above_one(spreads, say("SD of the raw residuals (crabs a tow)"))
    shared_legend(figure)
    caption = say("On the right, tows are binned by their expected catch. The scales are logarithmic above 1.")
    return Chart("index_fit", say("Mean and spread of the catches"), caption, figure, diagnostic=True)


def _stratum_means(tows: pd.DataFrame) -> pd.DataFrame:
    by_stratum = tows[tows.experiment.isna()].groupby(["stratum", "year"])
    return (
        by_stratum[["count", "expected", "residual"]].mean().where(by_stratum.size() >= _FEWEST_TOWS_AVERAGED, axis=0)
    )


def _log_above_one(panel: Axes, y_label: str) -> None:
    panel.set_xscale("symlog", linthresh=1)
    panel.set_yscale("symlog", linthresh=1)
    panel.set(xlim=(0, None), ylim=(0, None), ylabel=y_label)
    for axis in (panel.xaxis, panel.yaxis):
        axis.set_major_formatter(lambda value, _: local_digits(f"{value:,g}"))
