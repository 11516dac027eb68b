"""Read the logbooks once, for every stage that uses them."""

from collections.abc import Collection
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from opilio.config.logbooks import LogbookSettings
from opilio.errors import InputError
from opilio.io.faults import Faults, read_each
from opilio.io.logbooks import read_logbook
from opilio.io.projection import parse_projection, project_km
from opilio.io.table import InYears
from opilio.io.write import read_own_table, write_table
from opilio.steps.job import Job
from opilio.survey.quality import account
from opilio.weeks import week_of_year

_CONTENT = ["date", "longitude", "latitude", "catch_kg", "traps", "soak_h", "vessel", "area", "division"]
_COLUMNS = ["file", "line", "date", "year", "week", "longitude", "latitude", "x_km", "y_km", *_CONTENT[3:]]


def read_files(job: Job, polygons: Collection[shapely.Geometry]) -> list[tuple[pd.DataFrame, pd.DataFrame]]:
    """For each file, the records of the years assessed, and the account of all."""
    logbooks = LogbookSettings.model_validate(job.settings["logbooks"])
    if not job.inputs("logbooks"):
        raise InputError(f'logbooks.file: "{logbooks.file}" needs first_year and last_year.')
    return read_each(lambda path: _read(path, logbooks, polygons, job), job.inputs("logbooks"))


def run(job: Job) -> None:
    polygons = [polygon for path in job.inputs("shapes") for polygon in shapely.from_wkt(read_own_table(path).wkt)]
    kept, quality = zip(*read_files(job, polygons), strict=True)
    records = pd.concat(kept).rename_axis("line").reset_index()
    if records.empty:
        file = LogbookSettings.model_validate(job.settings["logbooks"]).file
        raise InputError(f"{file}: no record is in the years assessed. Check first_year and last_year.")
    records["vessel"] = _anonymous(records.vessel)
    job.output("records").parent.mkdir(parents=True, exist_ok=True)
    # Sorted, so that the order of a file's rows cannot reach a result.
    records.sort_values(_CONTENT)[_COLUMNS].to_parquet(job.output("records"), index=False)
    write_table(pd.concat(quality)[["file", "outcome", "reason", "rows", "lines"]], job.output("quality"))


def _read(
    path: Path, logbooks: LogbookSettings, polygons: Collection[shapely.Geometry], job: Job
) -> tuple[pd.DataFrame, pd.DataFrame]:
    faults, file = Faults(), InYears.assessed(path, job.settings, logbooks.file)
    rows = faults.attempt(read_logbook, file, logbooks)
    if rows is not None:
        rows = rows.assign(file=file.label, year=rows.date.dt.year)
        assessed = rows.year.between(job.settings["first_year"] or -np.inf, job.settings["last_year"] or np.inf)
        records = faults.attempt(_place, rows[assessed], logbooks, polygons, job)
    faults.stop()
    left_out = pd.Series("", index=rows.index).mask(~assessed, "outside the years assessed")
    return records.assign(week=week_of_year(records.date)), account(left_out, _warnings(records)).assign(
        file=file.label
    )


def _anonymous(vessels: pd.Series) -> np.ndarray:
    numbers, _ = pd.factorize(vessels, sort=True)
    return np.where(numbers < 0, np.nan, numbers + 1)


def _warnings(records: pd.DataFrame) -> dict[str, pd.Series]:
    return {
        "no position": records.longitude.isna(),
        "no effort": ~(records.traps > 0),
        "no catch": ~(records.catch_kg > 0),
        "no vessel": records.vessel.isna(),
        "repeats a row; both are kept": records.repeats_a_row,
    }


def _place(
    records: pd.DataFrame, logbooks: LogbookSettings, polygons: Collection[shapely.Geometry], job: Job
) -> pd.DataFrame:
    located = records.dropna(subset="longitude")
    if not polygons or located.empty:
        return records.assign(x_km=np.nan, y_km=np.nan)
    xy_km = project_km(located.longitude, located.latitude, None, parse_projection(job.settings["projection"]))
    outside = np.ones(len(located), dtype=bool)
    for polygon in polygons:
        outside[outside] = ~shapely.intersects_xy(polygon, xy_km[outside])
    if outside.mean() > logbooks.limits.outside_share:
        first = located[outside].iloc[0]
        raise InputError(
            f"{first.file}, from line {first.name}, position columns: {outside.sum()} of {len(located)} positions are "
            "outside every polygon. Look for swapped columns, check logbooks.units.position and "
            "logbooks.units.hemisphere, or raise logbooks.limits.outside_share."
        )
    return records.join(pd.DataFrame(xy_km, located.index, ["x_km", "y_km"]).replace([np.inf, -np.inf], np.nan))
