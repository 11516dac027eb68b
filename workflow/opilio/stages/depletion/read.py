"""The fishery and its survey on a grid: from the logbooks and tows, or from tables that the user has gridded."""

import numpy as np
import pandas as pd
import shapely

from opilio.base.errors import InputError
from opilio.base.job import Job
from opilio.files.columns import amounts, read_years, refuse_repeats, refuse_totals, refuse_unit_change
from opilio.files.limits import limit, refuse_over
from opilio.files.outlines import refuse_distorted_area
from opilio.files.positions import parse_projection
from opilio.files.table import Faults, InputTable, InYears, reads_table
from opilio.files.write import read_own_table
from opilio.stages.depletion.grid import Grid, allocate, catch_account, connected_to, hauls, lay_grid, weekly_totals
from opilio.stages.depletion.records import GriddedData
from opilio.stages.depletion.settings import GriddingRecords, IncompleteRecords, ReadingGridded
from opilio.stages.depletion.steps.stored import WHOLE_GRID, save
from opilio.stages.logbooks.confidentiality import may_be_shown
from opilio.stages.logbooks.weeks import WEEKS_A_YEAR, week_of_year


@reads_table
def read_cells(table: InputTable) -> pd.DataFrame:
    """Sorted, and indexed by the code under which the other tables know each cell."""
    refuse_over("depletion_cells", len(table.cells), "cells", table.file, "Use larger cells.")
    name, area = table.column("cell"), table.column("area_km2")
    codes = table.codes(name)
    table.refuse(codes.isna(), name, "names no cell. Fill it in.")
    refuse_totals(table, name)
    refuse_repeats(table, codes.to_frame(), name, "cell")
    cells = pd.DataFrame({"label": table.text(name), "area_km2": table.numbers(area, required=True)})
    table.refuse(cells.area_km2 <= 0, area, "is not above zero. Give the cell's area.")
    for axis in ("x_km", "y_km"):
        cells[axis] = table.numbers(found, required=True) if (found := table.find([axis])) else np.nan
    if name not in table.cells:
        table.stop_on_problems()
    cells = cells.assign(line=cells.index).set_axis(codes)
    cells = cells[cells.index.notna() & ~cells.index.duplicated()].sort_index(key=lambda code: code.str.zfill(20))
    return cells.assign(cell=np.arange(len(cells)))


@reads_table
def read_neighbours(table: InputTable, cells: pd.DataFrame) -> pd.DataFrame:
    """Each pair once, however often and whichever way round it is listed."""
    a, b = (_cell_numbers(table, table.column(side), cells) for side in "ab")
    table.refuse(a == b, table.column("b"), "cannot be its own neighbour. Remove the row.")
    table.stop_on_problems()
    return pd.DataFrame(np.unique(np.sort(np.column_stack([a, b]).astype(int)), axis=0), columns=["a", "b"])


@reads_table
def read_cell_weeks(table: InputTable, cells: pd.DataFrame) -> pd.DataFrame:
    """A blank cell, catch or effort is kept, to be accounted for as in raw logbooks."""
    records = pd.DataFrame(
        {
            "year": read_years(table, one_row_each=False),
            "week": _weeks(table),
            "cell": _cell_numbers(table, table.column("cell"), cells, required=False),
            "catch_kg": amounts(table, table.column("catch_kg")),
            "traps": amounts(table, table.column("pots", "traps")),
        }
    )
    for name in ("soak_h", "vessels"):
        records[name] = amounts(table, table.find([name]))
    keys = records[["year", "week", "cell"]]
    repeated = keys.duplicated() & keys.notna().all(axis=1)
    table.refuse(repeated, table.column("cell"), "has a row for this year and week already. Add the two together.")
    refuse_unit_change(table, table.column("catch_kg"), records.catch_kg, records.year)
    table.stop_on_problems()
    records = records.drop(table.unused_lines())
    return records.astype({"year": int, "week": int}).sort_values(list(records), ignore_index=True)


@reads_table
def read_gridded_tows(table: InputTable, cells: pd.DataFrame, *, with_weeks: bool) -> pd.DataFrame:
    tows = pd.DataFrame(
        {
            "year": read_years(table, one_row_each=False),
            "cell": _cell_numbers(table, table.column("cell"), cells),
            "catch_kg": amounts(table, table.column("catch_kg"), required=True),
        }
    )
    refuse_unit_change(table, table.column("catch_kg"), tows.catch_kg, tows.year)
    if with_weeks:
        tows["week"] = _weeks(table)
    table.stop_on_problems()
    return tows.astype({name: int for name in tows if name != "catch_kg"})


def _cell_numbers(table: InputTable, column: str, cells: pd.DataFrame, *, required: bool = True) -> pd.Series:
    codes = table.codes(column)
    numbers = codes.map(cells.cell).astype(float)
    table.refuse(numbers.isna() & (codes.notna() | required), column, "is not in the table of cells. Mend either file.")
    return numbers


