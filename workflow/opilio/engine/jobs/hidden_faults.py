"""The faults that `opilio check` would miss, because the jobs that find them wait for one that failed.

Each such step reads its files in `read_files`, against as much of the region and the survey as it is given.
"""

import json
import sys
from collections import defaultdict
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Any

from opilio.base.job import Job
from opilio.engine.jobs.held_faults import held, named_once
from opilio.engine.jobs.runner import described_job
from opilio.files.limits import limits_in_force
from opilio.files.table import Faults
from opilio.stages.biomass.read import traps
from opilio.stages.habitat import read as habitat_read
from opilio.stages.index import read as index_read
from opilio.stages.indicators import read as indicators_read
from opilio.stages.logbooks import read as logbooks_read
from opilio.stages.survey.read.misread import refuse_unit_changes, typical_values
from opilio.stages.survey.settings.records import ComparingYears
from opilio.stages.survey.steps import clean, region

_CLEAN, _COMPARE_YEARS = "stages.survey.steps.clean.clean_year", "stages.survey.steps.clean.compare_years"
_REGION = ["stages.survey.steps.region.run", "stages.survey.steps.region.run_grid"]


def print_hidden_faults(dag: Any) -> None:
    """With those that the jobs held back."""
    faults = held()
    try:
        faults.append((None, str(_of_waiting_jobs(dag))))
    finally:
        if message := named_once(faults):
            print(f"\n{message}\n", file=sys.stderr)


def _of_waiting_jobs(dag: Any) -> Faults:
    unfinished, jobs, held_back = set(dag.needrun_jobs()), defaultdict(list), set()
    if not any(planned.rule.name == "check" for planned in unfinished):
        return Faults()  # Every file was read, and a model failed.
    limits: dict[str, Any] = {}
    for planned in filter(lambda planned: planned.rule.params, dag.jobs):
        described = json.loads(Path(planned.params[0]["job"]).read_text())
        inputs = {name: [paths] if isinstance(paths, str) else list(paths) for name, paths in planned.input.items()}
        jobs[described["step"]].append(described_job(described, inputs, {}))
        limits |= described.get("limits", {})
        if planned in unfinished and described["step"] in ("engine.download.run", "simulate.steps.run"):
            return Faults()  # There are no files to read.
        if planned in unfinished and not unfinished.isdisjoint(dag.dependencies[planned]):
            held_back.add(described["step"])
    with limits_in_force(**limits):
        return _hidden_faults(jobs, held_back) if held_back else Faults()


def _hidden_faults(jobs: Mapping[str, list[Job[Any]]], held_back: Collection[str]) -> Faults:
    """Both are by the name of the step. A job that was not held back has named its own faults."""
    hidden, named = Faults(), Faults()
    sea_floor, polygons, years = None, {}, {}
    for job in (job for step in _REGION for job in jobs.get(step, [])):
        sea_floor, polygons = named.attempt(region.read_sea_floor, job), named.attempt(region.read_region_polygons, job)
    if _COMPARE_YEARS in held_back:
        for job in sorted(jobs[_CLEAN], key=lambda job: job.year):
            faults = hidden if _CLEAN in held_back else named
            years[job.year] = faults.attempt(clean.read_files, job, sea_floor)

    readers: dict[str, Callable[[Job[Any]], object]] = {
        _COMPARE_YEARS: lambda job: _compare_years(job, years),
        "stages.logbooks.read.run": lambda job: logbooks_read.read_files(job, (polygons or {}).values()),
        "stages.biomass.read.traps.run": lambda job: traps.read_files(job, sea_floor),
        "stages.index.read.run": index_read.read_files,
        "stages.habitat.read.run": lambda job: habitat_read.read_files(job, sea_floor),
        "stages.indicators.read.read_other_species": lambda job: _read_species(job, years),
    }
    for step, read in readers.items():
        for job in jobs[step] if step in held_back else ():
            hidden.attempt(read, job)
    return hidden


def _compare_years(job: Job[ComparingYears], years: Mapping[int, clean.SurveyYear | None]) -> None:
    typical = {
        year: typical_values(clean.used(read.tow_rows), clean.used(read.crab_rows))
        for year, read in years.items()
        if read and read.tow_rows is not None and read.crab_rows is not None
    }
    refuse_unit_changes(typical, job.settings.survey)


def _read_species(job: Job[Any], years: Mapping[int, clean.SurveyYear | None]) -> None:
    """The years before those assessed serve only the variogram."""
    assessed = list(years.values())[-len(job.inputs("tows")) :]
    rows = [read.tow_rows if read else None for read in assessed]
    indicators_read.read_files(job, [None if tows is None else clean.used(tows).tow.dropna() for tows in rows])
