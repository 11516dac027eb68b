"""Read the stage's own tables, and give every tow, record and node its terrain and covariates.

The tables are further temperatures, other surveys and covariates. Their rows are indexed by line.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from opilio.base.errors import InputError
from opilio.base.job import Job
from opilio.base.language import record
from opilio.files.columns import read_years
from opilio.files.dates import read_dates, read_split_dates
from opilio.files.fill_values import is_fill_value
from opilio.files.limits import limit
from opilio.files.positions import parse_projection, project_km, read_positions
from opilio.files.quality import account
from opilio.files.table import Faults, InputTable, InYears, reads_table
from opilio.files.write import read_own_table, write_table
from opilio.numerics.geostat.grid import SeaFloor, with_depths
from opilio.stages.habitat import covariates
from opilio.stages.habitat.covariates import POSITION, covariate_column, terrain_at
from opilio.stages.habitat.settings import (
    Covariate,
    DatedTable,
    LocatedTable,
    OtherSurvey,
    ReadingSites,
    TemperatureTable,
)
from opilio.stages.logbooks.weeks import week_of_year

_Files = dict[Path, pd.DataFrame]
_SITE = ["year", "week", *POSITION, "depth_m"]
_QUALITY = ["file", "outcome", "reason", "rows", "lines"]


@reads_table
def read_temperatures(table: InputTable, settings: TemperatureTable, key: str) -> pd.DataFrame:
    """longitude, latitude, date and bottom_temperature_c, which is missing where the cell is empty or a fill value."""
    rows, column = _dated_positions(table, settings, key), table.column(*settings.temperature)
    temperature_c = table.numbers(column).mask(is_fill_value)
    coldest, warmest = settings.limits_c
    cause = f"is not between {coldest:g} and {warmest:g} °C. Convert it, blank it, or set {key}.limits_c."
    table.refuse(temperature_c.notna() & ~temperature_c.between(coldest, warmest), column, cause)
    return rows.assign(bottom_temperature_c=temperature_c)


@reads_table
def read_other_survey(table: InputTable, settings: OtherSurvey, key: str) -> pd.DataFrame:
    """longitude, latitude, date and present: 1, 0, or missing where no catch is recorded."""
    rows = _dated_positions(table, settings, key)
    columns = [found for header in settings.catch if (found := table.find([header]))] or [table.column(*settings.catch)]
    catches = pd.DataFrame({column: table.numbers(column) for column in columns})
    for column in catches:
        table.refuse(catches[column] < 0, column, "is negative. Give 0 for no crab, or leave it blank if unknown.")
    largest = catches.max(axis=1)
    return rows.assign(present=(largest > 0).astype(float).where(largest.notna()))


@reads_table
def read_covariate(table: InputTable, name: str, settings: Covariate, key: str) -> pd.DataFrame:
    """longitude, latitude and value, which is missing for an empty cell or a fill value, and year if it is there."""
    column = table.column(*settings.value or [name])
    rows = _positions(table, settings, key)
    if year := table.find(["year"]):
        rows["year"] = read_years(table, year, one_row_each=False)
    place = list(rows.columns)
    values = table.codes(column) if settings.effect == "classes" else table.numbers(column)
    rows["value"] = values.mask(is_fill_value(pd.to_numeric(values, errors="coerce")))
    distinct = rows.dropna().drop_duplicates()
    table.refuse(distinct.duplicated(place), column, "differs from an earlier row's value at this position. Keep one.")
    return rows


def _positions(table: InputTable, settings: LocatedTable, key: str) -> pd.DataFrame:
    longitude, latitude = table.column(*settings.longitude), table.column(*settings.latitude)
    return read_positions(table, longitude, latitude, settings, key)


def _dated_positions(table: InputTable, settings: DatedTable, key: str) -> pd.DataFrame:
    if not table.find(settings.date) and table.find(["day"]):
        dates = read_split_dates(table, table.column("year"), table.column("month"), table.column("day"))
    else:
        dates = read_dates(table, table.column(*settings.date), settings.date_format, format_key=f"{key}.date_format")
    table.excuse_other_years(dates.dt.year, table.find(settings.date) or "year")
    return _positions(table, settings, key).assign(date=dates)


def read_files(job: Job[ReadingSites], sea_floor: SeaFloor | None) -> dict[str, _Files]:
    """By the name of the rule's input. Rows are projected, and those that have a date get the sea floor's depth."""
    years, faults = job.settings.years, Faults()

    def each(name: str, read: Callable[[Path], pd.DataFrame]) -> _Files:
        files = {path: faults.attempt(read, path) for path in job.inputs(name)}
        return {path: _projected(rows, job) for path, rows in files.items() if rows is not None}

    def dated(name: str, read: Callable[..., pd.DataFrame], table: OtherSurvey | TemperatureTable, key: str) -> _Files:
        files = each(name, lambda path: read(InYears(path, years[0], years[-1], table.file), table, key))
        if not sea_floor:
            return files
        for path, rows in files.items():
            rows["depth_m"] = sea_floor.depth_at(rows[POSITION].to_numpy())
            if len(located := rows.dropna(subset=["longitude", "latitude"])) and not (located.depth_m > 0).any():
                faults.append(_misplaced(located.iloc[0], path, key))
        return files

    tables = {}
    for name, covariate in job.settings.covariates.items():
        read = partial(read_covariate, name=name, settings=covariate, key=f"habitat.covariates.{name}")
        tables[f"covariate_{name}"] = each(f"covariate_{name}", read)
    for name, survey in job.settings.surveys.items():
        tables[f"survey_{name}"] = dated(f"survey_{name}", read_other_survey, survey, f"habitat.surveys.{name}")
    if extra := job.settings.extra:
        tables["temperatures"] = dated("temperatures", read_temperatures, extra, "habitat.temperature.extra")
    faults.stop()
    return tables


def _projected(rows: pd.DataFrame, job: Job[ReadingSites]) -> pd.DataFrame:
    xy_km = project_km(rows.longitude, rows.latitude, None, parse_projection(job.settings.projection))
    xy_km = np.nan_to_num(xy_km, posinf=0, neginf=0)
    return rows.assign(x_km=xy_km[:, 0], y_km=xy_km[:, 1])


def _misplaced(first: pd.Series, path: Path, key: str) -> str:
    return (
        f"{path.name}, from line {first.name}, position columns: longitude {first.longitude:.3f}, latitude "
        f"{first.latitude:.3f} is on land or outside the bathymetry, as is every other row. "
        f"Look for swapped columns, and check {key}.position and {key}.hemisphere, "
        "or raise limits.sounding_reach_factor."
    )


@dataclass
class _Reader:
    """Gives the rows of the user's files their covariates, and keeps the account of those left out."""

    job: Job[ReadingSites]
    tables: dict[str, _Files]
    sea_floor: SeaFloor
    years: list[int]
    covariates: dict[str, tuple[pd.DataFrame, Covariate]] = field(default_factory=dict)
    quality: list[pd.DataFrame] = field(default_factory=list)

    def with_covariates(self, sites: pd.DataFrame) -> pd.DataFrame:
        terrain = terrain_at(self.sea_floor, sites[POSITION].to_numpy(), self.job.settings.terrain_soundings)
        return self.with_user_covariates(sites.join(terrain.set_axis(sites.index)))

    def with_user_covariates(self, sites: pd.DataFrame) -> pd.DataFrame:
        for name, (known, settings) in self.covariates.items():
            sites = sites.assign(**{covariate_column(name): covariates.nearest_values(known, sites, settings.reach_km)})
        return sites

    def keep(self, rows: pd.DataFrame, faults: dict[str, pd.Series], file: str) -> pd.DataFrame:
        """The rows without a fault. A row is counted under its first."""
        reasons = pd.Series(np.select(list(faults.values()), list(faults), default=""), rows.index)
        self.quality.append(account(reasons, {}).assign(file=file))
        return rows[reasons == ""]

    def dated(self, name: str, value: str, with_covariates: bool) -> pd.DataFrame:
        """The rows of this input's files that lie at sea in the years assessed, sorted by content."""
        kept = []
        for path, rows in self.tables[name].items():
            rows = rows.assign(year=rows.date.dt.year, week=week_of_year(rows.date))
            rows = rows[[*_SITE, value]]
            rows = self.with_covariates(rows) if with_covariates else rows
            faults = {
                record("outside the years assessed"): ~rows.year.isin(self.years),
                record("no value is recorded"): rows[value].isna(),
                record("on land or outside the bathymetry"): ~(rows.depth_m > 0),
                record("beyond the reach of a covariate"): rows.isna().any(axis=1),
            }
            kept.append(self.keep(rows, faults, path.name))
        return pd.concat(kept).sort_values([*_SITE, value])


