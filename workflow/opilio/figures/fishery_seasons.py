"""The fishery within its seasons."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.ticker import MaxNLocator
from statsmodels.nonparametric.smoothers_lowess import lowess

from opilio.figures.canvas import Chart, panels, shared_legend, side_colour_bar, whole_years
from opilio.figures.fishery import COLOURS, by_division, catch_labels
from opilio.fishery.delury import expected_cpue
from opilio.language import labelled, say

_FEWEST_TO_SMOOTH = 6


def weeks(weekly: pd.DataFrame) -> Chart:
    # An area's catch without its traps is landed, but is no part of the catch rate.
    weekly = weekly.assign(rated_kg=weekly.cpue_kg_per_trap * weekly.effort_traps)
    totals = weekly.groupby(["year", "week"])[["landings_t", "effort_traps", "rated_kg"]].sum(min_count=1)
    rated_traps = weekly[weekly.rated_kg.notna()].groupby(["year", "week"]).effort_traps.sum()
    totals["cpue_kg_per_trap"] = totals.rated_kg / rated_traps
    figure, axes = panels(3, say("Week of the year"), say("Year"), (3.3, 3.0))
    for panel, (column, label) in zip(axes, catch_labels().items(), strict=True):
        figure.colorbar(_calendar(panel, totals[column], Normalize(0)), ax=panel)
        panel.set_title(label, y=1)
    caption = say("All areas together, as the logbooks have them.")
    return Chart("fishery_weeks", say("Landings, effort and CPUE by week"), caption, figure)


def soft_shell_weeks(weekly: pd.DataFrame) -> Chart:
    figure, divisions = by_division(weekly, say("Week of the year"), say("Year"))
    scale = Normalize(0, max(100 * weekly.soft_share.max(), 1))
    for panel, rows in divisions:
        mesh = _calendar(panel, 100 * rows.set_index(["year", "week"]).soft_share, scale)
    side_colour_bar(figure, mesh, say("Soft-shelled legal males (%)"))
    caption = say("Of the legal males that observers examined. Weeks without a sample are blank.")
    return Chart("fishery_soft_shell_weeks", say("Soft shells by week"), caption, figure)


def season_cpue(periods: pd.DataFrame) -> Chart:
    years = sorted(set(periods.year))[-len(COLOURS) :]
    figure, divisions = by_division(periods[periods.year.isin(years)], say("Day of the year"), say("CPUE (kg/trap)"))
    for panel, rows in divisions:
        for year, season in rows.groupby("year"):
            colour = COLOURS[years.index(year)]
            panel.plot(season.period, season.cpue_kg_per_trap, "o", color=colour, markersize=3, label=str(year))
            if len(season) >= _FEWEST_TO_SMOOTH:
                panel.plot(*lowess(season.cpue_kg_per_trap, season.period, frac=0.75, it=0).T, color=colour)
        panel.set_ylim(bottom=0)
    shared_legend(figure)
    caption = say("The unstandardised catch rate of each period in the latest seasons, with loess curves.")
    return Chart("fishery_season_cpue", say("CPUE through the season"), caption, figure)


def depletion_fits(periods: pd.DataFrame, biomass: pd.DataFrame) -> Chart:
    periods = periods[periods.cpue_kg_per_trap > 0].merge(biomass, "left", ["year", "division"])
    periods = periods.assign(thousands=periods.cumulative_traps / 1000, log_cpue=np.log(periods.cpue_kg_per_trap))
    figure, divisions = by_division(periods, say("Cumulative trap hauls (thousands)"), say("ln CPUE (kg/trap)"))
    colours = ScalarMappable(Normalize(periods.year.min() - 0.5, periods.year.max() + 0.5), "viridis")
    for panel, rows in divisions:
        used, unused = rows[rows.used], rows[~rows.used]
        panel.plot(unused.thousands, unused.log_cpue, "x", color="0.7", markersize=3)
        panel.scatter(used.thousands, used.log_cpue, s=6, c=colours.to_rgba(used.year.to_numpy()))
        for year, season in used.groupby("year"):
            start = season.initial_cpue_kg_per_trap, season.catchability_per_trap
            line = np.log(expected_cpue(*start, season.cumulative_traps, season.get("exponent", 1)))
            panel.plot(season.thousands, line, color=colours.to_rgba(year), linewidth=0.9)
    side_colour_bar(figure, colours, say("Year"), ticks=MaxNLocator(5, integer=True))
    caption = say("A line for each season. Grey crosses are the periods and seasons left out of the fit.")
    return Chart("fishery_delury_fits", say("Depletion within each season"), caption, figure, diagnostic=True)


def observed_sizes(sizes: pd.DataFrame, bin_mm: float, legal_width_mm: float) -> Chart:
    latest = sizes[sizes.year == sizes.groupby("division").year.transform("max")]
    latest = latest.assign(division=latest.division.map(labelled) + ", " + latest.year.astype(str))
    figure, divisions = by_division(latest, say("Carapace width (mm)"), say("Males per trap"))
    conditions = sorted(set(latest.shell_condition))
    for panel, rows in divisions:
        rates = rows.pivot_table("crabs_per_trap", "width_mm", "shell_condition", fill_value=0)
        for condition, top in rates.cumsum(axis=1).items():
            colour, height = COLOURS[conditions.index(condition) % len(COLOURS)], rates[condition]
            panel.bar(rates.index, height, bin_mm, top - height, align="edge", color=colour, label=_shell(condition))
        panel.axvline(legal_width_mm, color="black", linewidth=0.8)
    shared_legend(figure)
    caption = say("By shell condition, in each division's last observed season. The line is the legal width.")
    return Chart("fishery_observed_sizes", say("Sizes in the observed catch"), caption, figure)


def observed_rates(sizes: pd.DataFrame) -> Chart:
    figure, divisions = by_division(sizes, say("Year"), say("Males per trap"))
    conditions = sorted(set(sizes.shell_condition))
    for panel, rows in divisions:
        legal = rows.assign(rate=rows.crabs_per_trap * rows.legal)
        for condition, rates in legal.pivot_table("rate", "year", "shell_condition", "sum", fill_value=0).items():
            panel.plot(
                rates, marker=".", color=COLOURS[conditions.index(condition) % len(COLOURS)], label=_shell(condition)
            )
        whole_years(panel)
        panel.set_ylim(bottom=0)
    shared_legend(figure)
    caption = say("In the traps whose crabs observers measured.")
    return Chart("fishery_observed_rates", say("Legal males by shell condition"), caption, figure)


def _shell(condition: object) -> str:
    return say("Shell: {condition}", condition=str(condition))


def _calendar(panel: Axes, values: pd.Series, scale: Normalize) -> ScalarMappable:
    """`values` is indexed by year and week."""
    table = values.unstack()
    years, weeks = (np.arange(axis.min(), axis.max() + 2) for axis in table.axes)
    panel.yaxis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))
    whole_years(panel)
    cells = table.reindex(index=years[:-1], columns=weeks[:-1])
    return panel.pcolormesh(weeks - 0.5, years - 0.5, cells, norm=scale, rasterized=True)
