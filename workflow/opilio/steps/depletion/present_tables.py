"""The tables of the depletion stage's section of the report."""

from collections.abc import Mapping

import pandas as pd

from opilio.depletion import leslie_delury, removals
from opilio.figures.depletion_series import quantity_label
from opilio.language import say
from opilio.report.section import ShownTable
from opilio.steps.depletion.stored import WHOLE_GRID


def shown_tables(tables: Mapping[str, pd.DataFrame]) -> list[ShownTable]:
    return [
        _yearly_table(tables["biomass"]),
        _account_table(tables["catch_account"]),
        _parameter_table(tables["parameters"]),
        _season_table(tables["leslie_delury"]),
    ]


def _yearly_table(years: pd.DataFrame) -> ShownTable:
    rows = {
        say("Year"): years.year,
        quantity_label("initial_t"): years.initial_t.round(),
        say("CV of initial biomass"): years.initial_cv.round(3),
        quantity_label("post_season_t"): years.post_season_t.round(),
        say("CV of post-season biomass"): years.post_season_cv.round(3),
        say("Catch in the model (t)"): years.catch_t.round(),
        quantity_label("harvest_rate"): years.harvest_rate.round(3),
        say("CV of harvest rate"): years.harvest_rate_cv.round(3),
        say("Area fished by a trap (m²)"): years.area_fished_m2.round(),
        say("CV of area fished"): years.area_fished_cv.round(3),
    }
    return ShownTable(say("The depletion model's estimates by year"), pd.DataFrame(rows))


def _account_table(account: pd.DataFrame) -> ShownTable:
    kinds = {
        removals.COMPLETE: say("complete"),
        removals.NO_POSITION: say("no position"),
        removals.OUTSIDE: say("outside the grid"),
        removals.NO_EFFORT: say("no effort"),
        removals.ZERO_CATCH: say("zero catch"),
        removals.UNKNOWN_CATCH: say("unknown catch"),
    }
    totals = account.groupby("kind").sum()
    rows = {
        say("Kind of record"): totals.index.map(kinds),
        say("Number of records"): totals.records,
        say("Catch reported (t)"): (totals.reported_kg / 1000).round(1),
        say("Catch in the model (t)"): (totals.modelled_kg / 1000).round(1),
        say("Catch left out (t)"): (totals.left_out_kg / 1000).round(1),
    }
    return ShownTable(say("What became of the logbooks' catch, over all years"), pd.DataFrame(rows))


def _meanings() -> dict[str, str]:
    fields = {
        "D1": say("the first year's density"),
        "D2": say("the yearly change in density"),
        "q": say("the cells' catchability"),
    }
    return {
        "log_q1": say("Catchability in the first year"),
        "beta": say("Power of density in the catch rate"),
        "log_mu_F": say("Median weekly fishing mortality"),
        "log_sd_F": say("Spread of weekly fishing mortality"),
        "log_sd_delta": say("Error of effort"),
        "atanh_phi": say("Correlation of the error of effort between weeks"),
        "density_slope_F": say("Power of density in fishing mortality"),
        "week_slope_F": say("Weekly trend in log fishing mortality"),
        "log_sd_S": say("Error of a survey tow"),
        "logit_tweedie_power": say("Power of the mean in a tow's variance"),
        "log_cv_patch": say("Patchiness of the density under a tow"),
        "log_sd_qy": say("Yearly change in catchability"),
        **{f"log_tau_{key}": say("Spatial precision: {field}", field=field) for key, field in fields.items()},
        **{
            f"log_theta_{key}": say("Loss of correlation with distance: {field}", field=field)
            for key, field in fields.items()
        },
    }


def _parameter_table(parameters: pd.DataFrame) -> ShownTable:
    rows = {
        say("Parameter"): parameters.parameter,
        say("Meaning"): parameters.parameter.map(_meanings()),
        say("Estimate"): parameters.estimate.round(4),
        say("Standard error"): parameters.se.round(4),
    }
    caption = say(
        "The depletion model's parameters, on the scale that their names give. One at a bound has no standard error."
    )
    return ShownTable(caption, pd.DataFrame(rows), diagnostic=True)


def _season_table(seasons: pd.DataFrame) -> ShownTable:
    statuses = {
        leslie_delury.DEPLETION: say("depletion"),
        leslie_delury.NO_DEPLETION: say("no depletion"),
        leslie_delury.TOO_SHORT: say("too few weeks"),
        leslie_delury.BELOW_CATCH: say("estimate below the catch"),
    }
    seasons = seasons[seasons.area == WHOLE_GRID]
    rows = {
        say("Year"): seasons.year,
        say("Regression"): seasons.method.map({"leslie": "Leslie", "delury": "DeLury"}),
        say("Finding"): seasons.status.map(statuses),
        say("Biomass at the opening (t)"): seasons.initial_t.round(),
        say("Lower 95% bound"): seasons.lower.round(),
        say("Upper 95% bound"): seasons.upper.round(),
    }
    return ShownTable(say("Leslie's and DeLury's estimates for the whole grid"), pd.DataFrame(rows), diagnostic=True)
