"""The fishery's logbooks, a row for each haul or trip, read once for every stage that uses them."""

from collections.abc import Collection
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from opilio.base.errors import InputError
from opilio.base.job import Job
from opilio.base.language import record
from opilio.files.columns import HOURS_PER, KG_PER, amounts, names, optional_column
from opilio.files.dates import read_dates
from opilio.files.positions import parse_projection, project_km, read_positions, where_recorded
from opilio.files.quality import account
from opilio.files.table import Faults, InputTable, InYears, read_each, reads_table
from opilio.files.write import read_own_table, write_table
from opilio.stages.logbooks.settings import LogbookLimits, LogbookSettings, ReadingLogbooks
from opilio.stages.logbooks.weeks import week_of_year

type _Polygons = Collection[shapely.Geometry]

_UNITS = {"catch_per_trap_kg": ("kg a trap", "catch"), "soak_h": ("hours", "soak")}
_FEWEST_RECORDS = 10
_CONTENT = ["date", "longitude", "latitude", "catch_kg", "traps", "soak_h", "vessel", "area", "division"]
_COLUMNS = ["file", "line", "date", "year", "week", "longitude", "latitude", "x_km", "y_km", *_CONTENT[3:]]


@reads_table
def read_logbook(table: InputTable, logbooks: LogbookSettings) -> pd.DataFrame:
    """Every row, by line, in kilograms, hours and degrees. What is missing stays missing."""
    columns, units = logbooks.columns, logbooks.units
    catch, soak = table.column(*columns.catch), optional_column(table, columns.soak, "soak_h")
    vessel = optional_column(table, columns.vessel, "vessel")
    dates = read_dates(table, table.column(*columns.date), units.date_format, format_key="logbooks.units.date_format")
    table.excuse_other_years(dates.dt.year, table.column(*columns.date))
    longitude, latitude = table.column(*columns.longitude), table.column(*columns.latitude)
    positions = read_positions(table, longitude, latitude, units, "logbooks.units", required=False)
    records = where_recorded(positions).assign(
        date=dates,
        catch_kg=amounts(table, catch) * KG_PER[units.catch],
        traps=amounts(table, table.column(*columns.traps)),
        soak_h=amounts(table, soak) * HOURS_PER[units.soak],
        vessel=_vessels(table, vessel),
        area=names(table, optional_column(table, columns.area, "area")),
        division=names(table, optional_column(table, columns.division, "division")),
    )
    used, limits = records.drop(table.unused_lines()), logbooks.limits
    per_trap_kg = used.catch_kg / used.traps.where(used.traps > 0)
    _refuse_wrong_unit(table, catch, per_trap_kg, dates, limits, "catch_per_trap_kg")
    _refuse_wrong_unit(table, soak, used.soak_h, dates, limits, "soak_h")
    # Columns that we do not read, such as a string number, can tell two records apart.
    records["repeats_a_row"] = table.cells.duplicated() & records.longitude.notna()
    if (repeats := records.repeats_a_row[used.index]).mean() > limits.repeated_share:
        raise InputError(
            f"{table.file}, from line {repeats.idxmax()}: {repeats.sum()} of {len(repeats)} records repeat an earlier "
            "row, so their catch would count twice. Remove the copies, or raise logbooks.limits.repeated_share."
        )
    return records


def _vessels(table: InputTable, column: str | None) -> pd.Series:
    """One vessel written in two ways must not count as two."""
    if not column:
        return names(table, None)
    accents_apart = table.codes(column).str.normalize("NFKD")
    codes = accents_apart.str.replace("[\\s.,'’_\u0300-\u036f-]+", "", regex=True)
    return codes.mask(codes.isin(["", "0", "?", "unknown", "inconnu"]))


def _refuse_wrong_unit(
    table: InputTable, column: str | None, values: pd.Series, dates: pd.Series, limits: LogbookLimits, limit_key: str
) -> None:
    """In each year that has enough records to tell, or else in the whole file."""
    (unit, unit_key), (least, most) = _UNITS[limit_key], getattr(limits, limit_key)
    values = values[values > 0]
    years = [rows for _, rows in values.groupby(dates.dt.year) if len(rows) >= _FEWEST_RECORDS]
    for rows in years or [values]:
        if rows.median() < least or rows.median() > most:
            year = f" of {dates[rows.index[0]].year}" if years else ""
            table.problems.append(
                f'{table.file}, from line {rows.index[0]}, column "{column}": the median{year} is {rows.median():.3g} '
                f"{unit}, outside {least:g} to {most:g}. Set logbooks.units.{unit_key} to the unit of every year, "
                f"or widen logbooks.limits.{limit_key}."
            )


