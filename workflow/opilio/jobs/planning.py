"""The last guard against a plan that takes a stale job for a finished one."""

from pathlib import Path
from typing import Any

from opilio.errors import InputError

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
