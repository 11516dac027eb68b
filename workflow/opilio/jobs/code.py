"""The code that a step imports, so that a change elsewhere in the package reruns nothing."""

import re
from functools import cache
from pathlib import Path

from opilio.checksums import file_sha256, files_under, value_sha256
from opilio.project import PACKAGE, PROJECT_ROOT, TRANSLATIONS

# Parsing every module would add a second to each start.
_IMPORT = re.compile(r"^\s*(?:from (opilio[\w.]*) import (\([^)]*\)|.*)|import (opilio[\w.]*))", re.MULTILINE)
_FOR_TYPES_ONLY = re.compile(r"^if TYPE_CHECKING:\n(?:    .*\n|\n)*", re.MULTILINE)


def imported_files(module: str) -> set[Path]:
    found: set[Path] = set()
    waiting = set(_files_of(module))
    while waiting:
        found.add(file := waiting.pop())
        waiting |= _direct_imports(file) - found
    return found


@cache
def step_sha256(name: str) -> str:
    files = imported_files(f"opilio.steps.{name}")
    # Only a step that switches language reads the translations.
    if any("speaking" in _text(file) for file in files - {PACKAGE / "language.py"}):
        files |= set(files_under(TRANSLATIONS).values())
    if PACKAGE / "report" / "page.py" in files:
        files |= {file for file in _sources(PACKAGE / "report") if file.suffix != ".py"}
    return _sha256(files)


@cache
def project_sha256() -> str:
    """The same in a checkout and in the wheel built from it."""
    rules = {PROJECT_ROOT / "Snakefile", *(PROJECT_ROOT / "workflow" / "rules").glob("*.smk")}
    return _sha256(_sources(PACKAGE) | rules | set(files_under(TRANSLATIONS).values()))


def _sources(folder: Path) -> set[Path]:
    sources: set[Path] = set()
    for parent, folders, names in folder.walk():
        folders[:] = set(folders) - {"__pycache__", "bundled"}
        # An editor's swap files and Finder's notes are no code.
        sources |= {parent / name for name in names if not name.startswith(".")}
    return sources


def _sha256(files: set[Path]) -> str:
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
