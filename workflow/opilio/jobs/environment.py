"""The packages that a rule's conda file names, at the versions that are installed."""

import platform
import re
import sys
from functools import cache
from pathlib import Path

from opilio.checksums import value_sha256
from opilio.project import PROJECT_ROOT


@cache
def environment_sha256(name: str) -> str:
    """As this process sees it. A job may have another interpreter than the process that planned it."""
    conda_file = PROJECT_ROOT / "envs" / f"{name}.yaml"
    return value_sha256([conda_file.read_text(encoding="utf-8"), _versions(conda_file), platform.machine()])


def package_versions() -> dict[str, str]:
    versions = {"snakemake": _installed().get("snakemake", "")}
    for conda_file in (PROJECT_ROOT / "envs").glob("*.yaml"):
        versions |= _versions(conda_file)
    return dict(sorted(versions.items()))


def _versions(conda_file: Path) -> dict[str, str]:
    names = re.findall(r"^ +- ([\w.-]+)==", conda_file.read_text(encoding="utf-8"), re.MULTILINE)
    installed = _installed()
    return {"python": platform.python_version()} | {name: installed[name] for name in names if name in installed}


@cache
def _installed() -> dict[str, str]:
    """From the folders' names: importlib.metadata would parse every package's description."""
    folders = [folder for place in reversed(sys.path) for folder in Path(place).glob("*.dist-info")]
    pairs = (folder.stem.partition("-") for folder in folders)
    return {re.sub(r"[_.]+", "-", name).lower(): version for name, _, version in pairs}
