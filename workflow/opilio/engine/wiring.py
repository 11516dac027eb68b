"""What the Snakefile needs: the checked config, and all that happens around Snakemake's planning."""

import atexit
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from opilio.base.errors import InputError
from opilio.engine import cache, work
from opilio.engine.config.load import Assessment
from opilio.engine.jobs import environments, shelf
from opilio.engine.jobs.planning import lift_rate_limit, steer
from opilio.engine.jobs.run import PUBLISHED, WORK, Run
from opilio.engine.jobs.step import Step
from opilio.engine.jobs.warm import send_jobs_to_warm_process
from opilio.engine.locks import lock
from opilio.engine.manifest import Manifest, Provenance
from opilio.engine.origin import Origin, is_imported, origin_of, require_installed_sources
from opilio.engine.provenance import provenance_of, source_checksums
from opilio.engine.targets import is_published_file, recorded_files, targets_for, within_results
from opilio.engine.terminal.progress import CALL, show_progress
from opilio.engine.terminal.summary import summarise
from opilio.files.checksums import value_sha256


@dataclass(eq=False)
class Wiring:
    workflow: Any
    origin: Origin
    given: Assessment
    """With its folders as the user means them."""
    imported: bool
    results: Path
    """As the rules name it. Unless opilio is imported it is the working folder, so that Snakemake's records live, and
    move, with the results."""
    targets: dict[str, str] = field(default_factory=dict)
    """By the names of their rules, which an importing workflow may change."""
    step_rules: set[Any] = field(default_factory=set)
    purpose: str = ""
    run: Run = field(init=False)
    """Like all below, it is known only once Snakemake plans, and so to input functions and handlers."""
    _manifest: Manifest | None = None
    _doubts_all: bool = False
    _doubtful: set[Path] = field(default_factory=set)
    _lost: set[Path] = field(default_factory=set)
    _twins: dict[str, Path] = field(default_factory=dict)
    _lock: Any = None
    _cache_lock: Any = None

    @cached_property
    def assessment(self) -> Assessment:
        """As the rules see it. They read copies of the downloads, in `.work`."""
        config = self.given.config.model_copy(update={"cache_dir": self.results / WORK})
        return replace(self.given, config=config, results_dir=self.results)

    @property
    def recorded_data_dir(self) -> Path:
        return replace(self.given, results_dir=Path()).data_dir

    @cached_property
    def source_sha256(self) -> dict[Path, str]:
        return source_checksums(self.assessment)

    @cached_property
    def provenance(self) -> Provenance:
        return provenance_of(self.assessment, self.source_sha256)

    @property
    def _sources_sha256(self) -> str:
        return value_sha256([self.provenance.config, self.provenance.inputs, self.provenance.code])

    @property
    def _leads(self) -> bool:
        """Whether this process will run jobs. Any other of the user's calls but a deletion changes nothing."""
        return self.workflow.is_main_process and self.purpose == "execute" and not self.workflow.dryrun

    def bind_steps(self) -> None:
        limits = self.assessment.config.limits.model_dump(mode="json", exclude_defaults=True)
        for rule in self.workflow.rules:
            for step in [param for param in rule.params if isinstance(param, Step) and param.rule is None]:
                step.rule, step.results = rule, self.results
                step.source_sha256, step.limits = self.source_sha256, limits
                step.figure_files = self.assessment.config.outputs.figures
                step.is_filed = lambda: self._leads or not self.workflow.is_main_process
                # Snakemake does not compare a param that takes `threads`, so none of this reruns a job.
                rule.set_params(launcher=lambda wildcards, threads, rule=rule: self._launcher(rule))
                self.step_rules.add(rule)

    def _launcher(self, rule: Any) -> list[str]:
        return [*environments.launcher(rule, self.run.pythons), str(self.results), self.run.id]

    def published_files(self, wildcards: Any) -> list[Path]:
        """For the questions that are about files. A run needs no job for each, since `publish` makes them all."""
        if self._manifest is None:
            return []
        if self.purpose in ("summary", "delete_output"):
            return [self.results / name for name in recorded_files(self._manifest, self.results, self.run.stages)]
        if self.workflow.dryrun:
            names = recorded_files(self._manifest, self.results, self.run.stages)
            return [self.results / name for name in names if not (self.results / name).exists()]
        return []

    def join(self) -> None:
        """In a cluster's job, which must be in the results folder before Snakemake looks for its inputs."""
        self._enter(self.given.results_dir)
        self.run = Run.join(self.origin.run_id, self.results)
        if self.run.sources_sha256 != self._sources_sha256:
            raise InputError("The config, an input or the code changed while this job was queued. Run again.")

    def before_planning(self, purpose: str) -> None:
        if not self.workflow.is_main_process:
            return
        self.purpose = purpose
        with _exit_on_input_error():
            environments.refuse_containers(self.workflow, purpose)
            if self._leads:
                work.refuse_flags_that_keep_old_work(self.workflow)
            deletes = purpose == "delete_output" and not self.workflow.output_settings.dryrun
            if not self._lock and (self._leads or (deletes and self.given.results_dir.is_dir())):
                self._lock = lock(self.given.results_dir, "results", "Choose another results_dir.")
            if self._leads and (self.given.downloads or environments.uses(self.workflow, "conda")):
                self._cache_lock = cache.keep_in_use(self.given.cache_dir)
                cache.mark_used([self.given.data_dir] if self.given.downloads else [])
            if not self.imported:
                environments.keep_conda_in(self.workflow, self.given.cache_dir)
                self._name_files_from_the_results()
            pythons = environments.named_pythons()
            self._enter(self.given.results_dir if self.given.results_dir.is_dir() else self.workflow.snakemake_tmp_dir)
            self._manifest = Manifest.read(self.results)
            self.run = self._planned_run(pythons)
            own_environments = self.workflow.deployment_settings.deployment_method or "core" in pythons
            if self._leads and self.workflow.local_exec:
                lift_rate_limit(self.workflow)
                if not own_environments:
                    send_jobs_to_warm_process()
            self._weigh_old_work()

    def is_stale(self, job: Any) -> bool:
        if not self.workflow.is_main_process or job.rule not in self.step_rules:
            return False
        is_doubtful = any(path in self._doubtful or path in self._lost for path in map(Path, job.output))
        return self._doubts_all or is_doubtful or not work.is_recorded(job)

    def after_planning(self) -> None:
        if not self._leads:
            return
        dag = self.workflow.dag
        with _exit_on_input_error():
            work.refuse_stale_plan(self.workflow, [job for job in dag.jobs if job.rule in self.step_rules])
            remade = {file for job in dag.needrun_jobs() for file in job.output}
            needed = {*dag.targetfiles, *(file for job in dag.needrun_jobs() for file in job.input)} - remade
            in_work = [path for path in map(Path, needed) if path.is_relative_to(self.results / WORK)]
            shelf.bring_back(in_work, self.results, self._twins)
            if not any(dag.needrun_jobs()):
                return
            environments.create_conda_environments(self.workflow)
        # Another job makes these, and Snakemake would warn on finding them there.
        for job in [job for job in dag.jobs if "published_file" in job.wildcards_dict]:
            dag.reason(job).missing_output.clear()
        self.run.announce(self.results)
        receipt = work.receipt(self.workflow, self.results)
        receipt.parent.mkdir(parents=True, exist_ok=True)
        receipt.write_text(self.run.id)
        atexit.register(self._tidy, self.results.absolute())

    def _tidy(self, results: Path) -> None:
        """A run that stops short of the report is work in progress, and keeps its files at hand."""
        work.date_the_publication(results)
        is_whole = (results / PUBLISHED).exists() and not any(self.workflow.dag.needrun_jobs())
        if is_whole and "report" in self.run.stages and not self.workflow.storage_settings.notemp:
            with suppress(OSError):  # It only saves room.
                shelf.shelve(results, self._twins_in(results, Manifest.read(results), altered=[]))

    def _twins_in(self, results: Path, manifest: Manifest | None, altered: list[str]) -> dict[str, Path]:
        published = manifest.outputs if manifest else {}
        twins = {sha256: results / name for name, sha256 in published.items() if name not in altered}
        for copy in self.assessment.supplied_files() if self.given.downloads else []:
            twins[self.given.download_sha256[copy.name]] = self.given.data_dir / copy.name
        return twins

    def end(self) -> None:
        """`opilio run` prints the summary itself, since Snakemake calls no handler when there is nothing to do."""
        if not CALL.get() and (self.results / PUBLISHED).exists():
            print(summarise(self.assessment, self.run.stages))

    def _enter(self, folder: Path) -> None:
        if not self.imported:
            self.workflow.overwrite_workdir = None  # whatever --directory says
            self.workflow.workdir(folder)

    def _name_files_from_the_results(self) -> None:
        dag, folders = self.workflow.dag_settings, (Path(self.origin.started_in), self.given.results_dir)
        for option in ("targets", "forcerun", "until", "omit_from"):
            names = set(getattr(dag, option) or [])
            rules = set(filter(self.workflow.is_rule, names))
            setattr(dag, option, rules | {within_results(name, *folders) for name in names - rules})

    def _planned_run(self, pythons: dict[str, str]) -> Run:
        dag, config, call = self.workflow.dag_settings, self.given.config, CALL.get()
        targets, files = [], []
        for target in dag.targets or []:
            name = within_results(target, Path.cwd(), self.results) if self.imported else target
            if is_published_file(name) and (name != target or not self.imported):
                files.append(name)
                targets += targets_for(name, config, self._manifest)
            else:
                # An importing workflow's own rule may read any result.
                targets.append(self.targets.get(target, "all" if self.imported else target))
        forced = bool(dag.forceall or dag.forcerun or dag.forcetargets)
        # Stages that are up to date stay in the run at no cost, so the report keeps an earlier sensitivity run.
        up_to_date = self._manifest.stages_made_from(self.provenance) if self._manifest and not forced else []
        stages = config.stages_of([*(targets or ["all"]), *up_to_date])
        cache_dir = None if forced or (call and not call.uses_cache) else str(self.given.cache_dir)
        return Run(self.origin.run_id, stages, cache_dir, self._sources_sha256, pythons, files)

    def _weigh_old_work(self) -> None:
        """A run discards what it doubts. A question answers as if that had been done."""
        manifest, supplied = self._manifest, self.assessment.supplied_files()
        self._doubts_all = not work.is_as_snakemake_left_it(self.results, work.receipt(self.workflow, self.results))
        if self.given.downloads:
            self._doubtful = set(work.doubtful_downloads(supplied, self.given))
        altered = manifest.altered_outputs(self.results) if manifest else []
        is_current = manifest and manifest.provenance == self.provenance and not altered
        if not (is_current and all((self.results / name).exists() for name in self.run.wanted_files)):
            self._doubtful.add(self.results / PUBLISHED)
        if self._leads:
            work.discard(self.results, [*self._doubtful, *(supplied if self._doubts_all else [])], self._doubts_all)
            if manifest and self.given.simulates:
                work.date_edited_files(supplied, manifest)
        self._twins = self._twins_in(self.results, manifest, altered)
        self._lost = shelf.lost(self.results, self._twins)


