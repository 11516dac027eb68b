"""The depletion model's yearly series, and the classical view of each season."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from opilio.depletion.comparisons import with_interval
from opilio.figures.canvas import (
    BLUE,
    ORANGE,
    RED,
    Chart,
    mark_published,
    panels,
    shared_legend,
    whole_years,
    with_gaps,
)
from opilio.figures.point_labels import label_years
from opilio.language import say

_CV_OF = {"initial_t": "initial_cv", "post_season_t": "post_season_cv", "harvest_rate": "harvest_rate_cv"}


def quantity_label(quantity: str) -> str:
    return {
        "initial_t": say("Biomass on 1 January (t)"),
        "post_season_t": say("Post-season biomass (t)"),
        "harvest_rate": say("Harvest rate (share of biomass)"),
    }[quantity]


def draw_estimate(panel: Axes, years: pd.DataFrame, quantity: str, colour: str, label: str) -> None:
    """One fit's series with its 95% band."""
    _draw_band(panel, years.year, with_interval(years[quantity], years[_CV_OF[quantity]]), colour, label)
    panel.set_ylabel(quantity_label(quantity))


def biomass_chart(years: pd.DataFrame, kriged: pd.DataFrame | None) -> Chart:
    figure, axes = panels(2, say("Year"), "", (4.2, 3.2))
    for panel, quantity in zip(axes, ["initial_t", "post_season_t"], strict=True):
        _beside_kriged(panel, years, kriged, quantity)
    shared_legend(figure)
    caption = say("Bands are 95% intervals.")
    if kriged is not None:
        caption += " " + say(
            "On the left, the previous autumn's kriged commercial biomass is carried to 1 January by natural "
            "mortality. On the right is the kriged biomass that the fishery left."
        )
    return Chart("depletion_biomass", say("Biomass from the depletion model"), caption, figure)


def harvest_rate_chart(years: pd.DataFrame, kriged: pd.DataFrame | None) -> Chart:
    figure, (panel,) = panels(1, say("Year"), "", (7.0, 3.2))
    _beside_kriged(panel, years, kriged, "harvest_rate")
    panel.set_ylim(top=min(panel.get_ylim()[1], 1))
    shared_legend(figure)
    caption = say("The year's catch over the biomass on 1 January, with 95% intervals.")
    return Chart("depletion_harvest_rate", say("Harvest rate from the depletion model"), caption, figure)


def catchability_chart(years: pd.DataFrame) -> Chart:
    """Years have area_fished_m2, area_fished_cv and soak_h."""
    timed = years.dropna(subset=["soak_h", "area_fished_m2"])
    figure, axes = panels(2 if len(timed) else 1, "", say("Area fished by a trap (m²)"), (4.2, 3.2))
    area_m2 = with_interval(years.area_fished_m2, years.area_fished_cv)
    _draw_band(axes[0], years.year, area_m2, BLUE, "")
    axes[0].set_xlabel(say("Year"))
    if len(timed):
        area_m2 = area_m2.loc[timed.index]
        axes[1].vlines(timed.soak_h, area_m2.lower, area_m2.upper, color=BLUE, linewidth=0.8)
        axes[1].plot(timed.soak_h, area_m2.estimate, "o", color=BLUE, markersize=4)
        axes[1].set_xlabel(say("Mean soak time of a trap (h)"))
        axes[1].margins(x=0.12)
        label_years(axes[1], timed.year, np.column_stack([timed.soak_h, area_m2.estimate]))
    title = say("Catchability by year and against soak time") if len(timed) else say("Catchability by year")
    caption = say("Catchability at the reference density, averaged over the effort, with 95% intervals.")
    return Chart("depletion_catchability", title, caption, figure)


def seasons_chart(weeks: pd.DataFrame, leslie: pd.DataFrame) -> Chart:
    """Weekly catch_kg and pots of the whole grid, and its Leslie estimates indexed by year."""
    x_label, y_label = say("Catch taken earlier in the season (t)"), say("Catch rate (kg per trap)")
    figure, axes = panels(weeks.year.nunique(), x_label, y_label, (2.0, 1.6))
    figure.subplots_adjust(hspace=0.55)
    for panel, (year, season) in zip(axes, weeks.sort_values("week").groupby("year"), strict=True):
        taken_t, fit = (season.catch_kg.cumsum() - season.catch_kg) / 1000, leslie.loc[year]
        panel.plot(taken_t, season.catch_kg / season.pots, "o", color=BLUE, markersize=3)
        if np.isfinite(fit.initial_t):
            panel.plot(taken_t, 1000 * fit.q * (fit.initial_t - taken_t), color=RED, linewidth=1)
        panel.set_ylim(0, 1.05 * (weeks.catch_kg / weeks.pots).max())
        panel.set_title(str(year), y=1)
        panel.locator_params(axis="x", nbins=3)
        panel.tick_params(labelsize=7)
    caption = say("Each point is a week in the whole grid. Leslie's line is drawn only for seasons with depletion.")
    return Chart("depletion_seasons", say("Catch rate through each season"), caption, figure, diagnostic=True)


def _beside_kriged(panel: Axes, years: pd.DataFrame, kriged: pd.DataFrame | None, quantity: str) -> None:
    if kriged is not None and len(rows := kriged[kriged.quantity == quantity]):
        rows = with_gaps(rows)
        _draw_band(panel, rows.year, rows, ORANGE, say("Kriged survey"))
        # A band has no width at a year that stands alone.
        alone = rows[rows.lower.shift(1).isna() & rows.lower.shift(-1).isna()]
        panel.vlines(alone.year, alone.lower, alone.upper, color=ORANGE, alpha=0.4, linewidth=3)
        mark_published(panel, rows.year, rows.estimate.where(rows.source == "published"), ORANGE)
    draw_estimate(panel, years, quantity, BLUE, say("Depletion model"))
    if len(unsurveyed := years[~years.has_survey]):
        panel.plot(unsurveyed.year, unsurveyed[quantity], "o", color=BLUE, mfc="white", label=say("Year without tows"))
    panel.set_ylim(bottom=0)


def _draw_band(panel: Axes, year: pd.Series, bounded: pd.DataFrame, colour: str, label: str) -> None:
    panel.fill_between(year, bounded.lower, bounded.upper, color=colour, alpha=0.2, linewidth=0)
    panel.plot(year, bounded.estimate, "o-", color=colour, markersize=3, label=label)
    whole_years(panel)
