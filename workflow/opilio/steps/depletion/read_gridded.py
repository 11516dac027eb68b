"""Read a fishery and its survey from tables that are already on a grid."""

import numpy as np
import pandas as pd
import shapely

from opilio.confidentiality import FEWEST_VESSELS
from opilio.depletion.grid import connected_to
from opilio.depletion.records import GriddedData
from opilio.errors import InputError
from opilio.io.faults import Faults
from opilio.io.gridded import read_cell_weeks, read_cells, read_gridded_tows, read_neighbours
from opilio.io.table import InYears
from opilio.steps.depletion.preparing import allocated_records, hand_over
from opilio.steps.job import Job


def run(job: Job) -> None:
    faults, own_week = Faults(), job.settings["own_survey_week"]
    if (cells := faults.attempt(read_cells, job.input("cells"))) is None:
        faults.stop()
    neighbours = faults.attempt(read_neighbours, job.input("neighbours"), cells)
    records = faults.attempt(read_cell_weeks, InYears.assessed(job.input("logbook"), job.settings), cells)
    tows = faults.attempt(read_gridded_tows, job.input("survey"), cells, with_weeks=own_week)
    faults.stop()
    records = allocated_records(job, records.assign(located=records.cell.notna(), area=np.nan, division=np.nan))

    # The busiest week is all that the table proves about the number of different vessels.
    most_vessels = cells.cell.map(records.groupby("cell").vessels.max())
    cells = cells.assign(shown=most_vessels >= (job.settings["min_vessels"] or FEWEST_VESSELS), wkb=_squares(cells))
    files = (job.input("logbook").name, job.input("survey").name)
    _refuse_cut_off_cells(job, cells, hand_over(job, cells, neighbours, records, tows, files))


def _squares(cells: pd.DataFrame) -> np.ndarray | None:
    """For maps, a square of each cell's area about its centre."""
    if cells[["x_km", "y_km"]].isna().any(axis=None):
        return None
    x_km, y_km, half_km = cells.x_km.to_numpy(), cells.y_km.to_numpy(), np.sqrt(cells.area_km2.to_numpy()) / 2
    return shapely.to_wkb(shapely.box(x_km - half_km, y_km - half_km, x_km + half_km, y_km + half_km))


def _refuse_cut_off_cells(job: Job, cells: pd.DataFrame, data: GriddedData) -> None:
    observed = pd.concat([data.logbook.cell, data.survey.cell])
    cut_off = cells[~connected_to(observed, cells.cell.to_numpy(), data.neighbours)]
    if len(cut_off):
        raise InputError(
            f'{job.input("cells").name}, line {cut_off.line.iloc[0]}, column "cell": {cut_off.label.iloc[0]} has no '
            f"tow or catch, and no path through {job.input('neighbours').name} to a cell that has "
            f"({len(cut_off)} cells are so). Give them neighbours, or remove them."
        )
