"""Once a report is published, each large file of `.work` gives way to a note of its checksum, with its date.

Its content is then in a published file or a download, or else compressed on the shelf. Snakemake plans from the notes
as it would from the files, and those that a job needs are brought back before any starts.
"""

import gzip
import hashlib
import os
import shutil
import zlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path

from opilio.base.errors import InputError
from opilio.engine.jobs.run import SCRATCH, WORK
from opilio.files.checksums import file_sha256

SMALLEST_BYTES = 50_000
_SHELF = WORK / "shelf"
_NOTE = b"opilio has shelved this file. Its SHA-256 is "
_NOTE_BYTES = len(_NOTE) + 64
# The lines that end a run are read from these.
_ALWAYS_THERE = ("checks.csv", "warnings.csv", "odd_tows.csv")

type Twins = Mapping[str, Path]
"""Files outside `.work` that are known to be whole, by SHA-256."""


def noted_sha256(file: Path) -> str | None:
    """None for a file that is there itself."""
    if file.stat().st_size == _NOTE_BYTES and (content := file.read_bytes()).startswith(_NOTE):
        return content.removeprefix(_NOTE).decode()
    return None


def notes_in(path: Path) -> dict[Path, str]:
    return {file: sha256 for file in _files(path) if (sha256 := noted_sha256(file))}


def shelve(results: Path, twins: Twins) -> None:
    (results / _SHELF).mkdir(exist_ok=True)
    for file in list(_files(results / WORK)):
        if file.stat().st_size >= SMALLEST_BYTES and not file.name.endswith(_ALWAYS_THERE):
            sha256 = file_sha256(file)
            if sha256 not in twins and not _packed(results, sha256).exists():
                _put(gzip.compress(file.read_bytes(), compresslevel=1, mtime=0), _packed(results, sha256), file)
            _put(_NOTE + sha256.encode(), file, file)
    needed = {_packed(results, sha256) for sha256 in notes_in(results / WORK).values() if sha256 not in twins}
    for packed in set((results / _SHELF).iterdir()) - needed:
        packed.unlink()
    shutil.rmtree(results / SCRATCH, ignore_errors=True)


def lost(results: Path, twins: Twins) -> set[Path]:
    """The notes whose content is gone, as when a published file was edited, and the folders that hold them."""
    notes = notes_in(results / WORK)
    gone = [file for file, sha256 in notes.items() if sha256 not in twins and not _packed(results, sha256).exists()]
    return {path for file in gone for path in (file, *file.parents)}


def bring_back(paths: Iterable[Path], results: Path, twins: Twins) -> None:
    for path in paths:
        for file, sha256 in notes_in(path).items():
            packed = _packed(results, sha256)
            with suppress(OSError, EOFError, zlib.error):
                content = twins[sha256].read_bytes() if sha256 in twins else gzip.decompress(packed.read_bytes())
                if hashlib.sha256(content).hexdigest() == sha256:
                    _put(content, file, file)
                    continue
            packed.unlink(missing_ok=True)
            raise InputError(f"{file.resolve()} could not be restored. Run again, and it is made anew.")


def _packed(results: Path, sha256: str) -> Path:
    return results / _SHELF / f"{sha256}.gz"


def _files(path: Path) -> Iterator[Path]:
    if path.is_file():
        yield path
    for parent, folders, names in path.walk():
        folders[:] = [name for name in folders if not (parent / name).match(str(_SHELF))]
        yield from (parent / name for name in names)


def _put(content: bytes, file: Path, dated_as: Path) -> None:
    """Whole or not at all. The partial file is kept out of the jobs' folders, where it would count as an output."""
    work = next(folder for folder in file.parents if folder.name == WORK.name)
    partial, dates = work / "partial", dated_as.stat()
    partial.write_bytes(content)
    os.utime(partial, ns=(dates.st_atime_ns, dates.st_mtime_ns))
    partial.replace(file)
