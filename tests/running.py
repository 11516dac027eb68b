"""Running one step in this process, as its rule would."""

from opilio.base.job import Job
from opilio.engine.jobs.runner import run_declared


def job_of(settings, inputs=None, outputs=None, threads=1, **wildcards):
    """An input or output is a path or a list of them. The settings go through JSON, as they do in a run."""
    paths = [
        {name: list(map(str, given if isinstance(given, list) else [given])) for name, given in (files or {}).items()}
        for files in (inputs, outputs)
    ]
    settings = type(settings).model_validate_json(settings.model_dump_json())
    return Job(*paths, settings, threads, wildcards={name: str(value) for name, value in wildcards.items()})


def run_step(step, *arguments, **options):
    """Takes what `job_of` does. The tables that the step writes are held to its stage's declarations."""
    return run_declared(f"{step.__module__.removeprefix('opilio.')}.{step.__name__}", job_of(*arguments, **options))
