"""The gate of the spatial model: data that it cannot fit are refused by name, and the rest put in one order."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import connected_components

from opilio.base.errors import InputError
from opilio.stages.depletion.effects import neighbour_graph
from opilio.stages.depletion.formulation import Formulation
from opilio.stages.depletion.records import GriddedData, SizeLimits

USUAL_SIZES = SizeLimits()
_LONGEST_GAP_YEARS = 50


def screened(data: GriddedData, formulation: Formulation, limits: SizeLimits = USUAL_SIZES) -> GriddedData:
    """Sorted, and with the week that the formulation gives each tow."""
    if formulation.patchy_tows and formulation.survey_error != "tweedie":
        raise InputError('The depletion model\'s patchy_tows needs survey_error "tweedie".')
    if formulation.own_survey_week and "week" not in data.survey:
        raise InputError("The depletion model is to use each tow's own week, but the survey has no column of weeks.")
    survey = data.survey if formulation.own_survey_week else data.survey.assign(week=formulation.survey_week)
    data = replace(data, survey=survey)
    data = GriddedData(
        _sorted(data, "cells", ["cell"], ["area_km2"]),
        _sorted(data, "neighbours", ["a", "b"], []),
        _sorted(data, "logbook", ["year", "cell", "week"], ["catch_kg", "pots"]),
        _sorted(data, "survey", ["year", "cell", "week"], ["catch_kg"]),
    )
    _check_rows(data)
    _check_size(data, limits)
    _check_years(data)
    _check_pieces(data)
    return data


def _sorted(data: GriddedData, name: str, keys: list[str], amounts: list[str]) -> pd.DataFrame:
    numbers = pd.DataFrame({column: data.numbers(name, column) for column in keys + amounts})
    _refuse(numbers, name, ~np.isfinite(numbers).all(axis=1), "has a missing value, or an infinite one")
    _refuse(numbers, name, (numbers[keys] % 1 != 0).any(axis=1), f"needs whole numbers for {', '.join(keys)}")
    table = getattr(data, name).reset_index(drop=True).assign(**numbers.astype(dict.fromkeys(keys, int)))
    return table.sort_values(keys + amounts, ignore_index=True)


def _refuse(table: pd.DataFrame, name: str, is_bad: pd.Series, cause: str) -> None:
    if is_bad.any():
        row = ", ".join(f"{column} {value}" for column, value in table[is_bad].astype(object).iloc[0].items())
        raise InputError(
            f"In the depletion model's {name} table, the row with {row} {cause}. "
            f"Correct or remove such rows ({is_bad.sum()} in all)."
        )


def _check_rows(data: GriddedData) -> None:
    cells, links, logbook, survey = data.cells, data.neighbours, data.logbook, data.survey
    if cells.empty:
        raise InputError("The depletion model's cells table is empty. Give a row for each cell.")
    _refuse(cells, "cells", cells["cell"].duplicated(), "repeats a cell")
    _refuse(cells, "cells", cells["area_km2"] <= 0, "needs an area above zero")
    _refuse(links, "neighbours", ~links[["a", "b"]].isin(set(cells["cell"])).all(axis=1), "names an unknown cell")
    _refuse(links, "neighbours", links["a"] == links["b"], "makes a cell its own neighbour")
    for name, table in (("logbook", logbook), ("survey", survey)):
        _refuse(table, name, ~table["cell"].isin(cells["cell"]), "names an unknown cell")
        _refuse(table, name, ~table["week"].between(1, 52), "needs a week from 1 to 52")
    _refuse(logbook, "logbook", logbook.duplicated(["year", "cell", "week"]), "repeats a cell-week")
    _refuse(logbook, "logbook", (logbook[["catch_kg", "pots"]] <= 0).any(axis=1), "needs catch and pots above zero")
    _refuse(survey, "survey", survey["catch_kg"] < 0, "has a negative catch")


def _check_size(data: GriddedData, limits: SizeLimits) -> None:
    if len(data.logbook) < limits.fewest_cell_weeks:
        raise InputError(
            f"The depletion model needs at least {limits.fewest_cell_weeks} cell-weeks with catch and effort, and has "
            f"{len(data.logbook)}. Check that the logbooks cover the years and the region, or lower "
            "depletion.fewest_cell_weeks."
        )
    if not (data.survey["catch_kg"] > 0).any():
        raise InputError(
            "The depletion model has no survey tow with a catch, and takes the scale of biomass from them. "
            "Check that the survey covers the years and the region."
        )
    cells, years = len(data.cells), data.years
    if cells > limits.most_cells or cells * len(years) > limits.most_cell_years:
        raise InputError(
            f"The depletion model takes up to {limits.most_cells:,} cells and {limits.most_cell_years:,} cell-years, "
            f"and has {cells:,} cells over {years[0]}-{years[-1]}. Use larger cells or fewer years, or raise "
            "limits.depletion_fitted_cells and limits.depletion_cell_years."
        )


def _check_years(data: GriddedData) -> None:
    years = np.union1d(data.logbook["year"], data.survey["year"])
    for gap in np.flatnonzero(np.diff(years) > _LONGEST_GAP_YEARS):
        raise InputError(
            f"The depletion model's logbook and survey have no year between {years[gap]} and {years[gap + 1]}. "
            "Look for a mistyped year, or one of two digits."
        )


def _check_pieces(data: GriddedData) -> None:
    """Without data or a neighbour, a density would be the prior's 1 kg/km², which would pass for an estimate."""
    _, piece = connected_components(neighbour_graph(data))
    cells = data.cells["cell"]
    is_observed = cells.isin(data.logbook["cell"]) | cells.isin(data.survey["cell"])
    unknown = cells[~np.isin(piece, piece[is_observed])]
    if len(unknown):
        raise InputError(
            f"The depletion model cannot estimate the density in these cells: {', '.join(map(str, unknown[:20]))} "
            f"({len(unknown)} in all). They were never fished or surveyed, and no chain of neighbours joins them to a "
            "cell that was. Give them a neighbour, or leave them out of the grid."
        )
