"""Which Python starts each job: this one, one that the user names, or that of the rule's conda environment."""

import os
import sys
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

from opilio.base.errors import InputError
from opilio.base.project import PROJECT_ROOT
from opilio.engine.cache import mark_used
from opilio.engine.jobs.warm import LAUNCH
from opilio.engine.locks import lock

ENVS = PROJECT_ROOT / "envs"
_NO_CONTAINER = (
    "opilio has no container image, and its jobs need its code, cache and data from outside the working folder. "
    "Use --sdm conda, or install opilio in a container of your own and run all of it there."
)


def named_pythons() -> dict[str, str]:
    named = {file.stem: os.environ.get(f"OPILIO_PYTHON_{file.stem}") for file in sorted(ENVS.glob("*.yaml"))}
    return {name: os.path.abspath(python) if os.sep in python else python for name, python in named.items() if python}


def uses(workflow: Any, method: str) -> bool:
    return any(each.name == method.upper() for each in workflow.deployment_settings.deployment_method)


def launcher(rule: Any, pythons: Mapping[str, str]) -> list[str]:
    """By its path: `conda activate` leaves first on PATH whatever stood before an active environment."""
    if uses(rule.workflow, "conda"):
        folder = _conda_folder(rule)
        # Unlike a virtual environment, conda's would import the user's own packages first.
        return [f"{folder}/bin/python", "-sP", str(LAUNCH), folder]
    conda = Path(rule.conda_env).stem
    # JAX and PyTensor fix their compile folders, and start threads, when they are imported.
    return [pythons.get(conda, sys.executable), "-P", str(LAUNCH), "warm" if conda == "core" else "any"]


@cache
def _conda_folder(rule: Any) -> str:
    return rule.expand_conda_env({}).get_conda_env(rule.workflow).address


def refuse_containers(workflow: Any, purpose: str) -> None:
    """A workflow that imports opilio may have containers for its own rules."""
    if purpose == "containerize":
        raise InputError(f"--containerize: {_NO_CONTAINER}")
    if uses(workflow, "apptainer"):
        if not any(rule.container_img for rule in workflow.rules):
            raise InputError(f"--sdm apptainer: {_NO_CONTAINER}")
        print("opilio has no container image, so its rules run outside any.", file=sys.stderr)


def keep_conda_in(workflow: Any, cache_dir: Path) -> None:
    """Unless --conda-prefix says otherwise. In each results folder they would take 1.1 GB."""
    if uses(workflow, "conda"):
        settings = workflow.deployment_settings
        settings.conda_prefix = os.path.abspath(settings.conda_prefix or cache_dir / "conda")


def create_conda_environments(workflow: Any) -> None:
    """One run at a time, since Snakemake removes an environment that another has not finished."""
    folder = Path(workflow.persistence.conda_env_path)
    if uses(workflow, "conda") and os.access(folder, os.W_OK):
        with lock(folder, "conda environments", "Choose another cache_dir, or give --conda-prefix."):
            if not all(Path(environment.address).exists() for environment in workflow.dag.conda_envs.values()):
                print(f"Creating conda environments in {folder}. This is done once.", file=sys.stderr)
            workflow.dag.create_conda_envs()
            mark_used(Path(environment.address) for environment in workflow.dag.conda_envs.values())