def _weeks(table: InputTable) -> pd.Series:
    column = table.column("week")
    weeks = table.numbers(column, required=True)
    cause = f"is not a week from 1 to {WEEKS_A_YEAR}. Count the year's last days in week {WEEKS_A_YEAR}."
    table.refuse(weeks.notna() & ~weeks.isin(range(1, WEEKS_A_YEAR + 1)), column, cause)
    return weeks


def take_gridded(job: Job[ReadingGridded]) -> None:
    faults, own_week = Faults(), job.settings.own_survey_week
    if (cells := faults.attempt(read_cells, job.input("cells"))) is None:
        faults.stop()
    neighbours = faults.attempt(read_neighbours, job.input("neighbours"), cells)
    records = faults.attempt(read_cell_weeks, InYears.assessed(job.input("logbook"), job.settings), cells)
    tows = faults.attempt(read_gridded_tows, job.input("survey"), cells, with_weeks=own_week)
    faults.stop()
    records = records.assign(located=records.cell.notna(), area=np.nan, division=np.nan)
    records = _allocated(records, job.settings.incomplete_records)

    # The busiest week is all that the table proves about the number of different vessels.
    most_vessels = cells.cell.map(records.groupby("cell").vessels.max())
    cells = cells.assign(shown=most_vessels >= job.settings.min_vessels, wkb=_squares(cells))
    files = (job.input("logbook").name, job.input("survey").name)
    _refuse_cut_off_cells(job, cells, _hand_over(job, cells, neighbours, records, tows, files))


def _squares(cells: pd.DataFrame) -> np.ndarray | None:
    """For maps, a square of each cell's area about its centre."""
    if cells[["x_km", "y_km"]].isna().any(axis=None):
        return None
    x_km, y_km, half_km = cells.x_km.to_numpy(), cells.y_km.to_numpy(), np.sqrt(cells.area_km2.to_numpy()) / 2
    return shapely.to_wkb(shapely.box(x_km - half_km, y_km - half_km, x_km + half_km, y_km + half_km))


def _refuse_cut_off_cells(job: Job[ReadingGridded], cells: pd.DataFrame, data: GriddedData) -> None:
    observed = pd.concat([data.logbook.cell, data.survey.cell])
    cut_off = cells[~connected_to(observed, cells.cell.to_numpy(), data.neighbours)]
    if len(cut_off):
        raise InputError(
            f'{job.input("cells").name}, line {cut_off.line.iloc[0]}, column "cell": {cut_off.label.iloc[0]} has no '
            f"tow or catch, and no path through {job.input('neighbours').name} to a cell that has "
            f"({len(cut_off)} cells are so). Give them neighbours, or remove them."
        )


def grid_records(job: Job[GriddingRecords]) -> None:
    min_vessels = job.settings.min_vessels
    records, tows = pd.read_parquet(job.input("records")), _tows(job)
    grid = _surveyed_grid(job, tows[tows.year.between(records.year.min(), records.year.max())])
    records = records.assign(cell=grid.locate(records), located=records.longitude.notna())
    records = _allocated(records, job.settings.incomplete_records)
    tows = tows.assign(cell=grid.locate(tows))[["year", "cell", "week", "catch_kg"]]

    fished = hauls(records[records.catch_kg > 0])
    shown = may_be_shown(fished, ["cell"], min_vessels)
    cells = grid.cells.assign(label=lambda cells: cells.cell.astype(str), wkb=shapely.to_wkb(grid.shapes))
    cells["shown"] = cells.cell.isin(shown.index[shown])
    open_seasons = may_be_shown(fished, ["year", "area"], min_vessels).reset_index(name="shown")
    area_weeks = weekly_totals(records, ["area"]).merge(open_seasons[open_seasons.shown][["year", "area"]])
    files = (records.file.iloc[0], f"The survey's category {job.settings.category}")
    _hand_over(job, cells, grid.neighbours, records, tows, files, area_weeks if records.area.nunique() > 1 else None)


def _tows(job: Job[GriddingRecords]) -> pd.DataFrame:
    densities = pd.concat(map(read_own_table, job.inputs("densities")), ignore_index=True)
    tows = densities[densities.category == job.settings.category]
    if (undated := tows.date.isna()).any():
        raise InputError(
            f"depletion: {undated.sum()} tows of {tows.year[undated].min()} and later have no date, and the model "
            "needs each tow's week. Give the dates in survey.columns.tows, or remove the depletion section."
        )
    catch_kg = 1000 * tows.density * job.settings.tow_area_km2
    return tows.assign(week=week_of_year(pd.to_datetime(tows.date)), catch_kg=catch_kg)


