"""Lay the grid, and put the logbooks and the survey on it."""

import pandas as pd
import shapely

from opilio.confidentiality import may_be_shown
from opilio.config.depletion import DepletionGrid
from opilio.depletion.grid import Grid, lay_grid
from opilio.depletion.removals import hauls, weekly_totals
from opilio.errors import InputError
from opilio.io.limits import limit
from opilio.io.write import read_own_table
from opilio.steps.depletion.preparing import allocated_records, hand_over
from opilio.steps.job import Job
from opilio.weeks import week_of_year


def run(job: Job) -> None:
    min_vessels = job.settings["min_vessels"]
    records, tows = pd.read_parquet(job.input("records")), _tows(job)
    grid = _surveyed_grid(job, tows[tows.year.between(records.year.min(), records.year.max())])
    records = allocated_records(job, records.assign(cell=grid.locate(records), located=records.longitude.notna()))
    tows = tows.assign(cell=grid.locate(tows))[["year", "cell", "week", "catch_kg"]]

    fished = hauls(records[records.catch_kg > 0])
    shown = may_be_shown(fished, ["cell"], min_vessels)
    cells = grid.cells.assign(label=lambda cells: cells.cell.astype(str), wkb=shapely.to_wkb(grid.shapes))
    cells["shown"] = cells.cell.isin(shown.index[shown])
    open_seasons = may_be_shown(fished, ["year", "area"], min_vessels).reset_index(name="shown")
    area_weeks = weekly_totals(records, ["area"]).merge(open_seasons[open_seasons.shown][["year", "area"]])
    files = (records.file.iloc[0], f"The survey's category {job.settings['category']}")
    hand_over(job, cells, grid.neighbours, records, tows, files, area_weeks if records.area.nunique() > 1 else None)


def _tows(job: Job) -> pd.DataFrame:
    densities = pd.concat(map(read_own_table, job.inputs("densities")), ignore_index=True)
    tows = densities[densities.category == job.settings["category"]]
    catch_kg = 1000 * tows.density * job.settings["tow_area_km2"]
    return tows.assign(week=week_of_year(pd.to_datetime(tows.date)), catch_kg=catch_kg)


def _surveyed_grid(job: Job, tows: pd.DataFrame) -> Grid:
    """Nothing could be said of waters that are cut off from every tow. Their area is reported in a check."""
    settings, name = DepletionGrid.model_validate(job.settings["grid"]), job.settings["polygon"]
    polygon = shapely.from_wkt(read_own_table(job.input("shapes")).set_index("polygon").wkt[name])
    if not settings.fewest_cells <= (squares := polygon.area / settings.cell_km**2) <= limit("depletion_cells"):
        raise InputError(
            f"depletion.grid.cell_km: squares of {settings.cell_km:g} km cut {name} into about {squares:,.0f} cells. "
            "Choose a side that gives some hundreds, or "
            + (
                "lower depletion.grid.fewest_cells."
                if squares < settings.fewest_cells
                else "raise limits.depletion_cells."
            )
        )
    outlines = read_own_table(job.input("outlines"))
    rings = [ring[["x_km", "y_km"]] for _, ring in outlines[outlines.kind == "coast"].groupby("ring") if len(ring) > 3]
    land = shapely.union_all(shapely.make_valid([shapely.Polygon(ring) for ring in rings], method="structure"))
    grid = lay_grid(polygon, land, settings.cell_km, settings.origin_km, settings.smallest_share)
    surveyed = grid.locate(tows)
    if surveyed.isna().all():
        raise InputError(f"depletion.grid.polygon: no tow lies in {name} in the years of the logbooks.")
    return grid.reached_from(surveyed)
