"""Every part of Snakemake that opilio replaces. The tests hold each to what it assumes of Snakemake 9.27."""

import inspect
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, Protocol

# The rule that every model waits for, without depending on it, and its file. A module may rename the rule.
GATE, _GATE_FILE = "check", "inputs.read"


class Planner(Protocol):
    def before_planning(self, purpose: str) -> None:
        """`purpose` names the method of Snakemake that wants the plan, such as "execute" or "summary"."""

    def is_stale(self, job: Any) -> bool: ...

    def after_planning(self) -> None: ...


def steer(workflow: Any, planner: Planner) -> None:
    """A Snakefile is read before its targets and purpose are known, and that of a module gets no `onstart`."""
    prepare_dag, build_dag, called_in = workflow._prepare_dag, workflow._build_dag, Path.cwd()

    def _prepare_dag(**options: Any) -> None:
        caller = next(call.frame for call in inspect.stack(0) if call.function != "_prepare_dag")
        # The file of --report would follow the working folder into the results.
        if (report := caller.f_locals.get("report_settings")) and getattr(report, "path", None):
            report.path = called_in / report.path
        planner.before_planning(caller.f_code.co_name)
        prepare_dag(**options)
        workflow.dag.update_needrun = partial(_update_needrun, workflow.dag, workflow.dag.update_needrun, planner)

    def _build_dag() -> None:
        build_dag()
        _hand_down_priorities(workflow.dag)
        planner.after_planning()

    workflow._prepare_dag, workflow._build_dag = _prepare_dag, _build_dag


def _hand_down_priorities(dag: Any) -> None:
    """Snakemake gives a rule's `priority` to its own jobs, and not to those that they wait for."""
    for job in [job for job in dag.jobs if isinstance(job.rule.priority, int) and job.rule.priority > 0]:
        for rule in {earlier.rule for earlier in dag.bfs(dag.dependencies, job)}:
            if isinstance(rule.priority, int):
                rule.priority = max(rule.priority, job.rule.priority)


def lift_rate_limit(workflow: Any) -> None:
    """The limit spares a cluster's queue. Under it, every job that has ended wakes the scheduler once a second."""
    workflow.scheduling_settings.max_jobs_per_timespan = None


async def _update_needrun(dag: Any, plan: Callable[..., Any], planner: Planner, **options: Any) -> None:
    """Left to itself, Snakemake keeps an old result in two cases.

    It does not remake a missing file while the files made from it are there, as they are after a failed job. And it
    examines no job downstream of one that will run, yet does not rerun those that wait for it only through `ancient`.
    """
    for job in filter(planner.is_stale, dag.jobs):
        missing = [file async for file in job.missing_output(job.output)]
        (dag.reason(job).missing_output if missing else dag.forcefiles).update(missing or job.output)
    gates = {job for job in dag.jobs if any(file.endswith(_GATE_FILE) for file in job.output)}
    dag.bfs = partial(type(dag).bfs, dag, stop=gates.__contains__)
    await plan(**options)
    vars(dag).pop("bfs", None)
