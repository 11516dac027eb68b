"""The habitat model's totals, maps and partial effects."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import cycle

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colorizer import Colorizer
from matplotlib.colors import CenteredNorm, Normalize
from matplotlib.figure import Figure

from opilio.base.language import say
from opilio.display.canvas import BLUE, GREEN, ORANGE, PINK, RED, SKY, Chart, panels, whole_years, with_gaps
from opilio.display.maps import Layer, Outlines, every_year, last_year, mosaic, paint_raster, under_rasters
from opilio.stages.biomass.figures.estimators import draw_series, estimator_label, frame_years
from opilio.stages.habitat.model import SPECIES_AXES
from opilio.stages.logbooks.weeks import WEEKS_A_YEAR

# The biomass stage's estimators take the whole palette.
_WINE = "#882255"
_HABITAT_STYLES = {"habitat_cutoff": (_WINE, "s"), "habitat_weighted": ("black", "D")}
_OTHER_STYLES = [(BLUE, "o"), (SKY, "v"), ("0.45", "x"), (GREEN, "^"), (PINK, "P"), (ORANGE, "s"), (RED, "D")]
_SIDE_BY_SIDE_YEARS = 0.08


def estimator_name(estimator: str) -> str:
    names = {"habitat_cutoff": say("Habitat model, cut-off"), "habitat_weighted": say("Habitat model, weighted")}
    return names.get(estimator) or estimator_label(estimator)


def density_unit(unit: str) -> str:
    return "t/km²" if unit == "t" else say("crabs per km²")


def beside_other_estimators(totals: pd.DataFrame, errors: pd.DataFrame) -> Chart:
    """Both tables hold one category, and `totals` one polygon."""
    figure = Figure(figsize=(9.5, 7.2))
    above, below = figure.subplots(2, sharex=True, height_ratios=[3, 2])
    figure.subplots_adjust(0.1, 0.08, 0.7, 0.92, hspace=0.1)
    styles = dict(zip(totals.estimator[~totals.estimator.isin(_HABITAT_STYLES)].unique(), cycle(_OTHER_STYLES)))
    styles |= _HABITAT_STYLES
    _draw_totals(above, totals, styles)
    for estimator, (colour, marker) in styles.items():
        if len(rows := errors[errors.estimator == estimator]):
            label = say("{name}: {error:,.2f}", name=estimator_name(estimator), error=pooled_error(rows))
            years = with_gaps(rows)
            below.plot(years.year, years.rmse, marker=marker, color=colour, ms=4, lw=1, label=label)
    below.set(xlabel=say("Survey year"), ylim=(0, 1.1 * errors.rmse.max()))
    below.set_ylabel(say("Cross-validation error ({unit})", unit=density_unit(totals.unit.iloc[0])))
    above.legend(loc="upper left", bbox_to_anchor=(1.01, 1))
    below.legend(loc="upper left", bbox_to_anchor=(1.01, 1), title=say("Error over all years"), alignment="left")
    first = totals.iloc[0]
    title = say("Estimators compared: {category}, {polygon}", category=first.category, polygon=first.polygon)
    caption = say(
        "Above, each estimator's total with its 95% interval. Below, the root mean square error when each tow is "
        "predicted from the others, on the same tows for every estimator that predicts single tows."
    )
    return Chart("habitat_estimators", title, caption, figure)


def pooled_error(errors: pd.DataFrame) -> float:
    """The root mean square over the tows of all years."""
    return float(np.sqrt(np.average(errors.rmse**2, weights=errors.tows)))


def biomass_by_polygon(totals: pd.DataFrame) -> Chart:
    title = say("Habitat model's totals by polygon: {category}", category=totals.category.iloc[0])
    caption = say("Totals with simulated 95% intervals. Each panel has its own scale.")
    return Chart("habitat_biomass", title, caption, _by_polygon(totals))


def area_by_polygon(areas: pd.DataFrame) -> Chart:
    title = say("Area of habitat: {category}", category=areas.category.iloc[0])
    caption = say(
        "The area above the cut-off, and the area weighted by the probability of presence, with simulated 95% "
        "intervals."
    )
    return Chart("habitat_area", title, caption, _by_polygon(areas))


def _by_polygon(totals: pd.DataFrame) -> Figure:
    figure, axes = panels(totals.polygon.nunique(), say("Survey year"), "", (3.4, 2.4))
    figure.subplots_adjust(wspace=0.4)
    for panel, (name, rows) in zip(axes, totals.groupby("polygon", sort=False), strict=True):
        _draw_totals(panel, rows, _HABITAT_STYLES)
        panel.set_title(str(name), y=1)
    figure.legend(*axes[0].get_legend_handles_labels(), loc="lower center", ncols=2)
    return figure


def _draw_totals(panel: Axes, totals: pd.DataFrame, styles: dict[str, tuple[str, str]]) -> None:
    divisor, label = {
        "t": (1.0, say("Biomass (t)")),
        "crabs": (1e6, say("Crabs (millions)")),
        "km2": (1.0, say("Area (km²)")),
    }[totals.unit.iloc[0]]
    totals = totals.assign(**totals[["estimate", "lower", "upper"]] / divisor)
    for place, (estimator, (colour, marker)) in enumerate(styles.items()):
        shift = (place - (len(styles) - 1) / 2) * _SIDE_BY_SIDE_YEARS
        draw_series(panel, totals[totals.estimator == estimator], shift, colour, marker, estimator_name(estimator))
    frame_years(panel, totals.year)
    panel.set(ylabel=label, ylim=(0, 1.05 * totals[["estimate", "upper"]].max(axis=None) or 1))


def term_name(term: str) -> str:
    """The user's covariates keep their own names."""
    names = {
        "year": say("Year"),
        "source": say("Source of the record"),
        "position": say("Position"),
        "yearly_position": say("Position by year"),
        "depth": say("Depth (m)"),
        "slope": say("Slope (m/km)"),
        "curvature": say("Curvature (m/km²)"),
        "week": say("Week"),
        "temperature": say("Mean bottom temperature (°C)"),
        "amplitude": say("Amplitude of temperature (°C)"),
        "coldest_week": say("Coldest week"),
        "species axis 1": say("Other species, axis {axis}", axis=1),
        "species axis 2": say("Other species, axis {axis}", axis=2),
    }
    return names.get(term, term)


