"""Read the stage's own tables: covariates, other surveys and further temperatures."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from opilio.config.habitat import Covariate, OtherSurvey, TemperatureTable
from opilio.geostat.sea_floor import SeaFloor
from opilio.habitat.covariates import POSITION
from opilio.io.faults import Faults
from opilio.io.habitat_tables import read_covariate, read_other_survey, read_temperatures
from opilio.io.projection import parse_projection, project_km
from opilio.io.table import InYears
from opilio.steps.job import Job

Files = dict[Path, pd.DataFrame]


def read_files(job: Job, sea_floor: SeaFloor | None) -> dict[str, Files]:
    """By the name of the rule's input. Rows are projected, and those that have a date get the sea floor's depth."""
    years, faults = job.settings["years"], Faults()

    def each(name: str, read: Callable[[Path], pd.DataFrame]) -> Files:
        files = {path: faults.attempt(read, path) for path in job.inputs(name)}
        return {path: _projected(rows, job) for path, rows in files.items() if rows is not None}

    def dated(name: str, read: Callable[..., pd.DataFrame], table: OtherSurvey | TemperatureTable, key: str) -> Files:
        files = each(name, lambda path: read(InYears(path, years[0], years[-1], table.file), table, key))
        if not sea_floor:
            return files
        for path, rows in files.items():
            rows["depth_m"] = sea_floor.depth_at(rows[POSITION].to_numpy())
            if len(located := rows.dropna(subset=["longitude", "latitude"])) and not (located.depth_m > 0).any():
                faults.append(_misplaced(located.iloc[0], path, key))
        return files

    tables = {}
    for name, given in job.settings["covariates"].items():
        settings, key = Covariate.model_validate(given), f"habitat.covariates.{name}"
        tables[f"covariate_{name}"] = each(
            f"covariate_{name}", partial(read_covariate, name=name, settings=settings, key=key)
        )
    for name, given in job.settings["surveys"].items():
        survey, key = OtherSurvey.model_validate(given), f"habitat.surveys.{name}"
        tables[f"survey_{name}"] = dated(f"survey_{name}", read_other_survey, survey, key)
    if job.inputs("temperatures"):
        extra = TemperatureTable.model_validate(job.settings["extra"])
        tables["temperatures"] = dated("temperatures", read_temperatures, extra, "habitat.temperature.extra")
    faults.stop()
    return tables


def _projected(rows: pd.DataFrame, job: Job) -> pd.DataFrame:
    xy_km = project_km(rows.longitude, rows.latitude, None, parse_projection(job.settings["projection"]))
    xy_km = np.nan_to_num(xy_km, posinf=0, neginf=0)
    return rows.assign(x_km=xy_km[:, 0], y_km=xy_km[:, 1])


def _misplaced(first: pd.Series, path: Path, key: str) -> str:
    return (
        f"{path.name}, from line {first.name}, position columns: longitude {first.longitude:.3f}, latitude "
        f"{first.latitude:.3f} is on land or outside the bathymetry, as is every other row. "
        f"Look for swapped columns, and check {key}.position and {key}.hemisphere, "
        "or raise limits.sounding_reach_factor."
    )
