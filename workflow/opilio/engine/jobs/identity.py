"""What a step is made of: the code that it imports and its environment's packages. A change elsewhere reruns
nothing.
"""

import platform
import re
import sys
from collections.abc import Iterable
from functools import cache
from pathlib import Path

from opilio.base.project import PACKAGE, PROJECT_ROOT
from opilio.files.checksums import file_sha256, value_sha256

# Parsing every module would add a second to each start.
_IMPORT = re.compile(r"^\s*(?:from (opilio[\w.]*) import (\([^)]*\)|.*)|import (opilio[\w.]*))", re.MULTILINE)
_SAYS = re.compile(r"\b(?:say|Phrase|record)\(")
_FOR_TYPES_ONLY = re.compile(r"^if TYPE_CHECKING:\n(?:    .*\n|\n)*", re.MULTILINE)


def imported_files(module: str) -> set[Path]:
    found: set[Path] = set()
    waiting = set(_files_of(module))
    while waiting:
        found.add(file := waiting.pop())
        waiting |= _direct_imports(file) - found
    return found


def stage_of(step: str) -> str | None:
    package, name, *_ = step.split(".")
    return name if package == "stages" else None


@cache
def step_files(step: str) -> frozenset[Path]:
    """What it imports, and what it or its runner finds by name: declarations, French and the page's template."""
    files = imported_files(f"opilio.{step.rpartition('.')[0]}")
    if stage := stage_of(step):
        files |= imported_files(f"opilio.stages.{stage}.outputs")
    if PACKAGE / "stages" / "__init__.py" in files:  # the list of stages
        for pattern in ("settings.py", "settings/*.py", "outputs.py"):
            for file in PACKAGE.glob(f"stages/*/{pattern}"):
                files |= imported_files(".".join(file.relative_to(PACKAGE.parent).with_suffix("").parts))
    # Only a step that switches language reads French, and only that of the folders whose words it can meet.
    if any("speaking" in _text(file) for file in files - {PACKAGE / "base" / "language.py"}):
        folders = {folder for file in files if _SAYS.search(_text(file)) for folder in file.parents[:2]}
        files |= {french for folder in {*folders, PACKAGE / "display"} for french in folder.glob("fr.yaml")}
    if PACKAGE / "report" / "page.py" in files:
        files |= {file for file in _sources(PACKAGE / "report") if file.suffix != ".py"}
        files |= set(PACKAGE.glob("stages/*/fr.yaml"))
    return frozenset(files)


@cache
def step_sha256(step: str) -> str:
    return _sha256(step_files(step))


@cache
def project_sha256() -> str:
    """The same in a checkout and in the wheel built from it."""
    rules = {PROJECT_ROOT / "Snakefile", *(PROJECT_ROOT / "workflow" / "rules").glob("*.smk")}
    return _sha256(_sources(PACKAGE) | rules)


def _sources(folder: Path) -> set[Path]:
    sources: set[Path] = set()
    for parent, folders, names in folder.walk():
        folders[:] = set(folders) - {"__pycache__", "bundled"}
        # An editor's swap files and Finder's notes are no code.
        sources |= {parent / name for name in names if not name.startswith(".")}
    return sources


def _sha256(files: Iterable[Path]) -> str:
    return value_sha256(sorted((file.name, _file_sha256(file)) for file in files))


_file_sha256 = cache(file_sha256)


@cache
def _text(file: Path) -> str:
    return file.read_text(encoding="utf-8")


@cache
def _direct_imports(file: Path) -> frozenset[Path]:
    modules = []
    for package, names, module in _IMPORT.findall(_FOR_TYPES_ONLY.sub("", _text(file))):
        modules += [module] if module else [package, *(f"{package}.{name}" for name in re.findall(r"\w+", names))]
    return frozenset(file for module in modules for file in _files_of(module))


@cache
def _files_of(module: str) -> tuple[Path, ...]:
    path = PACKAGE.joinpath(*module.split(".")[1:])
    return tuple(file for file in (path.with_suffix(".py"), path / "__init__.py") if file.is_file())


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


def environment_packages(name: str) -> dict[str, str]:
    """Those that `environment_sha256` stands for."""
    return _versions(PROJECT_ROOT / "envs" / f"{name}.yaml")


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