def run(job: Job[ReadingSites]) -> None:
    tows = pd.concat(map(read_own_table, job.inputs("tows")), ignore_index=True)
    nodes = read_own_table(job.input("nodes")).filter(["node", *POSITION, "depth_m", "area_km2"])
    _refuse_lacking(tows)
    tows["week"] = week_of_year(pd.to_datetime(tows.date))
    if not len(soundings := np.load(job.input("soundings"))):
        # One model spans all years, so here all their tows may sound the floor.
        nodes = with_depths(nodes, tows)
        soundings = nodes[[*POSITION, "depth_m"]].to_numpy()
    soundings = soundings[np.lexsort(soundings.T)]
    sea_floor = SeaFloor.of(soundings, limit("sounding_reach_factor"))
    reader = _Reader(job, read_files(job, sea_floor), sea_floor, sorted(set(tows.year)))
    for name, settings in job.settings.covariates.items():
        _add_covariate(reader, name, settings)

    nodes = nodes.join(terrain_at(sea_floor, nodes[POSITION].to_numpy(), job.settings.terrain_soundings))
    grid = pd.DataFrame({"year": reader.years, "week": _reference_week(job, tows)}).merge(nodes, how="cross")
    grid, survey = reader.with_user_covariates(grid), reader.with_covariates(tows[["tow", *_SITE]])
    _refuse_uncovered(reader, {"grid nodes": grid, "tows": survey})
    records = [survey.assign(source="survey"), *_other_surveys(reader), *_logbooks(reader, grid, nodes)]

    job.output("grid").parent.mkdir(parents=True, exist_ok=True)
    grid.to_parquet(job.output("grid"), index=False)
    pd.concat(records).to_parquet(job.output("records"), index=False)
    _temperatures(reader, tows).to_parquet(job.output("temperatures"), index=False)
    write_table(pd.concat([pd.DataFrame(columns=_QUALITY), *reader.quality]), job.output("quality"))


