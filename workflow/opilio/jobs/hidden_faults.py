"""The faults that `opilio check` would miss, because the jobs that find them wait for one that failed.

Each such step reads its files in `read_files`, against as much of the region and the survey as it is given.
"""

import json
import sys
from collections import defaultdict
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from opilio.config.survey import SurveySettings
from opilio.io.faults import Faults
from opilio.io.limits import limits_in_force
from opilio.io.survey_years import refuse_unit_changes, typical_values
from opilio.steps import clean, read_logbooks, region
from opilio.steps.biomass import read_traps
from opilio.steps.habitat import read as read_habitat
from opilio.steps.index import read as read_index
from opilio.steps.indicators import read_species
from opilio.steps.job import Job


def print_hidden_faults(dag: Any) -> None:
    unfinished, jobs, held_back = set(dag.needrun_jobs()), defaultdict(list), set()
    if not any(planned.rule.name == "check" for planned in unfinished):
        return  # Every file was read, and a model failed.
    limits: dict[str, Any] = {}
    for planned in filter(lambda planned: planned.rule.params, dag.jobs):
        described = json.loads(Path(planned.params[0]["job"]).read_text())
        inputs = {name: [paths] if isinstance(paths, str) else list(paths) for name, paths in planned.input.items()}
        jobs[described["step"]].append(Job(inputs, {}, described["settings"]))
        limits |= described.get("limits", {})
        if planned in unfinished and described["step"] in ("download", "simulate"):
            return  # There are no files to read.
        if planned in unfinished and not unfinished.isdisjoint(dag.dependencies[planned]):
            held_back.add(described["step"])
    with limits_in_force(**limits):
        if held_back and (faults := _hidden_faults(jobs, held_back)):
            print(f"\n{faults}\n", file=sys.stderr)


def _hidden_faults(jobs: Mapping[str, list[Job]], held_back: Collection[str]) -> Faults:
    """Both are by the name of the step. A job that was not held back has named its own faults."""
    hidden, named = Faults(), Faults()
    sea_floor, polygons, years = None, {}, {}
    for job in jobs.get("region", []):
        sea_floor, polygons = named.attempt(region.read_sea_floor, job), named.attempt(region.read_region_polygons, job)
    if "compare_years" in held_back:
        for job in sorted(jobs["clean"], key=lambda job: job.settings["year"]):
            faults = hidden if "clean" in held_back else named
            years[job.settings["year"]] = faults.attempt(clean.read_files, job, sea_floor)

    readers = {
        "compare_years": lambda job: _compare_years(job, years),
        "read_logbooks": lambda job: read_logbooks.read_files(job, (polygons or {}).values()),
        "biomass.read_traps": lambda job: read_traps.read_files(job, sea_floor),
        "index.read": read_index.read_files,
        "habitat.sites": lambda job: read_habitat.read_files(job, sea_floor),
        "indicators.read_species": lambda job: _read_species(job, years),
    }
    for step, read in readers.items():
        for job in jobs[step] if step in held_back else ():
            hidden.attempt(read, job)
    return hidden


def _used(rows: pd.DataFrame) -> pd.DataFrame:
    return rows[rows.left_out == ""]


def _compare_years(job: Job, years: Mapping[int, clean.SurveyYear | None]) -> None:
    typical = {
        year: typical_values(_used(read.tow_rows), _used(read.crab_rows))
        for year, read in years.items()
        if read and read.tow_rows is not None and read.crab_rows is not None
    }
    refuse_unit_changes(typical, SurveySettings.model_validate(job.settings["survey"]))


def _read_species(job: Job, years: Mapping[int, clean.SurveyYear | None]) -> None:
    """The years before those assessed serve only the variogram."""
    assessed = list(years.values())[-len(job.inputs("tows")) :]
    tows = [_used(read.tow_rows).tow.dropna() if read and read.tow_rows is not None else None for read in assessed]
    read_species.read_files(job, tows)
