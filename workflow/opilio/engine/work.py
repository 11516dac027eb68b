"""What in a results folder's `.work` may be trusted, and the guard against a plan that takes old work for new."""

import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from opilio.base.errors import InputError
from opilio.engine.config.load import Assessment
from opilio.engine.jobs.run import PUBLISHED, SCRATCH, WORK, run_that_left_the_work
from opilio.engine.jobs.shelf import noted_sha256
from opilio.engine.manifest import Manifest
from opilio.files.checksums import file_sha256, value_sha256


def receipt(workflow: Any, results: Path) -> Path:
    """A file beside Snakemake's records of this results folder, which names the last run that they saw."""
    settings = workflow.workflow_settings
    records = [settings.persistence_backend.name, str(results)]
    # A database files its records under the folder's whole path.
    records += [settings.persistence_backend_db_url, os.getcwd()] if records[0] == "DB" else []
    return Path(".snakemake") / "opilio" / value_sha256(records)[:16]


def is_as_snakemake_left_it(results: Path, receipt: Path) -> bool:
    """False once a copy has muddled the dates, or a run that keeps its records elsewhere has been here."""
    return receipt.exists() and receipt.read_text() == run_that_left_the_work(results)


def doubtful_downloads(copies: Iterable[Path], assessment: Assessment) -> Iterator[Path]:
    """Those that are missing or altered, here or in the cache, where an audit looks for them."""
    for copy in copies:
        both, sha256 = (copy, assessment.data_dir / copy.name), assessment.download_sha256[copy.name]
        if not all(file.exists() and (noted_sha256(file) or file_sha256(file)) == sha256 for file in both):
            yield copy


def discard(results: Path, files: Iterable[Path], all_work: bool) -> None:
    shutil.rmtree(results / (WORK if all_work else SCRATCH), ignore_errors=True)
    for file in files:
        file.unlink(missing_ok=True)


def date_edited_files(simulated: Iterable[Path], manifest: Manifest) -> None:
    """These are a rule's outputs, and Snakemake looks into one only if its date is new."""
    for path in simulated:
        if path.exists() and manifest.supplied_inputs.get(path.name) not in (None, file_sha256(path)):
            path.touch()


def date_the_publication(results: Path) -> None:
    """Snakemake dates this mark after the files that were published, and would then take them to be out of date."""
    with suppress(OSError, ValueError):
        os.utime(results / PUBLISHED, ns=(date_ns := int((results / PUBLISHED).read_text()), date_ns))


def refuse_flags_that_keep_old_work(workflow: Any) -> None:
    flags = {
        "--touch": workflow.touch,
        "--allowed-rules": workflow.dag_settings.allowed_rules,
        "--consider-ancient": workflow.workflow_settings.consider_ancient,
        "--drop-metadata": not workflow.execution_settings.keep_metadata,
    }
    for flag in (flag for flag, given in flags.items() if given):
        raise InputError(f"{flag} could pass off old results as new. Run without it: the cache spares the work.")


def refuse_stale_plan(workflow: Any, jobs: Iterable[Any]) -> None:
    """Whatever the flags, or the state of Snakemake's records."""
    skipped = [job for job in jobs if not workflow.dag.needrun(job)]
    if stale := {job.rule.name for job in skipped if not is_recorded(job) or workflow.persistence.params_changed(job)}:
        raise InputError(
            f"Snakemake would keep results of {', '.join(sorted(stale))} that may be from other inputs or settings. "
            "Delete the folder .work in the results, and run again without --rerun-triggers."
        )


def is_recorded(job: Any) -> bool:
    return all(Path(file).exists() for file in job.output) and job.dag.workflow.persistence.has_metadata(job)
