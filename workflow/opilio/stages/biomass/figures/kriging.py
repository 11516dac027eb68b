"""The survey's totals and maps, and the variograms and cross-validation behind them."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import cycle

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from opilio.base.language import say
from opilio.display.canvas import (
    BLUE,
    GREEN,
    ORANGE,
    PINK,
    RED,
    SKY,
    Chart,
    mark_published,
    panels,
    shared_legend,
    whole_years,
    with_gaps,
)
from opilio.display.maps import Layer, Outlines, last_year, mosaic, paint_raster, under_rasters
from opilio.stages.biomass.figures.estimators import estimator_label

type Maps = Mapping[int, xr.Dataset]
"""One estimator's map files, by year."""
_PANEL_IN = (2.0, 1.7)


def headline_biomass(totals: pd.DataFrame, plain_mean: pd.DataFrame, comparison: pd.DataFrame, estimator: str) -> Chart:
    """All three tables hold one category in one polygon."""
    figure, (panel,) = panels(1, say("Survey year"), "", (8.0, 4.0))
    divisor = _series(panel, totals, comparison, estimator)
    if len(plain_mean):
        label, plain_mean = estimator_label("mean"), with_gaps(plain_mean)
        panel.plot(plain_mean.year, plain_mean.estimate / divisor, "^:", color=GREEN, ms=4, label=label)
    panel.set_ylim(bottom=0)
    shared_legend(figure)
    title = say("Survey estimate: {category}, {polygon}", **totals.iloc[0])
    return Chart("biomass", title, say("The survey's total by year, with its 95% interval."), figure)


def biomass_panels(totals: pd.DataFrame, comparison: pd.DataFrame, by: str, estimator: str) -> Chart:
    """A panel for each value of the column `by`."""
    figure, axes = panels(totals[by].nunique(), say("Survey year"), "", (3.4, 2.4))
    figure.subplots_adjust(wspace=0.4)
    for panel, (name, rows) in zip(axes, totals.groupby(by, sort=False), strict=True):
        _series(panel, rows, comparison[comparison[by] == name], estimator)
        panel.set_ylim(bottom=0)
        if totals.year.nunique() > 1:
            margin = 0.5 + 0.02 * (totals.year.max() - totals.year.min())
            panel.set_xlim(totals.year.min() - margin, totals.year.max() + margin)
        panel.set_title(str(name), y=1)
    shared_legend(figure)
    titles = {
        "category": say("Survey estimates by category: {polygon}", **totals.iloc[0]),
        "polygon": say("Survey estimates by polygon: {category}", **totals.iloc[0]),
    }
    caption = say("Totals with their 95% intervals. Each panel has its own scale.")
    return Chart(f"biomass_by_{by}", titles[by], caption, figure)


def _series(panel: Axes, totals: pd.DataFrame, comparison: pd.DataFrame, estimator: str) -> float:
    divisor, label = (1.0, say("Biomass (t)")) if totals.unit.iloc[0] == "t" else (1e6, say("Crabs (millions)"))
    sources = {"published": say("Published"), "truth": say("Simulated truth")}
    published = totals.reindex(columns=["source"]).source == "published"
    own = totals.reindex(columns=["estimator"]).estimator.dropna()
    ours = None if published.all() else estimator_label(own.iloc[0] if len(own) else estimator)
    marker = "o" if (own == estimator).all() else "s"
    filled, totals = totals[published], with_gaps(totals)
    lower, upper = totals.lower / divisor, totals.upper / divisor
    panel.fill_between(totals.year, lower, upper, color=BLUE, alpha=0.15, linewidth=0, label=say("95% interval"))
    panel.vlines(totals.year, lower, upper, color=BLUE, linewidth=0.6)
    panel.plot(totals.year, totals.estimate / divisor, f"{marker}-", color=BLUE, markersize=4, label=ours)
    mark_published(panel, filled.year, filled.estimate / divisor)
    comparison = comparison[comparison.year.between(totals.year.min(), totals.year.max())].sort_values("year")
    for source, compared in comparison[~comparison.year.isin(filled.year)].groupby("source"):
        # A table that is only compared with may give a year twice.
        rows = with_gaps(compared) if compared.year.is_unique else compared
        panel.plot(rows.year, rows.estimate / divisor, "x--", color=RED, lw=1, ms=5, label=sources[str(source)])
        bounded = rows.dropna(subset=["lower", "upper"])
        panel.vlines(bounded.year + 0.1, bounded.lower / divisor, bounded.upper / divisor, color=RED, linewidth=0.6)
    panel.set_ylabel(label)
    if len(totals) == 1:
        panel.set_xlim(totals.year.iloc[0] - 0.9, totals.year.iloc[0] + 0.9)
    whole_years(panel)
    return divisor


