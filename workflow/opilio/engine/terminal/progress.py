"""What the `opilio` command tells the Snakefile, and the progress by stage that it shows in place of Snakemake's
account.
"""

import logging
import sys
import time
from collections import Counter
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from opilio.engine.config.load import Assessment
from opilio.engine.jobs.held_faults import start_holding
from opilio.engine.jobs.planning import GATE

_READING = {"inputs", "region", "survey", "logbooks"}


@dataclass(frozen=True)
class Call:
    assessment: Assessment
    config_files: list[Path]
    uses_cache: bool
    shows_progress: bool


# None under `snakemake`, and so in a cluster's jobs.
CALL: ContextVar[Call | None] = ContextVar("call", default=None)


def show_progress(workflow: Any) -> None:
    logger = workflow.logger_manager.logger
    for handler in logger.handlers:
        if not isinstance(handler, logging.FileHandler):
            handler.filters = [_is_trouble]
            handler.setFormatter(None)
    logger.addHandler(_StageProgress(workflow))


def _event(record: logging.LogRecord) -> str:
    return str(getattr(record, "event", "")).rpartition(".")[2].lower()


def _is_trouble(record: logging.LogRecord) -> bool:
    """A failed job has given its own cause, and what Snakemake adds to that is the command line."""
    text = str(record.msg)
    about_a_job = _event(record) in ("job_error", "group_error") or "CalledProcessError" in text
    routine = text.startswith(("Exiting because", "At least one job did not", "WorkflowError:\nAt least one job"))
    return record.levelno >= logging.ERROR and not (about_a_job or routine)


class _StageProgress(logging.Handler):
    def __init__(self, workflow: Any) -> None:
        super().__init__()
        self._workflow = workflow
        self._stage_of_job: dict[int, str] = {}
        self._planned: Counter[str] = Counter()
        self._done: Counter[str] = Counter()
        self._failed_rules: set[str] = set()
        self._started_s = self._shown_s = time.monotonic()

    def emit(self, record: logging.LogRecord) -> None:
        facts, event = vars(record), _event(record)
        if event == "run_info":
            self._plan(self._workflow.dag)
        elif event == "job_finished" and (stage := self._stage_of_job.get(facts["job_id"])):
            self._done[stage] += 1
            if self._done[stage] == self._planned[stage]:
                self._show(stage, "done")
            elif time.monotonic() - self._shown_s > 10:
                self._show(stage, f"{self._done[stage]} of {self._planned[stage]} jobs")
        elif event == "job_error" and not (self._only_checks and facts["rule_name"] in self._failed_rules):
            self._failed_rules.add(facts["rule_name"])
            log = Path(facts["log"][0]).resolve() if facts["log"] else ""
            self._show(self._stage_of_job.get(facts["jobid"], facts["rule_name"]), f"FAILED, see {log}")
        elif str(record.msg).startswith("Nothing to be done") and not self._only_checks:
            print("Nothing to be done: the results are up to date.", file=sys.stderr)

    @property
    def _only_checks(self) -> bool:
        return set(self._workflow.dag_settings.targets) == {GATE}

    def _plan(self, dag: Any) -> None:
        reading = {earlier for job in dag.jobs if job.rule.name == GATE for earlier in dag.dependencies[job]}
        jobs = [job for job in dag.needrun_jobs() if job.rule.params]
        self._stage_of_job = {dag.jobid(job): "inputs" if job in reading else _stage(job.rule) for job in jobs}
        self._planned = Counter(self._stage_of_job.values())
        if self._only_checks and self._workflow.execution_settings.keep_going:
            start_holding()

    def _show(self, stage: str, state: str) -> None:
        self._shown_s = time.monotonic()
        minutes, seconds = divmod(int(self._shown_s - self._started_s), 60)
        print(f"{minutes:>3}:{seconds:02}  {stage:<12} {state}", file=sys.stderr, flush=True)


def _stage(rule: Any) -> str:
    stage = Path(rule.snakefile).stem
    return "inputs" if stage in _READING else "results" if stage == "targets" else stage
