"""What planning.py and the wiring assume. If one fails after an upgrade, read that part of Snakemake again."""

import inspect
import subprocess
import sys
from pkgutil import resolve_name

import pytest
import snakemake.api  # noqa: F401  Its other modules can be imported only after this one.

ASSUMED = [
    ("snakemake.dag:DAG.update_needrun", "masked.update(self.bfs(self.depending, job))"),
    ("snakemake.dag:DAG.update_needrun", "reason = self.reason(job)"),
    ("snakemake.dag:DAG.update_priority", "job.rule.expand_priority("),
    ("snakemake.dag:DAG.bfs", "if stop(job):"),
    ("snakemake.workflow:Workflow.workdir", "self.overwrite_workdir is None"),
    ("snakemake.dag:DAG.update_needrun", "not self.forcefiles.isdisjoint(job.output)"),
    ("snakemake.workflow:Workflow.create_report", "report_settings: "),
    *(
        (f"snakemake.workflow:Workflow.{purpose}", "self._prepare_dag(")
        for purpose in ("execute", "summary", "delete_output", "containerize", "create_report")
    ),
    ("snakemake.workflow:Workflow.execute", "self._build_dag()"),
    ("snakemake.scheduling.job_scheduler:JobScheduler.__init__", "scheduling_settings.max_jobs_per_timespan"),
    ("snakemake.scheduling.job_scheduler:JobScheduler.schedule", "if self.job_rate_limiter is not None:"),
    ("snakemake.rules:Rule._is_deriving_function", '"threads" in func_params'),
    ("snakemake.spawn_jobs:SpawnedJobArgsFactory.general_args", '"config_settings.config_args"'),
]


@pytest.mark.parametrize(("function", "code"), ASSUMED)
def test_snakemake_still_has_the_code_that_a_patch_relies_on(function, code):
    assert code in inspect.getsource(resolve_name(function)), f"Snakemake has changed {function}"


URGENT = """
from unittest.mock import Mock
from opilio.engine.jobs.planning import steer
steer(workflow, Mock(is_stale=lambda job: False))
rule all:
    input: "figure", "fit"
rule figure:
    input: "large"
    output: touch("figure")
    shell: "echo figure >> order"
rule series:
    output: touch("series")
    shell: "echo series >> order"
rule fit:
    input: "series"
    output: touch("fit")
    priority: 1
    shell: "echo fit >> order"
"""


def test_what_a_long_fit_waits_for_comes_first(tmp_path):
    """Snakemake alone would start with the job that has the largest input."""
    (tmp_path / "Snakefile").write_text(URGENT)
    (tmp_path / "large").write_bytes(bytes(1_000_000))
    command = [sys.executable, "-m", "snakemake", "--cores", "1", "--scheduler", "greedy"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    assert (tmp_path / "order").read_text().split() == ["series", "fit", "figure"]
