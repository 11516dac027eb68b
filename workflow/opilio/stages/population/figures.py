"""Biomass and mortality by year, the ridge, the stages, and the hindcasts."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from opilio.base.language import say
from opilio.display.canvas import BLUE, GREEN, ORANGE, PINK, Chart, panels, shared_legend, whole_years, with_gaps
from opilio.stages.population.dynamics import STAGES

_T_PER_KT = 1000
_BOUNDS = ["lower", "median", "upper"]
_METHOD_LOOKS = {"population": (BLUE, "o"), "wade": (PINK, "^"), "ratio": (ORANGE, "s"), "no_change": (GREEN, "v")}


def method_labels() -> dict[str, str]:
    return {
        "population": say("Population model"),
        "wade": say("Wade's model"),
        "ratio": say("Plain ratio"),
        "no_change": say("No change"),
    }


def quantity_labels() -> dict[str, str]:
    return {
        "commercial_t": say("Commercial biomass"),
        "recruitment_t": say("Recruitment"),
        "residual_t": say("Residual biomass"),
    }


def _band(panel: Axes, rows: pd.DataFrame, colour: str, label: str, per: float = 1) -> None:
    lower, median, upper = (rows[name] / per for name in _BOUNDS)
    panel.fill_between(rows.year, lower, upper, color=colour, alpha=0.25, linewidth=0)
    panel.plot(rows.year, median, color=colour, label=label)
    whole_years(panel)


def biomass(years: pd.DataFrame, forecast: pd.DataFrame, stock: str) -> Chart:
    figure, axes = panels(3, say("Survey year"), say("Biomass (kt)"), (3.3, 3.0))
    for panel, (quantity, label) in zip(axes, quantity_labels().items(), strict=True):
        rows = years[years.quantity == quantity.removesuffix("_t")]
        coming = forecast[(forecast.method == "population") & (forecast.quantity == quantity)]
        _band(panel, rows, BLUE, say("Fitted, with 95% interval"), _T_PER_KT)
        _band(panel, coming, ORANGE, say("Forecast, with 95% interval"), _T_PER_KT)
        panel.plot(rows.year, rows.observed / _T_PER_KT, "k.", label=say("Survey"))
        if len(alone := rows[rows.source == "estimate"]):
            look: dict[str, Any] = {
                "color": BLUE,
                "markerfacecolor": "white",
                "label": say("The model's estimate alone"),
            }
            panel.plot(alone.year, alone["median"] / _T_PER_KT, "s", markersize=5, **look)
        panel.set(title=label, ylim=(0, None))
    shared_legend(figure)
    caption = say(
        "On the survey's scale. The fit is of the stock, without the survey's error. The forecast is of what the "
        "surveys will estimate, so includes it."
    )
    return Chart("population_biomass", say("{stock}: biomass by the population model", stock=stock), caption, figure)


def mortality(years: pd.DataFrame, stock: str) -> Chart:
    figure, axes = panels(2, say("Fishing year"), say("Mortality (per year)"), (4.2, 3.0))
    titles = {"natural_mortality": say("Natural mortality"), "fishing_mortality": say("Fishing mortality")}
    top = 1.05 * years.upper[years.quantity.isin(titles)].max()
    for panel, (quantity, title) in zip(axes, titles.items(), strict=True):
        _band(panel, years[years.quantity == quantity], BLUE, say("Fitted, with 95% interval"))
        panel.set(title=title, ylim=(0, top))
    shared_legend(figure)
    caption = say(
        "From one survey to the next. Much of each interval is shared by all years: if natural mortality is higher "
        "than its line, fishing mortality is lower."
    )
    return Chart("population_mortality", say("{stock}: mortality of commercial crab", stock=stock), caption, figure)


def ridge(
    catchability: np.ndarray, mortality_per_year: np.ndarray, prior_bounds: tuple[np.ndarray, np.ndarray], stock: str
) -> Chart:
    """`prior_bounds` are the 95% intervals of the two."""
    x_label, y_label = say("Catchability of the survey"), say("Average natural mortality (per year)")
    figure, (panel,) = panels(1, x_label, y_label, (5.8, 3.6))
    (left, right), (bottom, top) = prior_bounds
    panel.fill_between([left, right], bottom, top, color=ORANGE, alpha=0.2, label=say("95% intervals of the priors"))
    panel.plot(catchability, mortality_per_year, ".", color=BLUE, markersize=3, alpha=0.5, label=say("Posterior draws"))
    panel.axvline(1, color="black", linestyle=":", linewidth=1, label=say("A survey that reads true"))
    panel.set(xlim=(0, None), ylim=(0, None))
    shared_legend(figure)
    caption = say(
        "Commercial crab that vanish between surveys either died, or were landed from a stock smaller than the survey "
        "shows. The data fix the line well, and the place along it poorly."
    )
    title = say("{stock}: catchability against natural mortality", stock=stock)
    return Chart("population_ridge", title, caption, figure)


def _stage_panels(name: str, title: str, caption: str) -> tuple[Chart, dict[str, Axes]]:
    figure, axes = panels(len(STAGES), say("Survey year"), say("Millions of crabs"), (2.4, 1.8))
    for panel, stage in zip(axes, STAGES, strict=True):
        panel.set_title(stage)
        whole_years(panel)
    return Chart(name, title, caption, figure, diagnostic=True), dict(zip(STAGES, axes, strict=True))


def stages(table: pd.DataFrame, stock: str) -> Chart:
    caption = say(
        "I is immature, S skipped its moult, N is newly mature and O old-shelled. Class 4 is the smallest, and N1 and "
        "O1 are the commercial crab."
    )
    chart, axes = _stage_panels("population_stages", say("{stock}: the 16 stages of males", stock=stock), caption)
    for stage, panel in axes.items():
        rows = table[table.stage == stage]
        _band(panel, rows, BLUE, say("Fitted, with 95% interval"))
        look: dict[str, Any] = {"fmt": "k.", "markersize": 3, "linewidth": 0.5, "label": say("Survey ± 1.96 SE")}
        panel.errorbar(rows.year, rows.observed, 1.96 * rows.observed_se, **look)
        panel.set_ylim(0, None)
    shared_legend(chart.figure)
    return chart


def kriged_stages(table: pd.DataFrame, stock: str) -> Chart:
    title = say("{stock}: kriged stages against the table", stock=stock)
    caption = say("The model is fitted to the table. The points are recomputed from the raw tows and crabs.")
    chart, axes = _stage_panels("population_kriged_stages", title, caption)
    for stage, panel in axes.items():
        rows = with_gaps(table[table.stage == stage])
        reach = 1.96 * rows.table_se_million
        given = rows.assign(
            lower=rows.table_million - reach, median=rows.table_million, upper=rows.table_million + reach
        )
        _band(panel, given, ORANGE, say("Table ± 1.96 SE"))
        panel.plot(rows.year, rows.kriged_million, ".", color=BLUE, markersize=4, label=say("Kriged here"))
        panel.set_ylim(0, None)
    shared_legend(chart.figure)
    return chart


def hindcasts(table: pd.DataFrame, stock: str) -> Chart:
    figure, axes = panels(2, say("Survey year"), say("Biomass (kt)"), (5.2, 3.4))
    next_year = table[table.year == table.last_survey + 1]
    for panel, quantity in zip(axes, ("recruitment_t", "commercial_t"), strict=True):
        own = next_year[next_year.quantity == quantity]
        seen = own.drop_duplicates("year")
        panel.hlines(seen.observed / _T_PER_KT, seen.year - 0.42, seen.year + 0.42, "black", label=say("Survey"))
        for place, (method, (colour, marker)) in enumerate(_METHOD_LOOKS.items()):
            if len(rows := own[own.method == method]):
                x, label = rows.year + 0.2 * place - 0.3, method_labels()[method]
                panel.vlines(x, rows.lower / _T_PER_KT, rows.upper / _T_PER_KT, color=colour, linewidth=0.8)
                panel.plot(x, rows.forecast / _T_PER_KT, marker, color=colour, markersize=4, label=label)
        panel.set(title=quantity_labels()[quantity], ylim=(0, None))
        whole_years(panel)
    shared_legend(figure)
    caption = say("Each forecast was made from the surveys up to the year before. Bars are 95% intervals.")
    return Chart("population_hindcasts", say("{stock}: forecasts one year ahead", stock=stock), caption, figure)
