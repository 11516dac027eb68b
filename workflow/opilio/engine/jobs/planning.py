"""Every part of Snakemake that opilio replaces, and the guard against a plan that takes a stale job for a finished
one.
"""

from functools import partial
from pathlib import Path
from typing import Any

from opilio.base.errors import InputError

# The rule that every model waits for, without depending on it.
GATE = "check"


def refuse_stale_plan(workflow: Any) -> None:
    """Whatever the flags, or the state of Snakemake's records."""
    flags = {
        "--touch": workflow.touch,
        "--allowed-rules": workflow.dag_settings.allowed_rules,
        "--consider-ancient": workflow.workflow_settings.consider_ancient,
        "--drop-metadata": not workflow.execution_settings.keep_metadata,
    }
    for flag in (flag for flag, given in flags.items() if given):
        raise InputError(f"{flag} could pass off old results as new. Run without it: the cache spares the work.")
    skipped = [job for job in workflow.dag.jobs if job.rule.params and not workflow.dag.needrun(job)]
    if stale := {job.rule.name for job in skipped if not _is_as_recorded(job, workflow.persistence)}:
        raise InputError(
            f"Snakemake would keep results of {', '.join(sorted(stale))} that may be from other inputs or settings. "
            "Delete the folder .work in the results, and run again without --rerun-triggers."
        )


def _is_as_recorded(job: Any, records: Any) -> bool:
    is_there = all(Path(file).exists() for file in job.output)
    return is_there and records.has_metadata(job) and not records.params_changed(job)


# Every part of Snakemake that opilio replaces. The tests hold each to what it assumes of Snakemake 9.27.


def plan_every_stale_job(workflow: Any) -> None:
    """Left to itself, Snakemake keeps an old result in two cases.

    It does not remake a missing file while the files made from it are there, as they are after a failed job. And it
    examines no job downstream of one that will run, yet does not rerun those that wait for it only through `ancient`,
    as every model does for the gate.
    """
    from snakemake.dag import DAG

    plan = DAG.update_needrun

    async def update_needrun(dag: Any, *arguments: Any, **options: Any) -> None:
        for job in dag.jobs if workflow.is_main_process else ():
            dag.reason(job).missing_output.update([file async for file in job.missing_output(job.output)])
        dag.bfs = partial(DAG.bfs, dag, stop=lambda job: job.rule.name == GATE)
        try:
            await plan(dag, *arguments, **options)
        finally:
            del dag.bfs

    DAG.update_needrun = update_needrun  # type: ignore[method-assign, assignment]


def work_in(workflow: Any, folder: Path) -> None:
    """Whatever --directory says, and without taking the file of --report along."""
    workflow.overwrite_workdir = None
    called_in, create_report = Path.cwd(), workflow.create_report
    workflow.workdir(folder)

    def create_report_where_asked(report_settings: Any, **others: Any) -> None:
        if getattr(report_settings, "path", None):
            report_settings.path = called_in / report_settings.path
        create_report(report_settings=report_settings, **others)

    workflow.create_report = create_report_where_asked


def leave_the_config_unread() -> None:
    """opilio reads it, in any encoding. Snakemake would stop at one that is not UTF-8."""
    from snakemake.common import configfile

    configfile._load_configfile = lambda *_, **__: {}
