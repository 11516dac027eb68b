"""The fishery by year, within its seasons, and by cell."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PolyCollection
from matplotlib.colorizer import Colorizer
from matplotlib.colors import Normalize, PowerNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from statsmodels.nonparametric.smoothers_lowess import lowess

from opilio.base.language import labelled, say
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
    side_colour_bar,
    whole_years,
    with_gaps,
)
from opilio.display.maps import Ground, Layer, Outlines, every_year
from opilio.files.positions import continuous_longitudes
from opilio.numerics.ratios import Z_95
from opilio.stages.fishery.delury import expected_cpue

_COLOURS = (BLUE, ORANGE, GREEN, RED, PINK, SKY)
_STYLES = [(colour, line) for line in ("-", "--") for colour in _COLOURS]
_FEWEST_TO_SMOOTH = 6
type _Cells = tuple[np.ndarray, np.ndarray]
"""The corners of each cell, and its value."""


def catch_labels() -> dict[str, str]:
    return {
        "landings_t": say("Landings (t)"),
        "effort_traps": say("Effort (trap hauls)"),
        "cpue_kg_per_trap": say("CPUE (kg/trap)"),
    }


def _by_division(table: pd.DataFrame, x_label: str, y_label: str) -> tuple[Figure, list[tuple[Axes, pd.DataFrame]]]:
    divisions = table.groupby("division")
    figure, axes = panels(divisions.ngroups, x_label, y_label, (3.0, 2.7))
    for panel, (division, _) in zip(axes, divisions, strict=True):
        panel.set_title(str(division), y=1)
    return figure, [(panel, rows) for panel, (_, rows) in zip(axes, divisions, strict=True)]


def catches(table: pd.DataFrame, level: str) -> Chart:
    """By `level`: division or area."""
    if level == "area" and table.groupby("area").division.nunique().max() > 1:
        table = table.assign(area=table.division + " " + table.area)
    largest = table.groupby(level).landings_t.sum().nlargest(len(_STYLES)).index
    figure, axes = panels(3, say("Year"), "", (3.2, 2.9))
    for panel, (column, label) in zip(axes, catch_labels().items(), strict=True):
        for style, (name, rows) in zip(_STYLES, table[table[level].isin(largest)].groupby(level), strict=False):
            panel.plot(_every_year(rows)[column], marker=".", label=name, color=style[0], linestyle=style[1])
        panel.set_title(label, y=1)
    figure.subplots_adjust(bottom=1.2 / figure.get_figheight(), wspace=0.34)
    figure.supxlabel(say("Year"), y=0.62 / figure.get_figheight(), fontsize=10)
    caption = say("Catch rates are not standardised: they measure the fishery, not the stock.")
    if len(largest) < table[level].nunique():
        caption += " " + say("Only the {count} with the largest landings are drawn.", count=len(largest))
    title = (
        say("Landings, effort and CPUE by area") if level == "area" else say("Landings, effort and CPUE by division")
    )
    return Chart(f"fishery_{level}s", title, caption, _finished(figure))


def standardised_cpue(yearly: pd.DataFrame) -> Chart:
    return _beside_observed("cpue", say("Standardised CPUE"), yearly, say("CPUE (kg/trap)"), 1)


def standardised_discards(yearly: pd.DataFrame) -> Chart:
    return _beside_observed("discards", say("Standardised discards"), yearly, say("Discards (% of the catch)"), 100)


def discards_and_cpue(series: pd.DataFrame) -> Chart:
    figure, divisions = _by_division(series, say("Year"), say("Standard deviations from the mean"))
    labels = {"cpue_standardised": say("Standardised CPUE"), "discards_standardised": say("Standardised discards")}
    for panel, rows in divisions:
        for colour, (column, label) in zip(_COLOURS, labels.items(), strict=False):
            values = _every_year(rows)[column]
            panel.plot((values - values.mean()) / values.std(), marker=".", color=colour, label=label)
    caption = say("Each series is scaled to a mean of 0 and a standard deviation of 1 within its division.")
    return Chart("fishery_discards_and_cpue", say("Discards beside CPUE"), caption, _finished(figure, from_zero=False))


def depletion_biomass(biomass: pd.DataFrame, index: pd.DataFrame | None) -> Chart:
    figure, divisions = _by_division(biomass, say("Year"), say("Biomass (t)"))
    for panel, rows in divisions:
        _interval(panel, rows, BLUE, say("DeLury"))
        panel.plot(_every_year(rows).smoothed, color="black", linestyle="--", label=say("Moving average"))
        if index is not None:
            for colour, label, surveys in _surveys(index[index.division == rows.division.iloc[0]]):
                panel.plot(surveys.year, surveys.biomass_t, "o", markersize=3, color=colour, label=label)
                _mark_published(panel, surveys, surveys.biomass_t, colour)
    caption = say(
        "Biomass at the start of the season, with its 95% interval. Surveys, where shown, are divided by their "
        "conversion factor and drawn at the season that follows them."
    )
    return Chart("fishery_delury_biomass", say("Biomass from depletion"), caption, _finished(figure))


def cpue_against_surveys(pairs: pd.DataFrame, exponent: float) -> Chart:
    figure, divisions = _by_division(pairs, say("Trawl survey biomass (t)"), say("Opening CPUE (kg/trap)"))
    lines = {1.0: (GREEN, "--", say("In proportion"))}
    lines[exponent] = (RED, "-", say("Exponent {exponent:.2f}", exponent=exponent))
    for panel, rows in divisions:
        cpue, spread = rows.initial_cpue_kg_per_trap, np.exp(Z_95 * rows.survey_cv)
        panel.hlines(cpue, rows.survey_t / spread, rows.survey_t * spread, color=BLUE, alpha=0.3)
        panel.plot(rows.survey_t, cpue, ".", color=BLUE, label=say("A season"))
        published = rows.source == "published"
        mark_published(panel, rows.survey_t[published], cpue[published])
        drawn_t = np.linspace(0.01, 1.1, 100) * rows.survey_t.max()
        usual_t, usual_cpue = np.exp(np.log([rows.survey_t, cpue]).mean(axis=1))
        for power, (colour, style, label) in lines.items():
            panel.plot(drawn_t, usual_cpue * (drawn_t / usual_t) ** power, style, color=colour, label=label)
        panel.set(xlim=(0, None), ylim=(0, 1.4 * cpue.max()))
        panel.locator_params(nbins=4)
    shared_legend(figure)
    caption = say(
        "Each season's opening catch rate against the survey before it, with the survey's 95% interval. Catch rates "
        "that lie flatter than the dashed line are hyperstable: they hide part of a decline."
    )
    return Chart("fishery_cpue_exponent", say("How catch rates follow biomass"), caption, figure)


def exploitation(index: pd.DataFrame) -> Chart:
    figure, divisions = _by_division(index, say("Year"), say("Exploitation rate index (%)"))
    for panel, rows in divisions:
        for colour, label, surveys in _surveys(rows):
            _interval(panel, surveys, colour, label, 100)
            panel.plot(100 * _every_year(surveys).smoothed, color=colour, linestyle="--")
            _mark_published(panel, surveys, 100 * surveys.estimate, colour)
    caption = say(
        "Landings over the last survey's biomass. The 95% interval holds the errors of the survey and of its "
        "conversion factor, if it has one. Dashed lines use the moving average of the surveys."
    )
    return Chart("fishery_exploitation", say("Exploitation rate index"), caption, _finished(figure))


def scaled_discards(discards: pd.DataFrame) -> Chart:
    figure, divisions = _by_division(discards, say("Year"), say("Discards (t)"))
    kinds = {"all": (BLUE, say("All discards")), "soft_shell": (RED, say("Soft-shelled legal males"))}
    for panel, rows in divisions:
        for kind, of_kind in rows.groupby("kind"):
            _interval(panel, of_kind, *kinds[str(kind)])
    caption = say("Scaled from the observed landings to all landings, with 95% intervals.")
    return Chart("fishery_discards", say("Snow crab discarded"), caption, _finished(figure))


def bycatch(scaled: pd.DataFrame) -> Chart:
    largest = scaled.groupby("species").estimate.sum().nlargest(4).index
    figure, divisions = _by_division(scaled[scaled.species.isin(largest)], say("Year"), say("Bycatch (t)"))
    for panel, rows in divisions:
        for colour, species in zip(cycle(_COLOURS), largest, strict=False):
            _interval(panel, rows[rows.species == species], colour, species)
    caption = say("Scaled from the observed landings to all landings, with 95% intervals.")
    return Chart("fishery_bycatch", say("The main species in the bycatch"), caption, _finished(figure))


def _beside_observed(name: str, title: str, yearly: pd.DataFrame, y_label: str, scale: float) -> Chart:
    figure, divisions = _by_division(yearly, say("Year"), y_label)
    for panel, rows in divisions:
        _interval(panel, rows, BLUE, say("Mixed model"), scale)
        panel.plot(rows.year, scale * rows.observed, "x", color=RED, markersize=4, label=say("Ratio of totals"))
    caption = say("The mixed model's yearly mean and its 95% interval, beside the ratio of the totals.")
    return Chart(f"fishery_standardised_{name}", title, caption, _finished(figure))


def _surveys(index: pd.DataFrame) -> Iterator[tuple[str, str, pd.DataFrame]]:
    styles = {"trawl": (GREEN, say("Trawl survey")), "trap": (ORANGE, say("Trap survey"))}
    return ((*styles[str(survey)], rows) for survey, rows in index.groupby("survey"))


def _mark_published(panel: Axes, index: pd.DataFrame, values: pd.Series, colour: str) -> None:
    if "source" in index:
        mark_published(panel, index.year, values.where(index.source == "published"), colour)


def _interval(panel: Axes, rows: pd.DataFrame, colour: str, label: str, scale: float = 1) -> None:
    panel.vlines(rows.year, scale * rows.lower, scale * rows.upper, color=colour, alpha=0.45, linewidth=2.5)
    panel.plot(scale * _every_year(rows).estimate, marker=".", color=colour, label=label)


def _every_year(rows: pd.DataFrame) -> pd.DataFrame:
    """So that a line breaks at a missing year."""
    return with_gaps(rows).set_index("year")


def _finished(figure: Figure, from_zero: bool = True) -> Figure:
    for panel in figure.axes:
        whole_years(panel)
        if panel.dataLim.width == 0:
            panel.set_xlim(panel.dataLim.x0 - 1, panel.dataLim.x0 + 1)
        if from_zero:
            panel.set_ylim(0, 1.05 * panel.get_ylim()[1])
    shared_legend(figure)
    return figure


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
    figure, divisions = _by_division(weekly, say("Week of the year"), say("Year"))
    scale = Normalize(0, max(100 * weekly.soft_share.max(), 1))
    for panel, rows in divisions:
        mesh = _calendar(panel, 100 * rows.set_index(["year", "week"]).soft_share, scale)
    side_colour_bar(figure, mesh, say("Soft-shelled legal males (%)"))
    caption = say("Of the legal males that observers examined. Weeks without a sample are blank.")
    return Chart("fishery_soft_shell_weeks", say("Soft shells by week"), caption, figure)


def season_cpue(periods: pd.DataFrame) -> Chart:
    years = sorted(set(periods.year))[-len(_COLOURS) :]
    figure, divisions = _by_division(periods[periods.year.isin(years)], say("Day of the year"), say("CPUE (kg/trap)"))
    for panel, rows in divisions:
        for year, season in rows.groupby("year"):
            colour = _COLOURS[years.index(year)]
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
    figure, divisions = _by_division(periods, say("Cumulative trap hauls (thousands)"), say("ln CPUE (kg/trap)"))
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
    figure, divisions = _by_division(latest, say("Carapace width (mm)"), say("Males per trap"))
    conditions = sorted(set(latest.shell_condition))
    for panel, rows in divisions:
        rates = rows.pivot_table("crabs_per_trap", "width_mm", "shell_condition", fill_value=0)
        for condition, top in rates.cumsum(axis=1).items():
            colour, height = _COLOURS[conditions.index(condition) % len(_COLOURS)], rates[condition]
            panel.bar(rates.index, height, bin_mm, top - height, align="edge", color=colour, label=_shell(condition))
        panel.axvline(legal_width_mm, color="black", linewidth=0.8)
    shared_legend(figure)
    caption = say("By shell condition, in each division's last observed season. The line is the legal width.")
    return Chart("fishery_observed_sizes", say("Sizes in the observed catch"), caption, figure)


def observed_rates(sizes: pd.DataFrame) -> Chart:
    figure, divisions = _by_division(sizes, say("Year"), say("Males per trap"))
    conditions = sorted(set(sizes.shell_condition))
    for panel, rows in divisions:
        legal = rows.assign(rate=rows.crabs_per_trap * rows.legal)
        for condition, rates in legal.pivot_table("rate", "year", "shell_condition", "sum", fill_value=0).items():
            panel.plot(
                rates, marker=".", color=_COLOURS[conditions.index(condition) % len(_COLOURS)], label=_shell(condition)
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


@dataclass(frozen=True)
class Backdrop:
    outlines: Outlines
    to_km: Callable[[np.ndarray, np.ndarray], np.ndarray]
    """From longitudes and latitudes."""


def catch_maps(cells: pd.DataFrame, backdrop: Backdrop | None, min_vessels: int) -> Iterator[Chart]:
    """Without a backdrop, maps are in degrees."""
    layers = {
        "landings_t": ("landings", say("Landings by cell")),
        "effort_traps": ("effort", say("Effort by cell")),
        "cpue_kg_per_trap": ("cpue", say("CPUE by cell")),
        "cpue_standardised": ("standardised_cpue", say("Standardised CPUE by cell")),
    }
    labels = catch_labels() | {"cpue_standardised": say("CPUE (kg/trap)")}
    caption = say(
        "One scale for all years. Cells that fewer than {vessels} vessels fished are hidden.", vessels=min_vessels
    )
    by_area = say("The model has no effect of a cell: within an area, cells differ only by dates and soak times.")
    for column, (name, title) in layers.items():
        if column in cells and len(shown := cells.dropna(subset=column)):
            # Catch and effort crowd into a few cells, which would leave the others dark.
            scale = PowerNorm(1 if column.startswith("cpue") else 0.5, 0, shown[column].max() or 1)
            years, ground = _by_year(shown, shown[column], backdrop)
            layer = Layer(years, _paint, labels[column], scale)
            told = f"{caption} {by_area}" if column == "cpue_standardised" else caption
            yield every_year(f"fishery_{name}_maps", title, told, layer, ground)


def closure_maps(closures: pd.DataFrame, backdrop: Backdrop | None) -> Chart:
    day = pd.to_datetime(closures.closure_date).dt.day_of_year
    years, ground = _by_year(closures, day, backdrop)
    layer = Layer(years, _paint, say("Day of the year"), Normalize(day.min() - 1, day.max() + 1))
    caption = say("Each cell's colour is the day on which it closed. A cell that nobody observed cannot close.")
    return every_year("fishery_closure_maps", say("Cells closed for soft shells"), caption, layer, ground)


def _by_year(cells: pd.DataFrame, values: pd.Series, backdrop: Backdrop | None) -> tuple[dict[int, _Cells], Ground]:
    west = continuous_longitudes(cells.west)
    cells = cells.assign(west=west, east=cells.east + west - cells.west)
    longitudes, latitudes = cells[["west", "east", "east", "west"]], cells[["south", "south", "north", "north"]]
    corners = np.dstack([longitudes, latitudes])
    framed = corners.reshape(-1, 2)
    if backdrop:
        corners = backdrop.to_km(*framed.T).reshape(corners.shape)
        framed = np.vstack([corners.reshape(-1, 2), *backdrop.outlines.polygon])
    years = {year: (corners[own], values.to_numpy()[own]) for year, own in cells.groupby("year").indices.items()}
    return years, Ground(framed[:, 0], framed[:, 1], backdrop.outlines if backdrop else None)


def _paint(panel: Axes, cells: _Cells, colours: Colorizer) -> None:
    corners, values = cells
    drawn = PolyCollection(list(corners), array=values, colorizer=colours, linewidths=0, antialiaseds=False, zorder=0)
    panel.add_collection(drawn, autolim=False)