def source_name(source: str) -> str:
    return {"survey": say("survey"), "logbooks": say("logbooks")}.get(source, source)


def effects_chart(effects: pd.DataFrame) -> Chart:
    """`effects` holds one part of one category's model."""
    model, category = effects.model.iloc[0], effects.category.iloc[0]
    title, scale = {
        "presence": (say("Effects on presence: {category}", category=category), say("Effect on log odds")),
        "density": (
            say("Effects on density where present: {category}", category=category),
            say("Effect on log density"),
        ),
    }[model]
    figure, axes = panels(effects.term.nunique(), "", scale, (2.7, 2.2))
    for panel, (term, rows) in zip(axes, effects.groupby("term", sort=False), strict=True):
        panel.axhline(0, color="0.6", linewidth=0.6)
        _draw_effect(panel, str(term), rows)
        panel.set_xlabel(term_name(str(term)))
    caption = say(
        "Each term with the others held fixed, over the range sampled, with its 95% interval. Smooths average zero "
        "over the records; years are measured from the first. Each panel has its own scale."
    )
    return Chart(f"habitat_{model}_effects", title, caption, figure)


def _draw_effect(panel: Axes, term: str, rows: pd.DataFrame) -> None:
    if rows.value.notna().all():
        panel.fill_between(rows.value, rows.lower, rows.upper, color=BLUE, alpha=0.2, linewidth=0)
        panel.plot(rows.value, rows.effect, color=BLUE)
        return
    levels = rows.level.astype(float) if term == "year" else pd.Series(range(len(rows)))
    panel.vlines(levels, rows.lower, rows.upper, color=BLUE, linewidth=0.8)
    panel.plot(levels, rows.effect, "o", color=BLUE, markersize=3)
    panel.set_xlim(levels.min() - 0.9, levels.max() + 0.9)
    if term == "year":
        whole_years(panel)
    else:
        panel.set_xticks(levels, rows.level.map(source_name) if term == "source" else rows.level, fontsize=7)


