"""Give every tow, record and node its terrain and covariates."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from opilio.config.habitat import Covariate
from opilio.errors import InputError
from opilio.geostat.sea_floor import SeaFloor
from opilio.habitat.covariates import POSITION, covariate_column, nearest_values
from opilio.habitat.fished_cells import node_fished, presence_by_cell
from opilio.habitat.terrain import terrain_at
from opilio.io.limits import limit
from opilio.io.write import read_own_table, write_table
from opilio.steps.habitat.read import Files, read_files
from opilio.steps.job import Job
from opilio.survey.quality import account
from opilio.weeks import week_of_year

_SITE = ["year", "week", *POSITION, "depth_m"]
_QUALITY = ["file", "outcome", "reason", "rows", "lines"]


@dataclass
class _Reader:
    """Gives the rows of the user's files their covariates, and keeps the account of those left out."""

    job: Job
    tables: dict[str, Files]
    sea_floor: SeaFloor
    years: list[int]
    covariates: dict[str, tuple[pd.DataFrame, Covariate]] = field(default_factory=dict)
    quality: list[pd.DataFrame] = field(default_factory=list)

    def with_covariates(self, sites: pd.DataFrame) -> pd.DataFrame:
        terrain = terrain_at(self.sea_floor, sites[POSITION].to_numpy(), self.job.settings["terrain_soundings"])
        return self.with_user_covariates(sites.join(terrain.set_axis(sites.index)))

    def with_user_covariates(self, sites: pd.DataFrame) -> pd.DataFrame:
        return sites.assign(
            **{
                covariate_column(name): nearest_values(known, sites, settings.reach_km)
                for name, (known, settings) in self.covariates.items()
            }
        )

    def keep(self, rows: pd.DataFrame, faults: dict[str, pd.Series], file: str) -> pd.DataFrame:
        """The rows without a fault. A row is counted under its first."""
        reasons = pd.Series(np.select(list(faults.values()), list(faults), default=""), rows.index)
        self.quality.append(account(reasons, {}).assign(file=file))
        return rows[reasons == ""]

    def dated(self, name: str, value: str, covariates: bool) -> pd.DataFrame:
        """The rows of this input's files that lie at sea in the years assessed, sorted by content."""
        kept = []
        for path, rows in self.tables[name].items():
            rows = rows.assign(year=rows.date.dt.year, week=week_of_year(rows.date))
            rows = rows[[*_SITE, value]]
            rows = self.with_covariates(rows) if covariates else rows
            faults = {
                "outside the years assessed": ~rows.year.isin(self.years),
                "no value is recorded": rows[value].isna(),
                "on land or outside the bathymetry": ~(rows.depth_m > 0),
                "beyond the reach of a covariate": rows.isna().any(axis=1),
            }
            kept.append(self.keep(rows, faults, path.name))
        return pd.concat(kept).sort_values([*_SITE, value])


def run(job: Job) -> None:
    tows = pd.concat(map(read_own_table, job.inputs("tows")), ignore_index=True)
    tows["week"] = week_of_year(pd.to_datetime(tows.date))
    soundings = np.load(job.input("soundings"))
    soundings = soundings[np.lexsort(soundings.T)]
    sea_floor = SeaFloor(soundings[:, :2], soundings[:, 2], limit("sounding_reach_factor"))
    reader = _Reader(job, read_files(job, sea_floor), sea_floor, sorted(set(tows.year)))
    for name, settings in job.settings["covariates"].items():
        _add_covariate(reader, name, Covariate.model_validate(settings))

    nodes = read_own_table(job.input("nodes"))[["node", *POSITION, "depth_m"]]
    nodes = nodes.join(terrain_at(sea_floor, nodes[POSITION].to_numpy(), job.settings["terrain_soundings"]))
    grid = pd.DataFrame({"year": reader.years, "week": _reference_week(job, tows)}).merge(nodes, how="cross")
    grid, survey = reader.with_user_covariates(grid), reader.with_covariates(tows[["tow", *_SITE]])
    _refuse_uncovered(reader, {"grid nodes": grid, "tows": survey})
    records = [survey.assign(source="survey"), *_other_surveys(reader), *_logbooks(reader, grid, nodes)]

    job.output("grid").parent.mkdir(parents=True, exist_ok=True)
    grid.to_parquet(job.output("grid"), index=False)
    pd.concat(records).to_parquet(job.output("records"), index=False)
    _temperatures(reader, tows).to_parquet(job.output("temperatures"), index=False)
    write_table(pd.concat([pd.DataFrame(columns=_QUALITY), *reader.quality]), job.output("quality"))


def _reference_week(job: Job, tows: pd.DataFrame) -> int:
    week = job.settings["reference_week"] or int(tows.week.quantile(0.5, interpolation="lower"))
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
            rows["year"] = reader.job.settings["years"][index]
        known.append(reader.keep(rows, {"no value is recorded": rows.value.isna()}, path.name))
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
        reader.dated(f"survey_{name}", "present", covariates=True).assign(source=name)
        for name in sorted(reader.job.settings["surveys"])
    ]


def _logbooks(reader: _Reader, grid: pd.DataFrame, nodes: pd.DataFrame) -> list[pd.DataFrame]:
    """A fished cell takes its node's covariates, and so the reference week."""
    if not reader.job.inputs("logbooks"):
        return []
    records = pd.read_parquet(reader.job.input("logbooks"))
    records["node"] = node_fished(records, nodes, reader.job.settings["spacing_km"])
    kept = []
    for file, rows in records.set_index("line").groupby("file"):
        faults = {
            "outside the years assessed": ~rows.year.isin(reader.years),
            "no position": rows.x_km.isna(),
            "off the grid": rows.node.isna(),
            "neither a catch nor an empty haul": ~((rows.catch_kg > 0) | ((rows.catch_kg == 0) & (rows.traps > 0))),
        }
        kept.append(reader.keep(rows, faults, str(file)))
    return [presence_by_cell(pd.concat(kept)).merge(grid).drop(columns="node").assign(source="logbooks")]


def _temperatures(reader: _Reader, tows: pd.DataFrame) -> pd.DataFrame:
    value = "bottom_temperature_c"
    recorded = tows.loc[tows[value].notna() & (tows.depth_m > 0), [*_SITE, value]]
    if not reader.job.inputs("temperatures"):
        return recorded
    return pd.concat([recorded, reader.dated("temperatures", value, covariates=False)])
