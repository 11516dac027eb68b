"""Figures of the surveyed crabs that are not plain yearly series."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure

from opilio.figures.canvas import BLUE, ORANGE, panels, shared_legend, side_colour_bar, whole_years, with_gaps
from opilio.figures.indicators_series import draw_grid
from opilio.figures.maps import Outlines
from opilio.figures.point_labels import label_points
from opilio.language import say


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
        mesh = draw_grid(panel, filled.set_axis(lower_edges), step, scale, "viridis")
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
    figure, (whole, close) = panels(2, say("Easting (km)"), say("Northing (km)"), (4.0, 3.4))
    border_km = np.concatenate(outlines.polygon)
    outlines.draw(whole, border_km[:, 0], border_km[:, 1])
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
