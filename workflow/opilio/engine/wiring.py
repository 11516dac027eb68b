"""What the Snakefile needs: the checked config, the results folder to itself, and its steps bound to their rules."""

import fcntl
import os
import shutil
import sys
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from opilio.base.errors import InputError
from opilio.base.project import PACKAGE
from opilio.engine.config.load import Assessment, load_assessment
from opilio.engine.jobs.planning import plan_every_stale_job, refuse_stale_plan, work_in
from opilio.engine.jobs.run import PUBLISHED, SCRATCH, WORK, Run, work_kept_its_dates
from opilio.engine.jobs.step import Step
from opilio.engine.jobs.warm import start_warm_process
from opilio.engine.manifest import Manifest, Provenance
from opilio.engine.provenance import provenance_of, source_checksums
from opilio.engine.terminal.progress import CALL, Call, show_progress
from opilio.engine.terminal.summary import summarise
from opilio.files.checksums import file_sha256, value_sha256

DOWNLOADS_VERIFIED = WORK / "downloads.verified"


@dataclass(frozen=True)
class Wiring:
    workflow: Any
    assessment: Assessment
    """Its results folder is the working folder, so that nothing that Snakemake records depends on where that is."""
    source_sha256: dict[Path, str]
    started_in: Path
    call: Call | None

    @cached_property
    def provenance(self) -> Provenance:
        return provenance_of(self.assessment, self.source_sha256)

    @property
    def sources_sha256(self) -> str:
        return value_sha256([self.provenance.config, self.provenance.inputs, self.provenance.code])

    @cached_property
    def run(self) -> Run:
        """For input functions and handlers only: Snakemake knows its targets once the Snakefile has been read."""
        if not self.workflow.is_main_process:
            return Run.announced()
        dag, manifest = self.workflow.dag_settings, Manifest.read(Path())
        forced = bool(dag.forceall or dag.forcerun or dag.forcetargets)
        # Stages that are up to date stay in the run at no cost, so the report keeps an earlier sensitivity run.
        up_to_date = manifest.stages_made_from(self.provenance) if manifest and not forced else []
        stages = self.assessment.config.stages_of([*(dag.targets or ["all"]), *up_to_date])
        cache_dir = None if forced or (self.call and not self.call.uses_cache) else str(self.assessment.cache_dir)
        return Run(uuid.uuid4().hex, str(self.started_in), stages, cache_dir, self.sources_sha256)

    def begin(self) -> None:
        with _exit_on_input_error():
            refuse_stale_plan(self.workflow)
        self.run.announce()
        own_environments = self.workflow.deployment_settings.deployment_method or "OPILIO_PYTHON_core" in os.environ
        if self.workflow.local_exec and not own_environments:
            start_warm_process()

    def end(self) -> None:
        """`opilio run` prints the summary itself, since Snakemake calls no handler when there is nothing to do."""
        if not self.call and PUBLISHED.exists():
            print(summarise(self.assessment, self.run.stages))

    def bind_steps(self) -> None:
        limits = self.assessment.config.limits.model_dump(mode="json", exclude_defaults=True)
        for rule in self.workflow.rules:
            for param in rule.params:
                if isinstance(param, Step):
                    param.rule, param.source_sha256, param.limits = rule, self.source_sha256, limits


def start(workflow: Any) -> Wiring:
    plan_every_stale_job(workflow)
    with _exit_on_input_error():
        return _start(workflow)


@contextmanager
def _exit_on_input_error() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        print(error, file=sys.stderr, flush=True)
        os._exit(2)  # Snakemake would dress SystemExit in a traceback and change its status.


def _start(workflow: Any) -> Wiring:
    started_in = Path.cwd() if workflow.is_main_process else Path(Run.announced().started_in)
    call, given = CALL.get(), workflow.config_settings
    assessment = call.assessment if call else load_assessment(given.configfiles, given.config or {}, started_in)
    assessment.require_files()
    _enter(workflow, assessment.results_dir)
    assessment = replace(assessment, results_dir=Path())
    os.environ["PATH"] = os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", "")])
    os.environ["OPILIO_LAUNCH"] = str(PACKAGE / "engine" / "jobs" / "launch.py")
    leads = workflow.is_main_process and not workflow.output_settings.dryrun
    if leads:
        _wait_for_other_runs()
    wiring = Wiring(workflow, assessment, source_checksums(assessment), started_in, call)
    if leads:
        _discard_doubtful_work(assessment)
        manifest = Manifest.read(Path())
        if manifest is None or manifest.provenance != wiring.provenance or manifest.altered_outputs(Path()):
            PUBLISHED.unlink(missing_ok=True)
        if manifest and assessment.simulates:
            _date_edited_files(assessment.supplied_files(), manifest.supplied_inputs)
        if call and call.shows_progress:
            show_progress(workflow)
    elif not workflow.is_main_process and wiring.run.sources_sha256 != wiring.sources_sha256:
        raise InputError("The config, an input or the code changed while this job was queued. Run again.")
    return wiring


def _enter(workflow: Any, results_dir: Path) -> None:
    """Snakemake's record of each job's params then lives, and moves, with the results."""
    try:
        results_dir.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{results_dir}: {error.strerror}. Choose another results_dir.") from None
    work_in(workflow, results_dir)


def _wait_for_other_runs() -> None:
    """The lock lasts as long as this process, so unlike Snakemake's it does not outlive a killed run."""
    lock = os.open(".lock", os.O_CREAT | os.O_WRONLY, 0o666)
    try:
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        print(f"Another run is using {Path.cwd()}. Waiting for it to end.", file=sys.stderr, flush=True)
        fcntl.flock(lock, fcntl.LOCK_EX)


def _discard_doubtful_work(assessment: Assessment) -> None:
    """Snakemake takes a file to be up to date if it has no record of it, or if a copy has muddled the dates."""
    shutil.rmtree(SCRATCH, ignore_errors=True)
    if not (work_kept_its_dates() and any(Path(".snakemake/metadata").glob("*"))):
        shutil.rmtree(WORK, ignore_errors=True)
        for path in assessment.supplied_files() if assessment.simulates else []:
            path.unlink(missing_ok=True)
    downloaded = [path for path in assessment.supplied_files() if path.exists()] if assessment.downloads else []
    if any(file_sha256(path) != assessment.download_sha256[path.name] for path in downloaded):
        DOWNLOADS_VERIFIED.unlink(missing_ok=True)


def _date_edited_files(simulated: list[Path], published_sha256: dict[str, str]) -> None:
    """These are a rule's outputs, and Snakemake looks into one only if its date is new."""
    for path in simulated:
        if path.name in published_sha256 and path.exists() and file_sha256(path) != published_sha256[path.name]:
            path.touch()
