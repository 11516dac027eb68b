"""Catch against risk, and sample paths. Rules and scenarios come already in the reader's words."""

from collections.abc import Mapping
from itertools import cycle

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator

from opilio.base.language import say
from opilio.display.canvas import BLUE, GREEN, ORANGE, PINK, RED, SKY, Chart, shared_legend, whole_years
from opilio.display.words import number

_T_PER_KT = 1000
_ERRORS_IN_95 = 1.96
_COLOURS = (BLUE, SKY, "black", GREEN, ORANGE, RED, PINK)
_MARKERS = "oDxv^sP*"


def catch_against_risk(
    scores: pd.DataFrame, scenarios: Mapping[str, str], rules: Mapping[str, str], stock: str
) -> Chart:
    risks = {"p_below_blim": say("Years under Blim (%)"), "p_below_busr": say("Years under Busr (%)")}
    looks = dict(zip(rules, zip(cycle(_COLOURS), cycle(_MARKERS)), strict=False))
    width_in, legend_in = max(7.0, 2.3 * len(scenarios) + 1), 0.2 * ((len(rules) + 2) // 3) + 0.2
    height_in = 5.6 + legend_in
    figure = Figure(figsize=(width_in, height_in))
    grid = figure.subplots(len(risks), len(scenarios), sharex=True, sharey="row", squeeze=False)
    bottom = (legend_in + 0.55) / height_in
    figure.subplots_adjust(0.8 / width_in, bottom, 1 - 0.2 / width_in, 1 - 0.8 / height_in, 0.08, 0.1)
    figure.supxlabel(say("Mean catch (kt a year)"), y=legend_in / height_in, fontsize=10)
    for row, (risk, label) in zip(grid, risks.items(), strict=True):
        for panel, scenario in zip(row, scenarios, strict=True):
            for _, score in scores[scores.scenario == scenario].iterrows():
                colour, marker = looks[score.rule]
                catch_kt, percent = score.mean_catch_t / _T_PER_KT, 100 * score[risk]
                errors = 100 * score[f"se_{risk}"], score.se_mean_catch_t / _T_PER_KT
                panel.errorbar(catch_kt, percent, *(_ERRORS_IN_95 * se for se in errors), color=colour, marker=marker)
            panel.grid(alpha=0.3)
        row[0].set_ylabel(label)
    for panel, label in zip(grid[0], scenarios.values(), strict=True):
        panel.set_title(label)
    handles = [Line2D([], [], color=colour, marker=marker, linestyle="") for colour, marker in looks.values()]
    figure.legend(handles, rules.values(), loc="lower center", ncols=3)
    caption = say(
        "Simulated. Lower and further right is better. The bars are 95% Monte Carlo intervals, often smaller than "
        "their mark: they show the noise of the simulation, not the doubt about the model."
    )
    return Chart("mse_catch_and_risk", say("{stock}: simulated catch against risk", stock=stock), caption, figure)


def sample_paths(
    years: pd.DataFrame, paths: pd.DataFrame, rules: Mapping[str, str], limits_t: Mapping[str, float], stock: str
) -> Chart:
    """Of one scenario. `limits_t` has the reference points of commercial and residual biomass."""
    titles = {
        "commercial": say("Commercial biomass (kt)"),
        "residual": say("Residual biomass (kt)"),
        "catch": say("Catch (kt)"),
    }
    height_in = 1.55 * len(rules) + 1.8
    figure = Figure(figsize=(9.5, height_in))
    grid = figure.subplots(len(rules), len(titles), sharex=True, sharey="col", squeeze=False)
    figure.subplots_adjust(0.08, 0.95 / height_in, 0.98, 1 - 0.8 / height_in, 0.25, 0.32)
    figure.supxlabel(say("Fishing year"), y=0.42 / height_in, fontsize=10)
    for row, (rule, label) in zip(grid, rules.items(), strict=True):
        spread, samples = years[years.rule == rule], paths[paths.rule == rule]
        for panel, (quantity, title) in zip(row, titles.items(), strict=True):
            lower, median, upper = (spread[f"{quantity}_{part}_t"] / _T_PER_KT for part in ("lower", "median", "upper"))
            band = {"color": "grey", "alpha": 0.25, "linewidth": 0, "label": say("95% of futures")}
            panel.fill_between(spread.fishing_year, lower, upper, **band)
            panel.plot(spread.fishing_year, median, color="black", label=say("Median"))
            for (replicate, path), colour in zip(samples.groupby("replicate"), (BLUE, ORANGE, GREEN), strict=False):
                look = {"color": colour, "linewidth": 0.8, "label": say("Future {number}", number=replicate)}
                panel.plot(path.fishing_year, path[f"{quantity}_t"] / _T_PER_KT, **look)
            if quantity in limits_t:
                panel.axhline(limits_t[quantity] / _T_PER_KT, color=RED, linestyle="--", label=say("Busr or Blim"))
            panel.set_ylabel(title, fontsize=7)
        row[1].set_title(label)
    for panel in grid[0, :2]:
        panel.set_yscale("log")
        panel.yaxis.set_major_locator(LogLocator(subs=(1, 3)))
        panel.yaxis.set_major_formatter(lambda value, _: number(value, 1))
        panel.minorticks_off()
    whole_years(grid[0, 0])
    shared_legend(figure)
    caption = say(
        "The base scenario, with a row for each rule. Every rule meets the same three futures, each of which swings "
        "far more than the median. Biomass is the simulated truth after the fishery, on the survey's scale and "
        "a log axis."
    )
    return Chart("mse_paths", say("{stock}: simulated futures under each rule", stock=stock), caption, figure)
