"""A fishery and its survey that the user has already put on a grid."""

import numpy as np
import pandas as pd

from opilio.io.columns import amounts, read_years, refuse_repeats, refuse_totals, refuse_unit_change
from opilio.io.limits import refuse_over
from opilio.io.table import Table, reads_table
from opilio.weeks import WEEKS_A_YEAR


@reads_table
def read_cells(table: Table) -> pd.DataFrame:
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
def read_neighbours(table: Table, cells: pd.DataFrame) -> pd.DataFrame:
    """Each pair once, however often and whichever way round it is listed."""
    a, b = (_cell_numbers(table, table.column(side), cells) for side in "ab")
    table.refuse(a == b, table.column("b"), "cannot be its own neighbour. Remove the row.")
    table.stop_on_problems()
    return pd.DataFrame(np.unique(np.sort(np.column_stack([a, b]).astype(int)), axis=0), columns=["a", "b"])


@reads_table
def read_cell_weeks(table: Table, cells: pd.DataFrame) -> pd.DataFrame:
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
def read_gridded_tows(table: Table, cells: pd.DataFrame, *, with_weeks: bool) -> pd.DataFrame:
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


def _cell_numbers(table: Table, column: str, cells: pd.DataFrame, *, required: bool = True) -> pd.Series:
    codes = table.codes(column)
    numbers = codes.map(cells.cell).astype(float)
    table.refuse(numbers.isna() & (codes.notna() | required), column, "is not in the table of cells. Mend either file.")
    return numbers


def _weeks(table: Table) -> pd.Series:
    column = table.column("week")
    weeks = table.numbers(column, required=True)
    cause = f"is not a week from 1 to {WEEKS_A_YEAR}. Count the year's last days in week {WEEKS_A_YEAR}."
    table.refuse(weeks.notna() & ~weeks.isin(range(1, WEEKS_A_YEAR + 1)), column, cause)
    return weeks
