"""The indicators as lines, grids and maps."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.colorizer import Colorizer
from matplotlib.colors import Normalize, PowerNorm
from matplotlib.figure import Figure

from opilio.base.language import labelled, say
from opilio.display.canvas import (
    BLUE,
    GREEN,
    ORANGE,
    PINK,
    RED,
    SKY,
    cut_wild_intervals,
    label_points,
    panels,
    shared_legend,
    side_colour_bar,
    whole_years,
    with_gaps,
)
from opilio.display.maps import Ground, Layer, Outlines, paint_raster

_COLOURS = (BLUE, ORANGE, GREEN, RED, PINK, SKY)
_MARKERS = "os^Dv"
# With fewer crabs a square's share is mostly noise.
FEWEST_CRABS_MAPPED = 10
# Each year of each map adds about 30 kB to the report.
_SURVEYS_MAPPED = 8


@dataclass(frozen=True)
class Lines:
    """One panel. `rows` has year, `column`, lower, upper and `by`. Panels whose `scale` is 100 share an axis."""

    title: str
    rows: pd.DataFrame
    column: str
    scale: float = 1
    by: str = "polygon"
    y_label: str = ""
    hollow_years: Sequence[int] = ()
    """Those whose values rest on another method."""


def _style_of(place: int) -> dict[str, Any]:
    return {"color": _COLOURS[place % len(_COLOURS)], "marker": _MARKERS[place % len(_MARKERS)]}


def yearly_lines(shown: Sequence[Lines], y_label: str, order: Sequence[str] = ()) -> Figure:
    """`order` fixes the colours, so that a polygon keeps its own from figure to figure."""
    size_in = (4.2, 2.8) if len(shown) <= 3 else (3.0, 2.2)
    figure, axes = panels(len(shown), say("Year"), y_label, size_in)
    names = list(dict.fromkeys([*order, *(name for lines in shown for name in lines.rows[lines.by])]))
    for panel, lines in zip(axes, shown, strict=True):
        present = [name for name in names if name in set(lines.rows[lines.by])]
        for place, name in enumerate(present):
            shift = 0.4 * (place - (len(present) - 1) / 2) / len(present)
            _draw_series(panel, lines.rows[lines.rows[lines.by] == name], lines, name, names.index(name), shift)
        if lines.scale == 100 and not lines.y_label and panel is not axes[0]:
            panel.sharey(axes[0])
            panel.autoscale(axis="y")
        elif lines.scale != 100:
            cut_wild_intervals(panel, *(lines.scale * lines.rows[part] for part in (lines.column, "lower", "upper")))
        panel.set(title=lines.title, ylabel=lines.y_label)
        whole_years(panel)
    shared_legend(figure)
    return figure


def _draw_series(panel: Axes, rows: pd.DataFrame, lines: Lines, label: str, place: int, shift: float) -> None:
    """A missing year breaks the line."""
    years = np.arange(rows.year.min(), rows.year.max() + 1)
    values = rows.set_index("year")[[lines.column, "lower", "upper"]].reindex(years) * lines.scale
    style = _style_of(place)
    panel.vlines(years + shift, values.lower, values.upper, color=style["color"], linewidth=0.8, alpha=0.5)
    width = 1.8 if place == 0 else 0.9
    panel.plot(
        years + shift, values[lines.column], label=label, linewidth=width, markersize=3, zorder=3 - place / 100, **style
    )
    if len(hollow := values[lines.column][values.index.isin(lines.hollow_years)]):
        panel.plot(
            hollow.index + shift, hollow, linestyle="", markersize=4.5, markerfacecolor="white", zorder=4, **style
        )


def _draw_grid(panel: Axes, values: pd.DataFrame, row_height: float, scale: Normalize, colours: str) -> QuadMesh:
    """`values` has a column a year, and evenly spaced lower edges for its index. Missing cells stay white."""
    years = np.arange(values.columns.min(), values.columns.max() + 1)
    edges = np.append(values.index, values.index[-1] + row_height)
    whole_years(panel)
    cells = values.reindex(columns=years).to_numpy(float)
    return panel.pcolormesh(np.append(years, years[-1] + 1) - 0.5, edges, cells, norm=scale, cmap=colours)


def _labelled_rows(labels: Sequence[str], x_label: str, y_label: str) -> tuple[Figure, Axes]:
    """One panel with a named row at 0, 1, … from the top, and a margin for the names."""
    figure, (panel,) = panels(1, x_label, y_label, (7.8, max(2, 0.16 * len(labels))))
    figure.subplots_adjust(left=(0.7 + 0.062 * min(45, max(map(len, labels)))) / figure.get_figwidth())
    panel.set_yticks(range(len(labels)), [label[:45] for label in labels], fontsize=8)
    panel.set_ylim(len(labels) - 0.5, -0.5)
    return figure, panel


def named_grid(
    values: pd.DataFrame, names: Mapping[str, str], y_label: str, label: str, scale: Normalize, colours: str
) -> Figure:
    figure, panel = _labelled_rows([names.get(key, labelled(key)) for key in values.index], say("Year"), y_label)
    mesh = _draw_grid(panel, values.set_axis(np.arange(len(values)) - 0.5), 1, scale, colours)
    beyond = values.min(axis=None) < scale.vmin or values.max(axis=None) > scale.vmax
    side_colour_bar(figure, mesh, label, extend="both" if beyond else "neither")
    return figure


def density_by_size(groups: Mapping[str, pd.DataFrame], column: str, step: float, y_label: str) -> Figure:
    """A panel a group, on one square-root scale, which keeps the scarce middle sizes visible."""
    figure, axes = panels(len(groups), say("Year"), y_label, (4.0, 2.6))
    grids = [
        rows.assign(row=(rows[column] / step).round().astype(int)).pivot_table("per_km2", "row", "year", "sum")
        for rows in groups.values()
    ]
    years = sorted({year for grid in grids for year in grid.columns})
    scale = PowerNorm(0.5, 0, max(grid.max(axis=None) for grid in grids))
    for panel, title, grid in zip(axes, groups, grids, strict=True):
        # A year without the group may be one in which it was not classed, and stays white.
        filled = grid.reindex(range(grid.index.min(), grid.index.max() + 1)).fillna(0).reindex(columns=years)
        lower_edges = filled.index * step - (0.5 if column == "instar" else 0)
        mesh = _draw_grid(panel, filled.set_axis(lower_edges), step, scale, "viridis")
        panel.set_title(title)
        panel.locator_params(axis="y", integer=True)
    side_colour_bar(figure, mesh, say("Crabs per km²"))
    return figure


def shell_shares(groups: Mapping[str, pd.DataFrame]) -> Figure:
    figure, axes = panels(len(groups), say("Year"), say("Share (%)"), (4.2, 2.8))
    codes = sorted({code for rows in groups.values() for code in rows.shell_condition})
    colours = dict(zip(codes, colormaps["cividis_r"](np.linspace(0, 1, len(codes))), strict=True))
    for panel, (title, rows) in zip(axes, groups.items(), strict=True):
        shares = 100 * rows.pivot(index="year", columns="shell_condition", values="share")
        shares = shares.reindex(range(shares.index.min(), shares.index.max() + 1))
        edges, tops = np.append(shares.index, shares.index[-1] + 1) - 0.5, shares.cumsum(axis=1)
        for code in shares:
            label = say("Condition {code:g}", code=code)
            panel.stairs(
                tops[code].fillna(0),
                edges,
                baseline=(tops[code] - shares[code]).fillna(0),
                fill=True,
                color=colours[code],
                label=label,
            )
        panel.set(title=title, ylim=(0, 100), xlim=edges[[0, -1]])
        whole_years(panel)
    shared_legend(figure)
    return figure


def old_shell_by_size(rows: pd.DataFrame, bin_mm: float) -> Figure:
    figure, (panel,) = panels(1, say("Carapace width (mm)"), say("Old-shelled (%)"), (6.8, 3.0))
    periods = rows.groupby(["first_year", "last_year"])
    for ((first, last), period), shade in zip(periods, np.linspace(0.95, 0, len(periods)), strict=True):
        widths_mm, colour = period.width_mm + bin_mm / 2, colormaps["viridis"](shade)
        panel.plot(
            widths_mm,
            100 * period.share,
            color=colour,
            linewidth=1,
            label=f"{first}–{last}" if last > first else str(last),
        )
    panel.fill_between(widths_mm, 100 * period.lower, 100 * period.upper, color=colour, alpha=0.2, linewidth=0)
    figure.subplots_adjust(right=0.84)
    figure.legend(loc="center right", fontsize=8)
    return figure


def centres(rows: pd.DataFrame, outlines: Outlines) -> Figure:
    """The whole polygon, and the track close up."""
    figure, (whole, close) = panels(2, "", "", (4.0, 3.4))
    border_km = np.concatenate(outlines.polygon)
    outlines.draw(whole, border_km[:, 0], border_km[:, 1])
    outlines.label(whole)
    close.set(xlabel=say("Easting (km)"), ylabel=say("Northing (km)"))
    track = with_gaps(rows)
    whole.plot(track.x_km, track.y_km, ".-", color=BLUE, linewidth=0.6, markersize=3)
    close.errorbar(rows.x_km, rows.y_km, rows.y_se_km, rows.x_se_km, "none", ecolor="0.8", linewidth=0.6)
    close.plot(track.x_km, track.y_km, "o-", color=BLUE, linewidth=0.6, markersize=3)
    close.set_aspect("equal", adjustable="datalim")
    label_points(close, [str(year) for year in rows.year], rows[["x_km", "y_km"]].to_numpy())
    return figure


def depth_and_temperature(shown: Mapping[str, tuple[pd.DataFrame, str]]) -> Figure:
    """By the axis's label: one category's rows, and the column of its mean, whose last part is its unit."""
    figure, axes = panels(len(shown), say("Year"), "", (4.2, 2.8))
    for panel, (label, (rows, column)) in zip(axes, shown.items(), strict=True):
        years, unit = with_gaps(rows).set_index("year"), column.rpartition("_")[2]
        spread = years[f"p10_{unit}"], years[f"p90_{unit}"]
        panel.vlines(years.index, *spread, color=BLUE, alpha=0.18, linewidth=5, label=say("Middle 80% of the crabs"))
        panel.vlines(years.index, years.lower, years.upper, color=BLUE, linewidth=0.9)
        panel.plot(years[column], "o-", color=BLUE, markersize=3, label=say("Average crab"))
        panel.plot(years[f"surveyed_{unit}"], "s--", color=ORANGE, markersize=2.5, lw=1, label=say("Bottom surveyed"))
        panel.set_ylabel(label)
        panel.yaxis.set_inverted(unit == "m")
        whole_years(panel)
    shared_legend(figure)
    return figure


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
    figure, panel = _labelled_rows(labels, say("Change in ln crab density where the species is caught"), say("Species"))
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


def last_surveys(cells: pd.DataFrame) -> pd.DataFrame:
    return cells[cells.year.isin(np.unique(cells.year)[-_SURVEYS_MAPPED:])]


def under_cells(cells: pd.DataFrame, cell_km: float, outlines: Outlines) -> Ground:
    x_km, y_km = (np.array([axis.min() - cell_km / 2, axis.max() + cell_km / 2]) for axis in (cells.x_km, cells.y_km))
    return Ground(x_km, y_km, outlines)


def sex_ratio_layers(cells: pd.DataFrame, labels: Mapping[str, str], cell_km: float) -> list[Layer]:
    """`labels` are by class of maturity."""

    def paint(panel: Axes, rows: pd.DataFrame, colours: Colorizer) -> None:
        enough = rows.crabs >= FEWEST_CRABS_MAPPED
        _paint_cells(panel, rows[enough], 100 * rows.share[enough], cell_km, colours)
        _mark(panel, rows[~enough], ".")

    return [
        Layer(_by_year(cells[cells.maturity == stage], cells.year), paint, label, Normalize(0, 100), "cividis")
        for stage, label in labels.items()
    ]


def species_layer(cells: pd.DataFrame, name: str, cell_km: float, years: pd.Series) -> Layer:
    """Of one species. Its map is blank in those of the `years` that it lacks."""

    def paint(panel: Axes, rows: pd.DataFrame, colours: Colorizer) -> None:
        counted = rows[rows.per_km2 > 0]
        _paint_cells(panel, counted, np.log10(counted.per_km2), cell_km, colours)
        _mark(panel, rows[rows.tows_with_it == 0], ".")
        _mark(panel, rows[rows.per_km2.isna()], "o")

    logs = np.log10(cells.per_km2[cells.per_km2 > 0])
    scale = Normalize(np.floor(logs.min()), np.floor(logs.max()) + 1) if len(logs) else Normalize(0, 1)
    return Layer(_by_year(cells, years), paint, say("{name}: log10 of the number per km²", name=name), scale)


def _by_year(cells: pd.DataFrame, years: pd.Series) -> dict[int, pd.DataFrame]:
    return {int(year): cells[cells.year == year] for year in years.unique()}


def _paint_cells(panel: Axes, cells: pd.DataFrame, values: pd.Series, cell_km: float, colours: Colorizer) -> None:
    if cells.empty:
        return
    # An empty border gives even a lone square its size.
    corner_km = cells[["x_km", "y_km"]].min().to_numpy() - cell_km
    column, row = np.rint((cells[["x_km", "y_km"]].to_numpy() - corner_km) / cell_km).astype(int).T
    grid = np.full((row.max() + 2, column.max() + 2), np.nan)
    grid[row, column] = values
    x_m, y_m = (1000 * (corner_km[axis] + cell_km * np.arange(grid.shape[1 - axis])) for axis in (0, 1))
    paint_raster(panel, xr.DataArray(grid, {"y": y_m, "x": x_m}, ("y", "x")), colours)


def _mark(panel: Axes, cells: pd.DataFrame, marker: str) -> None:
    size = 2 if marker == "." else 4.5
    panel.plot(
        cells.x_km, cells.y_km, marker, color="0.25", markersize=size, markerfacecolor="none", markeredgewidth=0.7
    )