def read_files(job: Job[ReadingLogbooks], polygons: _Polygons) -> list[tuple[pd.DataFrame, pd.DataFrame]]:
    """For each file, the records of the years assessed, and the account of all."""
    if not job.inputs("logbooks"):
        raise InputError(f'logbooks.file: "{job.settings.logbooks.file}" needs first_year and last_year.')
    return read_each(lambda path: _read(path, polygons, job.settings), job.inputs("logbooks"))


def run(job: Job[ReadingLogbooks]) -> None:
    polygons = [polygon for path in job.inputs("shapes") for polygon in shapely.from_wkt(read_own_table(path).wkt)]
    kept, quality = zip(*read_files(job, polygons), strict=True)
    records = pd.concat(kept).rename_axis("line").reset_index()
    if records.empty:
        file = job.settings.logbooks.file
        raise InputError(f"{file}: no record is in the years assessed. Check first_year and last_year.")
    records["vessel"] = _anonymous(records.vessel)
    job.output("records").parent.mkdir(parents=True, exist_ok=True)
    # Sorted, so that the order of a file's rows cannot reach a result.
    records.sort_values(_CONTENT)[_COLUMNS].to_parquet(job.output("records"), index=False)
    write_table(pd.concat(quality)[["file", "outcome", "reason", "rows", "lines"]], job.output("quality"))


def _read(path: Path, polygons: _Polygons, settings: ReadingLogbooks) -> tuple[pd.DataFrame, pd.DataFrame]:
    faults, file = Faults(), InYears.assessed(path, settings, settings.logbooks.file)
    rows = faults.attempt(read_logbook, file, settings.logbooks)
    if rows is not None:
        rows = rows.assign(file=file.label, year=rows.date.dt.year)
        assessed = rows.year.between(settings.first_year or -np.inf, settings.last_year or np.inf)
        records = faults.attempt(_place, rows[assessed], polygons, settings)
    faults.stop()
    left_out = pd.Series("", index=rows.index).mask(~assessed, record("outside the years assessed"))
    quality = account(left_out, _warnings(records, settings.logbooks.limits)).assign(file=file.label)
    return records.assign(week=week_of_year(records.date)), quality


def _anonymous(vessels: pd.Series) -> np.ndarray:
    numbers, _ = pd.factorize(vessels, sort=True)
    return np.where(numbers < 0, np.nan, numbers + 1)


def _warnings(records: pd.DataFrame, limits: LogbookLimits) -> dict[str, pd.Series]:
    most_kg = limits.catch_per_trap_kg[1]
    overfull = records.catch_kg > most_kg * records.traps.where(records.traps > 0)
    return {
        record("over {most} kg a trap; it is kept", most=f"{most_kg:.0f}"): overfull,
        record("no position"): records.longitude.isna(),
        record("no effort"): ~(records.traps > 0),
        record("no catch"): ~(records.catch_kg > 0),
        record("no vessel"): records.vessel.isna(),
        record("repeats a row; both are kept"): records.repeats_a_row,
    }


def _place(records: pd.DataFrame, polygons: _Polygons, settings: ReadingLogbooks) -> pd.DataFrame:
    located = records.dropna(subset="longitude")
    if not polygons or settings.projection is None or located.empty:
        return records.assign(x_km=np.nan, y_km=np.nan)
    xy_km = project_km(located.longitude, located.latitude, None, parse_projection(settings.projection))
    outside = np.ones(len(located), dtype=bool)
    for polygon in polygons:
        outside[outside] = ~shapely.intersects_xy(polygon, xy_km[outside])
    if outside.mean() > settings.logbooks.limits.outside_share:
        first = located[outside].iloc[0]
        raise InputError(
            f"{first.file}, from line {first.name}, position columns: {outside.sum()} of {len(located)} positions are "
            "outside every polygon. Look for swapped columns, check logbooks.units.position and "
            "logbooks.units.hemisphere, or raise logbooks.limits.outside_share."
        )
    return records.join(pd.DataFrame(xy_km, located.index, ["x_km", "y_km"]).replace([np.inf, -np.inf], np.nan))