def density_and_error(
    estimator: str, maps: Maps, outlines: Outlines, category: str, unit: str, tows: pd.DataFrame | None = None
) -> Iterator[Chart]:
    places = {} if tows is None else {year: rows[["x_km", "y_km"]].to_numpy() for year, rows in tows.groupby("year")}
    density = replace(_density(maps, category, unit), tows=places)
    sd = {year: layers[f"{category}_variance"].clip(0) ** 0.5 for year, layers in maps.items()}
    error = _layer(sd, say("SD of density ({unit}/km²)", unit=unit), "cividis")
    ground = under_rasters(sd, outlines)
    of_errors = _one_scale()
    if estimator == "ogmap":
        of_errors += " " + say(
            "The maps are Ogmap's. Their error is the spread of the catches expected at a place, not the uncertainty "
            "of their mean."
        )
    title = say("Density and its error: {category}", category=category)
    caption = " ".join([*([say("White dots are the tows.")] if places else []), of_errors])
    yield last_year("density_map", title, caption, [density, error], ground)
    title = say("Density in every year: {category}", category=category)
    yield Chart("density_maps", title, _one_scale(), mosaic(density, ground))
    title = say("Error of density in every year: {category}", category=category)
    yield Chart("error_maps", title, of_errors, mosaic(error, ground), diagnostic=True)


def ogive_map(estimator: str, maps: Maps, outlines: Outlines, category: str, unit: str) -> Chart:
    """Of Ogmap or OgTrap, where the main maps are another estimator's."""
    density, caption = _density(maps, category, unit), _one_scale()
    if estimator == "ogtrap":
        caption += " " + say(
            "The area that a trap fishes is assumed, so these densities are an index. Far from the stations they are "
            "extrapolated."
        )
    title = say("Density by {estimator}: {category}", estimator=estimator_label(estimator), category=category)
    return last_year(f"{estimator}_map", title, caption, [density], under_rasters(density.values, outlines))


def _density(maps: Maps, category: str, unit: str) -> Layer:
    rasters = {year: layers[f"{category}_density"] for year, layers in maps.items()}
    return _layer(rasters, say("Density ({unit}/km²)", unit=unit), "viridis")


def _layer(rasters: Mapping[int, xr.DataArray], label: str, colours: str) -> Layer:
    """One hot spot must not darken every other year."""
    values = np.concatenate([raster.to_numpy().ravel() for raster in rasters.values()])
    positive = values[values > 0]
    scale = Normalize(0, np.quantile(positive, 0.995) if positive.size else 1)
    return Layer(rasters, paint_raster, label, scale, colours, "max")


def _one_scale() -> str:
    return say("All years share one scale. The highest 0.5% of positive values share its last colour.")


def variograms(table: pd.DataFrame, category: str, unit: str) -> Chart:
    figure, axes = _yearly_panels(table, unit)
    for panel, (year, lags) in zip(axes, table.groupby("year"), strict=True):
        panel.plot(lags.distance_km, lags.annual, "x", color=ORANGE, markersize=4, label=say("Annual"))
        panel.plot(lags.distance_km, lags.averaged, "o", color=BLUE, markersize=3, label=say("Averaged"))
        fitted = lags.dropna(subset=["distance_km", "fitted"])
        panel.plot(fitted.distance_km, fitted.fitted, color="black", label=say("Fitted"))
        panel.set(xlim=(0, None), ylim=(0, None))
        panel.set_title(str(year), y=1)
        panel.ticklabel_format(axis="y", scilimits=(-3, 4))
    shared_legend(figure)
    caption = say("Each year's variogram, its average with earlier years, and the fitted model, on its own scale.")
    return Chart("variograms", say("Variograms: {category}", category=category), caption, figure, diagnostic=True)


