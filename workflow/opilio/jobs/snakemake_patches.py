"""Every part of Snakemake that opilio replaces. The tests hold each to what it assumes of Snakemake 9.27."""

import sys
from functools import partial
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

from opilio.jobs.planning import GATE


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


def do_without_pandas() -> None:
    """It would take a fifth of a run that has nothing to do. Call this before Snakemake looks for its plugins."""
    _import_when_called("snakemake_executor_plugin_slurm.efficiency_report", "create_efficiency_report")
    from snakemake.persistence import PersistenceBase

    # No param is a data frame.
    PersistenceBase._serialize_param_pandas = PersistenceBase._serialize_param_builtin  # type: ignore[method-assign]


def _import_when_called(module: str, function: str) -> None:
    class StandIn(ModuleType):
        def __getattr__(self, name: str) -> Any:
            if name.startswith("__"):
                raise AttributeError(name)
            if name == function:
                return lambda *arguments, **options: getattr(self._real(), name)(*arguments, **options)
            return getattr(self._real(), name)

        def _real(self) -> ModuleType:
            if sys.modules[module] is self:
                del sys.modules[module]
            return import_module(module)

    sys.modules.setdefault(module, StandIn(module))
