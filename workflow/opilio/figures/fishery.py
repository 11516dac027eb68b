"""The fishery's yearly series."""

from collections.abc import Iterator
from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from opilio.figures.canvas import (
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
from opilio.fishery.ratios import Z_95
from opilio.language import say

COLOURS = (BLUE, ORANGE, GREEN, RED, PINK, SKY)
_STYLES = [(colour, line) for line in ("-", "--") for colour in COLOURS]


def catch_labels() -> dict[str, str]:
    return {
        "landings_t": say("Landings (t)"),
        "effort_traps": say("Effort (trap hauls)"),
        "cpue_kg_per_trap": say("CPUE (kg/trap)"),
    }


def by_division(table: pd.DataFrame, x_label: str, y_label: str) -> tuple[Figure, list[tuple[Axes, pd.DataFrame]]]:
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
    figure, divisions = by_division(series, say("Year"), say("Standard deviations from the mean"))
    labels = {"cpue_standardised": say("Standardised CPUE"), "discards_standardised": say("Standardised discards")}
    for panel, rows in divisions:
        for colour, (column, label) in zip(COLOURS, labels.items(), strict=False):
            values = _every_year(rows)[column]
            panel.plot((values - values.mean()) / values.std(), marker=".", color=colour, label=label)
    caption = say("Each series is scaled to a mean of 0 and a standard deviation of 1 within its division.")
    return Chart("fishery_discards_and_cpue", say("Discards beside CPUE"), caption, _finished(figure, from_zero=False))


def depletion_biomass(biomass: pd.DataFrame, index: pd.DataFrame | None) -> Chart:
    figure, divisions = by_division(biomass, say("Year"), say("Biomass (t)"))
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
    figure, divisions = by_division(pairs, say("Trawl survey biomass (t)"), say("Opening CPUE (kg/trap)"))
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
    figure, divisions = by_division(index, say("Year"), say("Exploitation rate index (%)"))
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
    figure, divisions = by_division(discards, say("Year"), say("Discards (t)"))
    kinds = {"all": (BLUE, say("All discards")), "soft_shell": (RED, say("Soft-shelled legal males"))}
    for panel, rows in divisions:
        for kind, of_kind in rows.groupby("kind"):
            _interval(panel, of_kind, *kinds[str(kind)])
    caption = say("Scaled from the observed landings to all landings, with 95% intervals.")
    return Chart("fishery_discards", say("Snow crab discarded"), caption, _finished(figure))


def bycatch(scaled: pd.DataFrame) -> Chart:
    largest = scaled.groupby("species").estimate.sum().nlargest(4).index
    figure, divisions = by_division(scaled[scaled.species.isin(largest)], say("Year"), say("Bycatch (t)"))
    for panel, rows in divisions:
        for colour, species in zip(cycle(COLOURS), largest, strict=False):
            _interval(panel, rows[rows.species == species], colour, species)
    caption = say("Scaled from the observed landings to all landings, with 95% intervals.")
    return Chart("fishery_bycatch", say("The main species in the bycatch"), caption, _finished(figure))


def _beside_observed(name: str, title: str, yearly: pd.DataFrame, y_label: str, scale: float) -> Chart:
    figure, divisions = by_division(yearly, say("Year"), y_label)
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