def _refuse_lacking(tows: pd.DataFrame) -> None:
    remedies = {
        "date": ("date", "Give the dates in survey.columns.tows"),
        "depth_m": ("depth", "Give region.bathymetry, or depths for the tows"),
    }
    for column, (lacking, remedy) in remedies.items():
        if (blank := tows[column].isna()).any():
            raise InputError(
                f"habitat: {blank.sum()} tows of {tows.year[blank].min()} and later have no {lacking}, which the "
                f"model needs. {remedy}, or remove the habitat section."
            )


def _reference_week(job: Job[ReadingSites], tows: pd.DataFrame) -> int:
    week = job.settings.reference_week or int(tows.week.quantile(0.5, interpolation="lower"))
    if not tows.week.min() <= week <= tows.week.max():
        raise InputError(
            f"habitat.reference_week: the survey ran in weeks {tows.week.min()} to {tows.week.max()}, "
            f"and says nothing of week {week}. Choose one of those."
        )
    return week


def _add_covariate(reader: _Reader, name: str, settings: Covariate) -> None:
    known = []
    for index, (path, rows) in enumerate(reader.tables[f"covariate_{name}"].items()):
        if "{year}" in settings.file and "year" not in rows:
            rows["year"] = reader.job.settings.years[index]
        known.append(reader.keep(rows, {record("no value is recorded"): rows.value.isna()}, path.name))
    reader.covariates[name] = pd.concat(known), settings


def _refuse_uncovered(reader: _Reader, sites: dict[str, pd.DataFrame]) -> None:
    for name, (_, settings) in reader.covariates.items():
        for kind, rows in sites.items():
            if len(bare := rows[rows[covariate_column(name)].isna()]):
                year = bare.year.min()
                raise InputError(
                    f"{settings.file}: in {year}, {(bare.year == year).sum()} of {(rows.year == year).sum()} {kind} "
                    f"have no value of {name} within {settings.reach_km:g} km. Check the table's positions and "
                    f"years, or raise habitat.covariates.{name}.reach_km."
                )


def _other_surveys(reader: _Reader) -> list[pd.DataFrame]:
    return [
        reader.dated(f"survey_{name}", "present", with_covariates=True).assign(source=name)
        for name in sorted(reader.job.settings.surveys)
    ]


def _logbooks(reader: _Reader, grid: pd.DataFrame, nodes: pd.DataFrame) -> list[pd.DataFrame]:
    """A fished cell takes its node's covariates, and so the reference week."""
    if not reader.job.inputs("logbooks"):
        return []
    records = pd.read_parquet(reader.job.input("logbooks"))
    records["node"] = covariates.node_fished(records, nodes, reader.job.settings.spacing_km)
    kept = []
    for file, rows in records.set_index("line").groupby("file"):
        hauled = (rows.catch_kg > 0) | ((rows.catch_kg == 0) & (rows.traps > 0))
        faults = {
            record("outside the years assessed"): ~rows.year.isin(reader.years),
            record("no position"): rows.x_km.isna(),
            record("off the grid"): rows.node.isna(),
            record("neither a catch nor an empty haul"): ~hauled,
        }
        kept.append(reader.keep(rows, faults, str(file)))
    fished = covariates.presence_by_cell(pd.concat(kept)).merge(grid.drop(columns="area_km2", errors="ignore"))
    return [fished.drop(columns="node").assign(source="logbooks")]


def _temperatures(reader: _Reader, tows: pd.DataFrame) -> pd.DataFrame:
    value = "bottom_temperature_c"
    recorded = tows.loc[tows[value].notna() & (tows.depth_m > 0), [*_SITE, value]]
    if not reader.job.inputs("temperatures"):
        return recorded
    return pd.concat([recorded, reader.dated("temperatures", value, with_covariates=False)])
