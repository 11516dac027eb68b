"""How the index model fits the tows. Each chart takes one model's rows of index_residuals.csv."""

import itertools

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from opilio.figures.canvas import BLUE, GREEN, ORANGE, PINK, RED, SKY, Chart, panels, shared_legend, whole_years
from opilio.language import local_digits, say

_COLOURS = (BLUE, ORANGE, GREEN, RED, PINK, SKY)
_TOWS_PER_BIN = 40
# As in the paper's appendix.
_FEWEST_TOWS_AVERAGED = 3


def residuals_by_vessel(tows: pd.DataFrame) -> Chart:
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