# A module is read again for each `use rule` statement.
_STARTED: dict[tuple[int, Path], Wiring] = {}


def start(workflow: Any) -> Wiring:
    if (call := CALL.get()) and call.shows_progress:
        show_progress(workflow)
    with _exit_on_input_error():
        wiring = _wiring(workflow)
        earlier = _STARTED.setdefault((id(workflow), wiring.given.results_dir), wiring)
        if earlier.provenance != wiring.provenance:
            raise InputError(f"Two modules write to {wiring.given.results_dir}. Give each its own name or results_dir.")
        if earlier is wiring:
            steer(workflow, wiring)
            if not workflow.is_main_process:
                wiring.join()
    names = [*wiring.given.config.targets, "check", "all"]
    earlier.targets |= {workflow.modifier.modify_rulename(name): name for name in names}
    return earlier


def _wiring(workflow: Any) -> Wiring:
    imported = is_imported(workflow)
    if imported:
        require_installed_sources(workflow)
    origin, assessment = origin_of(workflow)
    assessment.require_files()
    results = Path()
    if imported:
        below = assessment.results_dir.is_relative_to(Path.cwd())
        results = assessment.results_dir.relative_to(Path.cwd()) if below else assessment.results_dir
        if workflow.modifier.modify_path(str(WORK)) != str(WORK):
            raise InputError(
                "The module's prefix would part opilio's files from their folder. Set results_dir instead."
            )
    return Wiring(workflow, origin, assessment, imported, results)


@contextmanager
def _exit_on_input_error() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        print(error, file=sys.stderr, flush=True)
        os._exit(2)  # Snakemake would dress SystemExit in a traceback and change its status.
