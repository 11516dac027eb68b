"""What the Snakefile needs: the checked config, and the command line of a step."""

import hashlib
import json
import os
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from opilio.config.load import Assessment, load_assessment
from opilio.errors import InputError

_PACKAGE = Path(__file__).resolve().parent
RUN_STEP = "python -m opilio.steps {params[0][name]} {params[0][job]:q} {log:q}"


def start(workflow: Any) -> Assessment:
    """Load the config, or exit with status 2, and let jobs find this interpreter and this package."""
    try:
        assessment = load_assessment(workflow.config_settings.configfiles, workflow.config_settings.config or {})
        assessment.require_files()
    except InputError as error:
        print(error, file=sys.stderr, flush=True)
        os._exit(2)  # Snakemake would dress SystemExit in a traceback and change its status.
    os.environ["PATH"] = os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", "")])
    os.environ["PYTHONPATH"] = str(_PACKAGE.parent)
    return assessment


def step(name: str, /, **settings: Any) -> Callable[..., dict[str, str]]:
    """A rule's only param. It changes, and the job reruns, with the settings, the wildcards or the code."""

    def describe(wildcards: Any, input: Any, output: Any) -> dict[str, str]:
        named = {key: int(value) if value.isdigit() else value for key, value in wildcards.items()}
        job = {"input_paths": _paths(input), "output_paths": _paths(output), "settings": settings | named}
        job_json = json.dumps(job, default=lambda value: str(value) if isinstance(value, Path) else value.model_dump())
        return {"name": name, "job": job_json, "code": _code_digest()}

    return describe


@cache
def _code_digest() -> str:
    files = sorted([*_PACKAGE.rglob("*.py"), *_PACKAGE.rglob("*.j2")])
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()


def _paths(files: Any) -> dict[str, list[str]]:
    """Inputs named `after` only order the jobs."""
    named = {name: [paths] if isinstance(paths, str) else paths for name, paths in files.items() if name != "after"}
    return {name: [str(path) for path in paths] for name, paths in named.items()}
