"""The faults that `opilio check` would miss, because the jobs that find them wait for one that failed.

Such a step offers `read_files(job, ...)` in its module. By the names of its other arguments, that is given what could
be read of the region and the survey: `sea_floor`, `polygons`, or the `tows` of each year.
"""

import json
import sys
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any, get_args, get_type_hints

from opilio.base.job import Job
from opilio.engine.jobs.held_faults import YearsFault, held, named_once
from opilio.engine.jobs.planning import GATE
from opilio.engine.jobs.runner import described_job
from opilio.files.limits import limits_in_force
from opilio.files.table import Faults
from opilio.stages.survey.read.misread import refuse_unit_changes, typical_values
from opilio.stages.survey.settings.records import Cleaning, ComparingYears
from opilio.stages.survey.steps import clean, region

_SUPPLYING = ("engine.download.run", "simulate.steps.run")


@dataclass(frozen=True)
class _Planned:
    job: Job[Any]
    module: str
    is_waiting: bool
    """Any other job has named its own faults."""


def print_hidden_faults(dag: Any) -> None:
    """With those that the jobs held back."""
    faults = held()
    try:
        faults += _of_waiting_jobs(dag)
    finally:
        if message := named_once(faults):
            print(f"\n{message}\n", file=sys.stderr)


def _of_waiting_jobs(dag: Any) -> list[YearsFault]:
    unfinished, plan = set(dag.needrun_jobs()), []
    if not (reading := {each for gate in unfinished if gate.rule.name == GATE for each in dag.dependencies[gate]}):
        return []  # Every file was read, and a model failed.
    limits: dict[str, Any] = {}
    for each in filter(lambda each: each.rule.params, dag.jobs):
        described = json.loads(Path(each.params[0]["job"]).read_text())
        if each in unfinished and described["step"] in _SUPPLYING:
            return []  # There are no files to read.
        inputs = {name: [paths] if isinstance(paths, str) else list(paths) for name, paths in each.input.items()}
        module = f"opilio.{described['step'].rpartition('.')[0]}"
        is_waiting = each in unfinished and each in reading and not unfinished.isdisjoint(dag.dependencies[each])
        plan.append(_Planned(described_job(described, inputs, {}), module, is_waiting))
        limits |= described.get("limits", {})
    with limits_in_force(**limits):
        return list(_read_again(plan)) if any(each.is_waiting for each in plan) else []


def _read_again(plan: list[_Planned]) -> Iterator[YearsFault]:
    sea_floor, polygons, years = None, {}, {}
    for each in (each for each in plan if each.module == region.__name__):
        sea_floor = Faults().attempt(region.read_sea_floor, each.job)
        polygons = Faults().attempt(region.read_region_polygons, each.job) or {}
    waiting = [each for each in plan if each.is_waiting]
    for comparing in (each.job for each in waiting if type(each.job.settings) is ComparingYears):
        cleaning = (each for each in plan if each.module == clean.__name__ and type(each.job.settings) is Cleaning)
        for each in sorted(cleaning, key=lambda each: each.job.year):
            years[each.job.year] = (faults := Faults()).attempt(clean.read_files, each.job, sea_floor)
            yield each.job.year, str(faults) if each.is_waiting else ""
        (faults := Faults()).attempt(_compare_years, comparing, years)
        yield None, str(faults)

    rows = [read.tow_rows if read else None for read in years.values()]
    tows = [None if of_year is None else clean.used(of_year).tow.dropna() for of_year in rows]
    for each in waiting:
        if each.module != clean.__name__ and (read := _reader_of(each)):
            # The years before those assessed serve only the variogram.
            assessed = tows[-len(each.job.inputs("tows")) :]
            known = {"sea_floor": sea_floor, "polygons": polygons.values(), "tows": assessed}
            asked = {name: known[name] for name in known.keys() & get_type_hints(read).keys()}
            (faults := Faults()).attempt(read, each.job, **asked)
            yield None, str(faults)


def _reader_of(planned: _Planned) -> Callable[..., object] | None:
    """A module can hold several steps. Its `read_files` belongs to the one whose settings it takes."""
    read = getattr(import_module(planned.module), "read_files", None)
    return read if read and get_args(get_type_hints(read)["job"]) == (type(planned.job.settings),) else None


def _compare_years(job: Job[ComparingYears], years: Mapping[int, clean.SurveyYear | None]) -> None:
    typical = {
        year: typical_values(clean.used(read.tow_rows), clean.used(read.crab_rows))
        for year, read in years.items()
        if read and read.tow_rows is not None and read.crab_rows is not None
    }
    refuse_unit_changes(typical, job.settings.survey)
