"""The depletion model's series, maps, residuals and sensitivity. No residual is shown with its cell."""

from dataclasses import dataclass
from functools import cached_property
from itertools import cycle

import numpy as np
import pandas as pd
import shapely
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.colorizer import Colorizer
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.path import Path

from opilio.base.language import local_digits, say
from opilio.display.canvas import (
    BLUE,
    GREEN,
    ORANGE,
    PINK,
    RED,
    SKY,
    Chart,
    label_years,
    mark_published,
    panels,
    shared_legend,
    whole_years,
    with_gaps,
)
from opilio.display.maps import Ground, Layer, Outlines, every_year, side_by_side
from opilio.stages.depletion.comparisons import with_interval

_CV_OF = {"initial_t": "initial_cv", "post_season_t": "post_season_cv", "harvest_rate": "harvest_rate_cv"}
_BINS = 15
_DRAWN = ["initial_t", "harvest_rate"]
_MARKERS = {"none": "", "poisson": "+", "hockey_stick": "x"}


def quantity_label(quantity: str) -> str:
    return {
        "initial_t": say("Biomass on 1 January (t)"),
        "post_season_t": say("Post-season biomass (t)"),
        "harvest_rate": say("Harvest rate (share of biomass)"),
    }[quantity]


def _draw_estimate(panel: Axes, years: pd.DataFrame, quantity: str, colour: str, label: str) -> None:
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
    _draw_estimate(panel, years, quantity, BLUE, say("Depletion model"))
    if len(unsurveyed := years[~years.has_survey]):
        panel.plot(unsurveyed.year, unsurveyed[quantity], "o", color=BLUE, mfc="white", label=say("Year without tows"))
    panel.set_ylim(bottom=0)


def _draw_band(panel: Axes, year: pd.Series, bounded: pd.DataFrame, colour: str, label: str) -> None:
    panel.fill_between(year, bounded.lower, bounded.upper, color=colour, alpha=0.2, linewidth=0)
    panel.plot(year, bounded.estimate, "o-", color=colour, markersize=3, label=label)
    whole_years(panel)


@dataclass(frozen=True)
class CellMap:
    """A cell without a value is hatched."""

    shapes: np.ndarray
    """In km, in the order of the values to be drawn."""
    outlines: Outlines

    @cached_property
    def _paths(self) -> list[Path]:
        return [_path(shape) for shape in self.shapes]

    @property
    def ground(self) -> Ground:
        west, south, east, north = shapely.total_bounds(self.shapes)
        return Ground(np.array([west, east]), np.array([south, north]), self.outlines)

    def paint(self, panel: Axes, values: pd.Series, colours: Colorizer) -> None:
        paths, known = self._paths, values.notna().to_numpy()
        if not known.all():
            hidden = [path for path, shown in zip(paths, known, strict=True) if not shown]
            hatching = PathCollection(hidden, facecolors="white", edgecolors="0.75", linewidths=0.2, hatch="////")
            panel.add_collection(hatching, autolim=False).set_zorder(0)
        cells = PathCollection(paths, array=values.to_numpy(), colorizer=colours, linewidths=0, zorder=0)
        cells.set_antialiased(False)
        panel.add_collection(cells, autolim=False)


def density_maps(densities: pd.DataFrame, grid: CellMap) -> Chart:
    years = dict(list(densities.groupby("year").initial_kg_km2))
    scale = Normalize(0, densities.initial_kg_km2.quantile(0.995))
    layer = Layer(years, grid.paint, say("Density (kg/km²)"), scale, extend="max")
    caption = say(
        "One scale serves all years. The median CV of a cell's density is {cv:.0%}.", cv=densities.initial_cv.median()
    )
    title = say("Density on 1 January, from the depletion model")
    return every_year("depletion_density_maps", title, caption, layer, grid.ground)


def fishing_maps(cells: pd.DataFrame, grid: CellMap, min_vessels: int) -> list[Chart]:
    """The values of confidential cells must already be blank."""
    hidden = say(
        "Hatched cells are hidden: fewer than {count} vessels are known to have fished there.", count=min_vessels
    )
    catchability = {
        say("Relative catchability"): cells.relative_catchability,
        say("CV of relative catchability"): cells.relative_catchability_cv,
    }
    maximum = {say("Maximum effort (traps a week)"): cells.max_effort_pots}
    fished = {say("Mean catch (t a year)"): cells.mean_catch_t, say("Mean effort (traps a year)"): cells.mean_pots}
    crowding = say("The number of traps that would fish the whole cell without overlap.")
    return [
        Chart("depletion_catchability_map", say("Catchability of each cell"), hidden, _layers(catchability, grid)),
        Chart(
            "depletion_max_effort_map", say("Maximum effective effort"), f"{crowding} {hidden}", _layers(maximum, grid)
        ),
        Chart("depletion_fishing_maps", say("Catch and effort in each cell"), hidden, _layers(fished, grid), True),
    ]


def _layers(by_label: dict[str, pd.Series], grid: CellMap) -> Figure:
    layers = [
        Layer({"": values}, grid.paint, label, Normalize(values.min(), values.max()), "cividis")
        for label, values in by_label.items()
    ]
    figure, axes = side_by_side(layers, grid.ground)
    for panel, layer in zip(axes, layers, strict=True):
        layer.draw(panel, "")
    return figure


def _path(shape: shapely.Geometry) -> Path:
    rings = shapely.get_rings(shapely.get_parts(shapely.orient_polygons(shape)))
    return Path.make_compound_path(*(Path(shapely.get_coordinates(ring), closed=True) for ring in rings))