def directional_variograms(table: pd.DataFrame, category: str, unit: str) -> Chart:
    figure, axes = _yearly_panels(table, unit)
    styles = zip(cycle([BLUE, ORANGE, GREEN, RED, PINK, SKY]), cycle("osv^D"))
    style_of = dict(zip(table.direction.unique(), styles, strict=False))
    for panel, (year, rows) in zip(axes, table.groupby("year"), strict=True):
        for direction, lags in rows.groupby("direction", sort=False):
            colour, marker = style_of[direction]
            panel.plot(
                lags.distance_km, lags.semivariance, color=colour, marker=marker, ms=2.5, lw=0.8, label=f"{direction}°"
            )
        panel.set(xlim=(0, None), ylim=(0, None))
        panel.set_title(str(year), y=1)
        panel.ticklabel_format(axis="y", scilimits=(-3, 4))
    shared_legend(figure)
    caption = say("Variograms by azimuth. Curves that part steadily suggest that correlation depends on direction.")
    title = say("Directional variograms: {category}", category=category)
    return Chart("variograms_directional", title, caption, figure, diagnostic=True)


def _yearly_panels(table: pd.DataFrame, unit: str) -> tuple[Figure, list[Axes]]:
    y_label = say("Semivariance (({unit}/km²)²)", unit=unit)
    figure, axes = panels(table.year.nunique(), say("Distance (km)"), y_label, _PANEL_IN)
    figure.subplots_adjust(wspace=0.36)
    for panel in axes:
        panel.locator_params(nbins=3)
    return figure, axes


def cross_validation(tows: pd.DataFrame, outlines: Outlines, category: str, unit: str) -> Chart:
    figure = Figure(figsize=(12.5, 4.4))
    figure.subplots_adjust(0.07, 0.13, 0.96, 0.83, wspace=0.3)
    scatter, histogram, chart = figure.subplots(1, 3, width_ratios=[1, 1, 1.3])
    year = tows.year.max()
    earlier, latest = tows[tows.year < year], tows[tows.year == year]

    if len(earlier):
        label = say("Earlier years")
        scatter.plot(earlier.predicted, earlier.observed, ".", color="0.7", ms=2, label=label, rasterized=True)
    scatter.plot(latest.predicted, latest.observed, ".", color=BLUE, markersize=4, label=str(year))
    scatter.axline((0, 0), slope=1, color="black", linewidth=0.8, label="1:1")
    scatter.set(
        xlabel=say("Predicted ({unit}/km²)", unit=unit),
        ylabel=say("Observed ({unit}/km²)", unit=unit),
        title=say("Each tow left out in turn"),
    )
    scatter.locator_params(nbins=5)
    scatter.legend()

    errors = tows.standardised_error[np.isfinite(tows.standardised_error)]
    edges, z = np.linspace(-5, 5, 41), np.linspace(-5, 5, 200)
    histogram.hist(errors.clip(-5, 5), edges, color=SKY)
    normal = len(errors) * (edges[1] - edges[0]) * np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
    histogram.plot(z, normal, color="black", label="N(0, 1)")
    histogram.set(xlabel=say("Standardised error (SD)"), ylabel=say("Tows"), title=say("All years"))
    histogram.legend()

    outlines.draw(chart, latest.x_km.to_numpy(), latest.y_km.to_numpy())
    dots = chart.scatter(
        latest.x_km, latest.y_km, 16, latest.standardised_error, cmap="RdBu_r", vmin=-3, vmax=3, ec="0.3", lw=0.3
    )
    outlines.label(chart)
    chart.set_title(str(year))
    figure.colorbar(dots, label=say("Standardised error (SD)"), extend="both")
    caption = say(
        "A standardised error is predicted minus observed density, over its SD. "
        "They should centre on zero with a spread near one, and form no patches on the map. "
        "The histogram's end bars include all errors beyond ±5."
    )
    title = say("Cross-validation: {category}", category=category)
    return Chart("cross_validation", title, caption, figure, diagnostic=True)
