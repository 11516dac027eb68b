"""Figures of other species, tagged crabs and the climate that are not plain yearly series."""

from collections.abc import Mapping, Sequence

import pandas as pd
from matplotlib.figure import Figure

from opilio.figures.canvas import BLUE, ORANGE, panels, shared_legend, whole_years
from opilio.figures.indicators_series import labelled_rows
from opilio.figures.point_labels import label_points
from opilio.language import labelled, say


def species_map(species: pd.DataFrame, tows: pd.DataFrame, axes: pd.DataFrame, names: Mapping[str, str]) -> Figure:
    x_label, y_label = (
        say("Axis {axis} ({share:.0%} of the inertia)", axis=axis, share=share)
        for axis, share in zip(axes.axis, axes.inertia_share, strict=True)
    )
    figure, (panel,) = panels(1, x_label, y_label, (7.8, 5.2))
    panel.plot(tows.axis_1, tows.axis_2, ".", color="0.8", markersize=2, rasterized=True, label=say("Tows"))
    panel.plot(species.axis_1, species.axis_2, "o", color=BLUE, markersize=4, label=say("Species"))
    panel.margins(0.1)
    label_points(
        panel, [names.get(name, labelled(name)) for name in species.species], species[["axis_1", "axis_2"]].to_numpy()
    )
    shared_legend(figure)
    return figure


def species_effects(effects: pd.DataFrame, names: Mapping[str, str]) -> Figure:
    effects = effects.sort_values("estimate", ascending=False)
    labels = [names.get(name, labelled(name)) for name in effects.species]
    figure, panel = labelled_rows(labels, say("Change in ln crab density where the species is caught"), say("Species"))
    panel.axvline(0, color="0.5", linewidth=0.8)
    panel.hlines(range(len(effects)), effects.lower, effects.upper, color=BLUE)
    panel.plot(effects.estimate, range(len(effects)), "o", color=BLUE, markersize=4)
    return figure


def tag_distances(moves: pd.DataFrame) -> Figure:
    figure, axes = panels(2, "", say("Tagged crabs"), (4.2, 2.8))
    for panel, column, label in zip(
        axes, ("distance_km", "days"), (say("Distance (km)"), say("Days to recapture")), strict=True
    ):
        panel.hist(moves[column], bins=20, color=BLUE, histtype="stepfilled")
        panel.set_xlabel(label)
    return figure


def nao_fits(fits: pd.DataFrame) -> Figure:
    figure, axes = panels(fits.polygon.nunique(), say("Year"), say("Biomass (t)"), (3.2, 2.5))
    for panel, (polygon, rows) in zip(axes, fits.groupby("polygon"), strict=True):
        years = rows.set_index("year").reindex(range(rows.year.min(), rows.year.max() + 1))
        panel.fill_between(years.index, years.lower, years.upper, color=BLUE, alpha=0.2, linewidth=0)
        panel.plot(years.fitted_t, color=BLUE, label=say("Fitted"))
        panel.plot(years.response_t, "o", color="black", markersize=3, label=say("Observed"))
        panel.set_title(str(polygon))
        whole_years(panel)
    shared_legend(figure)
    return figure


def cross_correlations(correlations: pd.DataFrame) -> Figure:
    figure, axes = panels(
        correlations.polygon.nunique(), say("Lag (years)"), say("Correlation with biomass"), (3.0, 2.2)
    )
    drivers = {
        "nao": (say("North Atlantic Oscillation"), BLUE),
        "exploitation_rate": (say("Exploitation rate"), ORANGE),
    }
    for panel, (polygon, rows) in zip(axes, correlations.groupby("polygon"), strict=True):
        for driver, lags in rows.groupby("driver"):
            label, colour = drivers[str(driver)]
            panel.fill_between(
                lags.lag_years, -lags.chance_limit, lags.chance_limit, color=colour, alpha=0.12, linewidth=0
            )
            panel.plot(lags.lag_years, lags.correlation, "o-", color=colour, markersize=3, label=label)
        panel.set(title=polygon, ylim=(-1, 1))
        whole_years(panel)
    shared_legend(figure)
    return figure


def ordination_axes(scores: pd.DataFrame, axes_table: pd.DataFrame, unsurveyed_years: Sequence[int] = ()) -> Figure:
    figure, axes = panels(2, say("Year"), say("Score"), (4.2, 2.8))
    for panel, axis, share in zip(axes, axes_table.axis, axes_table.variance_share, strict=False):
        score = scores[scores.axis == axis].set_index("year").score
        panel.axhline(0, color="0.5", linewidth=0.8)
        panel.plot(score.reindex(range(score.index.min(), score.index.max() + 1)), "o-", color=BLUE, markersize=3)
        panel.plot(score[score.index.isin(unsurveyed_years)], "o", color=BLUE, markersize=5, markerfacecolor="white")
        panel.set_title(say("Axis {axis} ({share:.0%} of the variance)", axis=axis, share=share))
        whole_years(panel)
    return figure