def effort_residuals(cell_weeks: pd.DataFrame) -> Chart:
    figure, axes = panels(3, "", say("Standardised residual"), (3.0, 2.8))
    groups = {
        say("Year"): cell_weeks.year,
        say("Week"): cell_weeks.week,
        say("Fitted effort (traps)"): _binned(cell_weeks.fitted_pots),
    }
    for panel, (label, group) in zip(axes, groups.items(), strict=True):
        _summarise(panel, cell_weeks.standardised_residual, group, label)
    whole_years(axes[0])
    _log_x(axes[2])
    return Chart("depletion_effort_residuals", say("Residuals of effort"), _how_to_read(), figure, diagnostic=True)


def survey_residuals(tows: pd.DataFrame) -> Chart:
    figure, axes = panels(2, "", say("Standardised residual"), (4.2, 3.0))
    axes[1].plot(tows.fitted_kg, tows.standardised_residual, ".", color="0.7", markersize=2, rasterized=True, zorder=0)
    _summarise(axes[0], tows.standardised_residual, tows.year, say("Year"))
    _summarise(axes[1], tows.standardised_residual, _binned(tows.fitted_kg), say("Fitted catch of a tow (kg)"))
    whole_years(axes[0])
    _log_x(axes[1])
    caption = f"{_how_to_read()} {say('Grey points are tows.')}"
    return Chart("depletion_survey_residuals", say("Residuals of the survey"), caption, figure, diagnostic=True)


def _how_to_read() -> str:
    return say("Thin bars hold 95% of the residuals, thick bars half of them, and red points mark the mean.")


def _log_x(panel: Axes) -> None:
    panel.set_xscale("log")
    panel.minorticks_off()
    panel.xaxis.set_major_formatter(lambda value, _: local_digits(f"{value:g}"))


def _binned(values: pd.Series) -> pd.Series:
    """The median of each value's class, in classes of equal size."""
    return values.groupby(values.rank() * _BINS // (len(values) + 1)).transform("median")


def _summarise(panel: Axes, residuals: pd.Series, group: pd.Series, label: str) -> None:
    grouped = residuals.groupby(group)
    mean = grouped.mean()
    for tail, width in ((0.025, 0.8), (0.25, 3.0)):
        panel.vlines(mean.index, grouped.quantile(tail), grouped.quantile(1 - tail), color=BLUE, linewidth=width)
    panel.plot(mean.index, mean, "o", color=RED, markersize=3)
    panel.axhline(0, color="black", linewidth=0.6)
    panel.set_xlabel(label)


def saturation_label(saturation: str) -> str:
    labels = {
        "none": say("no saturation"),
        "poisson": say("Poisson saturation"),
        "hockey_stick": say("hockey-stick saturation"),
    }
    return labels[saturation]


def beta_label(density_dependence: bool) -> str:
    return say("β estimated") if density_dependence else "β = 1"


def formulations_chart(models: pd.DataFrame, years: pd.DataFrame) -> Chart:
    figure, axes = panels(2, say("Year"), "", (4.6, 3.4))
    colours = dict(zip(sorted(set(models.natural_mortality)), cycle([ORANGE, GREEN, BLUE, PINK, RED, SKY])))
    others = models[models.model != "base"]
    for panel, quantity in zip(axes, _DRAWN, strict=True):
        for model in others.itertuples():
            rows = years[years.model == model.model]
            style = ("-" if model.density_dependence else "--") + _MARKERS[model.saturation]
            panel.plot(rows.year, rows[quantity], style, color=colours[model.natural_mortality], lw=0.8, markersize=4)
        _draw_estimate(panel, years[years.model == "base"], quantity, "black", say("Base model"))
        panel.set_ylim(bottom=0)
    keys = [(say("M = {value:g}", value=value), "-", colour) for value, colour in colours.items()]
    keys += [(beta_label(free), "-" if free else "--", "0.4") for free in others.density_dependence.unique()]
    keys += [(saturation_label(form), _MARKERS[form], "0.4") for form in others.saturation.unique() if _MARKERS[form]]
    for label, style, colour in keys:
        axes[0].plot([], [], style, color=colour, label=label)
    handles = axes[0].get_legend_handles_labels()
    figure.legend(*handles, loc="lower center", ncols=8, fontsize=8, columnspacing=1.2)
    caption = say("Each line is one formulation. The band is the base model's 95% interval.")
    return Chart("sensitivity_formulations", say("Sensitivity to the depletion model's assumptions"), caption, figure)


def retrospective_chart(retrospective: pd.DataFrame, rho: pd.Series) -> Chart:
    """`rho` is indexed by quantity."""
    figure, axes = panels(2, say("Year"), "", (4.6, 3.4))
    *shorter, (_, full) = retrospective.groupby("last_year")
    colours = colormaps["viridis"](np.linspace(0.1, 0.9, len(shorter)))
    for panel, quantity in zip(axes, _DRAWN, strict=True):
        _draw_estimate(panel, full, quantity, "black", say("All years"))
        for (last_year, rows), colour in zip(shorter, colours, strict=True):
            panel.plot(rows.year, rows[quantity], "o-", color=colour, lw=1, markevery=[-1], label=str(last_year))
        if quantity in rho:
            panel.set_title(say("Mohn's ρ = {rho:.3f}", rho=rho[quantity]), y=1)
        panel.set_ylim(bottom=0)
    figure.legend(*axes[0].get_legend_handles_labels(), loc="lower center", ncols=10, fontsize=8, columnspacing=1.2)
    caption = say("Each line is a fit that ends in the year of its point. The band is the full fit's 95% interval.")
    return Chart("sensitivity_retrospective", say("Retrospective fits of the depletion model"), caption, figure)
