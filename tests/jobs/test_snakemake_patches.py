"""What opilio/jobs/snakemake_patches.py assumes. If one fails after an upgrade, read that part of Snakemake again."""

import inspect
import subprocess
import sys
from pkgutil import resolve_name

import pytest
import snakemake.api  # noqa: F401  Its other modules can be imported only after this one.
from commands import ROOT

ASSUMED = [
    ("snakemake.dag:DAG.update_needrun", "masked.update(self.bfs(self.depending, job))"),
    ("snakemake.dag:DAG.update_needrun", "reason = self.reason(job)"),
    ("snakemake.dag:DAG.bfs", "if stop(job):"),
    ("snakemake.workflow:Workflow.workdir", "self.overwrite_workdir is None"),
    ("snakemake.workflow:Workflow.create_report", "report_settings"),
    ("snakemake.api:DAGApi.create_report", "report_settings=report_settings"),
    ("snakemake.common.configfile:load_configfile", "= _load_configfile("),
    ("snakemake.persistence:PersistenceBase._serialize_param_pandas", "return self._serialize_param_builtin(value)"),
]
WITHOUT_PANDAS = """
import sys
from opilio.jobs.snakemake_patches import do_without_pandas

do_without_pandas()
import snakemake.cli

assert "pandas" not in sys.modules, "Snakemake imports pandas in a new place"
try:
    sys.modules["snakemake_executor_plugin_slurm"].create_efficiency_report()
except TypeError as error:
    print(error)
"""


@pytest.mark.parametrize(("function", "code"), ASSUMED)
def test_snakemake_still_has_the_code_that_a_patch_relies_on(function, code):
    assert code in inspect.getsource(resolve_name(function)), f"Snakemake has changed {function}"


def test_the_slurm_plugin_starts_without_pandas_and_still_reaches_its_report():
    done = subprocess.run([sys.executable, "-c", WITHOUT_PANDAS], cwd=ROOT / "workflow", capture_output=True, text=True)
    assert "create_efficiency_report() missing" in done.stdout, done.stderr