def _surveyed_grid(job: Job[GriddingRecords], tows: pd.DataFrame) -> Grid:
    """Nothing could be said of waters that are cut off from every tow. Their area is reported in a check."""
    settings, name = job.settings.grid, job.settings.polygon
    polygon = shapely.from_wkt(read_own_table(job.input("shapes")).set_index("polygon").wkt[name])
    _refuse_other_area(job, polygon)
    if not settings.fewest_cells <= (squares := polygon.area / settings.cell_km**2) <= limit("depletion_cells"):
        remedy = (
            "lower depletion.grid.fewest_cells" if squares < settings.fewest_cells else "raise limits.depletion_cells"
        )
        raise InputError(
            f"depletion.grid.cell_km: squares of {settings.cell_km:g} km cut {name} into about {squares:,.0f} cells. "
            f"Choose a side that gives some hundreds, or {remedy}."
        )
    outlines = read_own_table(job.input("outlines"))
    rings = [ring[["x_km", "y_km"]] for _, ring in outlines[outlines.kind == "coast"].groupby("ring") if len(ring) > 3]
    land = shapely.union_all(shapely.make_valid([shapely.Polygon(ring) for ring in rings], method="structure"))
    grid = lay_grid(polygon, land, settings.cell_km, settings.origin_km, settings.smallest_share)
    surveyed = grid.locate(tows)
    if surveyed.isna().all():
        raise InputError(f"depletion.grid.polygon: no tow lies in {name} in the years of the logbooks.")
    return grid.reached_from(surveyed)


def _refuse_other_area(job: Job[GriddingRecords], polygon: shapely.Geometry) -> None:
    """Cells are measured on the projection, even where the survey's totals take a stated area."""
    name = job.settings.polygon
    refuse_distorted_area(polygon, parse_projection(job.settings.projection), f"the depletion model's cells in {name}")
    stated_km2 = read_own_table(job.input("areas")).set_index("polygon").area_km2[name]
    if abs(stated_km2 / polygon.area - 1) > limit("polygon_area_share"):
        raise InputError(
            f"depletion: the outline of {name}, which is cut into cells, has {polygon.area:,.0f} km², but its nodes "
            f"state {stated_km2:,.0f}. Give region.polygons in place of the grid, or raise limits.polygon_area_share."
        )


def _allocated(records: pd.DataFrame, rules: IncompleteRecords) -> pd.DataFrame:
    return allocate(
        records, spread_unlocated=rules.no_position == "spread", spread_outside=rules.outside_grid == "spread"
    )


def _hand_over(
    job: Job[ReadingGridded] | Job[GriddingRecords],
    cells: pd.DataFrame,
    neighbours: pd.DataFrame,
    records: pd.DataFrame,
    tows: pd.DataFrame,
    files: tuple[str, str],
    area_weeks: pd.DataFrame | None = None,
) -> GriddedData:
    """Write the model's data, and apart from it what only the tables and figures need.

    `records` are allocated, `cells` say whether they may be `shown`, and `files` name the logbook and the survey.
    """
    logbook = weekly_totals(records, ["cell"]).astype({"cell": int})
    if logbook.empty:
        raise InputError(
            f"{files[0]}: no record of the years assessed has a catch, an effort and a position in the grid. "
            "Check those columns, first_year and last_year."
        )
    # Before and after the logbooks, the model would take the missing catch for no catch.
    first, last = logbook.year.min(), logbook.year.max()
    outcome = pd.Series("used", tows.index).mask(tows.cell.isna(), "outside the grid")
    outcome = outcome.mask(~tows.year.between(first, last), "outside the years of the logbooks")
    survey = tows[outcome == "used"].astype({"cell": int})
    if not (survey.catch_kg > 0).any():
        raise InputError(
            f"{files[1]}: no tow in the grid caught crab from {first} to {last}, the years of the logbooks. "
            "The model takes its scale from the survey."
        )
    data = GriddedData(cells[["cell", "area_km2"]], neighbours, logbook, survey.sort_values(list(survey)))
    save(vars(data), job.output("data"))
    description = {
        "cells": cells,
        "account": catch_account(records),
        "tow_account": tows.assign(outcome=outcome).groupby(["year", "outcome"]).size().reset_index(name="tows"),
        "weeks": pd.concat([weekly_totals(records, []).assign(area=WHOLE_GRID), area_weeks]),
        "soak": _mean_soak(hauls(records)),
    }
    save(description, job.output("description"))
    return data


def _mean_soak(records: pd.DataFrame) -> pd.DataFrame:
    timed = records[records.soak_h > 0]
    soak_h = (timed.soak_h * timed.traps).groupby(timed.year).sum() / timed.groupby("year").traps.sum()
    return soak_h.reset_index(name="soak_h")
