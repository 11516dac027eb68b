"""Keep Snakemake from taking a stale job for a finished one."""

from functools import partial
from typing import Any

from snakemake.dag import DAG

from opilio.errors import InputError

_GATE = "check"


def examine_jobs_behind_the_gate() -> None:
    """Snakemake examines no job downstream of one that will run, and then does not rerun those that wait for it only
    through `ancient`. Every model waits so for the gate, and would keep its old result after a change of its settings.
    """
    plan = DAG.update_needrun

    async def update_needrun(dag: Any, *arguments: Any, **options: Any) -> None:
        dag.bfs = partial(DAG.bfs, dag, stop=lambda job: job.rule.name == _GATE)
        try:
            await plan(dag, *arguments, **options)
        finally:
            del dag.bfs

    DAG.update_needrun = update_needrun  # type: ignore[method-assign, assignment]


def refuse_stale_jobs(workflow: Any) -> None:
    """The last guard, whatever the flags or the state of Snakemake's records."""
    records = workflow.persistence
    skipped = [job for job in workflow.dag.jobs if job.rule.params and not workflow.dag.needrun(job)]
    stale = {job.rule.name for job in skipped if not records.has_metadata(job) or records.params_changed(job)}
    if stale:
        raise InputError(
            f"Snakemake would keep results of {', '.join(sorted(stale))} that may be from other inputs or settings. "
            "Delete the folder .work in the results, and run again without --rerun-triggers or --allowed-rules."
        )