@dataclass(frozen=True)
class Atlas:
    """The stage's map files by year."""

    years: Mapping[int, xr.Dataset]
    outlines: Outlines

    def rasters(self, name: str) -> dict[int, xr.DataArray]:
        return {year: maps[name] for year, maps in self.years.items() if name in maps}

    def chart(self, name: str, title: str, caption: str, layer: Layer) -> Chart:
        return every_year(name, title, caption, layer, under_rasters(layer.values, self.outlines))


def probability_maps(atlas: Atlas, category: str, cutoff: float) -> Chart:
    def paint(panel: Axes, raster: xr.DataArray, colours: Colorizer) -> None:
        paint_raster(panel, raster, colours)
        if raster.min() < cutoff < raster.max() and min(raster.shape) > 1:
            x_km, y_km = (raster[axis].to_numpy() / 1000 for axis in "xy")
            panel.contour(x_km, y_km, raster.to_numpy(), [cutoff], colors="white", linewidths=0.6)

    layer = Layer(atlas.rasters(f"{category}_probability"), paint, say("Probability of presence"), Normalize(0, 1))
    caption = say(
        "The probability that a tow catches crab. The white line is the cut-off of {cutoff:g}.", cutoff=cutoff
    )
    return atlas.chart("habitat_maps", say("Habitat: {category}", category=category), caption, layer)


def density_maps(atlas: Atlas, category: str, unit: str) -> Chart:
    rasters = atlas.rasters(f"{category}_density")
    # One hot spot must not darken every other year.
    scale = Normalize(0, np.nanquantile(list(rasters.values()), 0.995))
    layer = Layer(rasters, paint_raster, say("Density ({unit})", unit=density_unit(unit)), scale, extend="max")
    caption = say("Density weighted by the probability of presence. The highest 0.5% of values share the last colour.")
    title = say("Habitat model's density: {category}", category=category)
    return atlas.chart("habitat_density_maps", title, caption, layer)


def position_effect_maps(atlas: Atlas, category: str) -> list[Chart]:
    maps = next(iter(atlas.years.values()))
    titles = {"presence": say("Log odds of presence"), "density": say("Log density where present")}
    rasters = {
        title: maps[name] for part, title in titles.items() if (name := f"{category}_{part}_position_effect") in maps
    }
    if not rasters:
        return []
    scale = CenteredNorm(halfrange=np.nanquantile(np.abs(list(rasters.values())), 0.99))
    layer = Layer(rasters, paint_raster, say("Partial effect"), scale, "RdBu_r", "both")
    figure = mosaic(layer, under_rasters(rasters, atlas.outlines))
    caption = say("What position adds once the other terms are accounted for.")
    return [
        Chart("habitat_position_effects", say("Effect of position: {category}", category=category), caption, figure)
    ]


def temperature_maps(atlas: Atlas) -> Iterator[Chart]:
    """A chart for each field that the data's seasons allowed."""
    caption = say("Predicted by the temperature model, in the years that have enough records.")
    fields = {"temperature": "temperature_c", "amplitude": "amplitude_c", "coldest_week": "coldest_week"}
    for term, name in fields.items():
        if rasters := atlas.rasters(name):
            yield atlas.chart(f"habitat_{term}_maps", term_name(term), caption, _field_layer(term, rasters))


def species_maps(atlas: Atlas) -> Iterator[Chart]:
    layers = [_field_layer(term, rasters) for term, name in SPECIES_AXES.items() if (rasters := atlas.rasters(name))]
    if layers:
        caption = say("The modelled score of a tow. Places of one colour hold like species. The sign is arbitrary.")
        ground = under_rasters(layers[0].values, atlas.outlines)
        yield last_year("habitat_species_map", say("Scores of the species ordination"), caption, layers, ground)


def _field_layer(term: str, rasters: dict[int, xr.DataArray]) -> Layer:
    if term == "coldest_week":
        return Layer(rasters, paint_raster, term_name(term), Normalize(0, WEEKS_A_YEAR), "twilight")
    scale = Normalize(*np.nanquantile(list(rasters.values()), [0.005, 0.995]))
    return Layer(rasters, paint_raster, term_name(term), scale, "cividis", "both")
