"""`opilio cache`: what the cache holds, and removing what has gone unused the longest."""

import fcntl
import os
import re
import shutil
import time
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import BinaryIO

from opilio.base.errors import InputError

JOBS, CONDA, DOWNLOADS = "jobs and compiled code", "conda environments", "downloads"
_IN_USE = "in_use.lock"
_DAY_S = 86_400


@dataclass(frozen=True)
class Entry:
    kind: str
    path: Path
    size_bytes: int
    used_s: float


def entries(cache_dir: Path) -> list[Entry]:
    """The longest unused first. Any other file in `cache_dir` is not ours."""
    found = []
    for kind, path in _candidates(cache_dir):
        with suppress(FileNotFoundError):  # Another process has renamed or removed it.
            files = [Path(parent, name) for parent, _, names in os.walk(path) for name in names] or [path]
            found.append(Entry(kind, path, sum(file.lstat().st_size for file in files), path.stat().st_mtime))
    return sorted(found, key=lambda entry: entry.used_s)


def _candidates(cache_dir: Path) -> Iterator[tuple[str, Path]]:
    for path in cache_dir.glob("jobs/??/*"):
        if re.fullmatch(r"[0-9a-f]{64}(\.[0-9a-f]{32})?", path.name):
            yield JOBS, path
    yield from ((CONDA, path) for path in cache_dir.glob("conda/*/") if re.fullmatch(r"[0-9a-f]{32}_?", path.name))
    yield from ((DOWNLOADS, path) for path in cache_dir.glob("downloads/*/") if not path.is_symlink())


def mark_used(paths: Iterable[Path]) -> None:
    for path in paths:
        with suppress(OSError):
            os.utime(path)


def keep_in_use(cache_dir: Path) -> BinaryIO | None:
    """While this is open, no conda environment or download is pruned. Nothing is from a cache that cannot be locked."""
    with suppress(OSError):
        cache_dir.mkdir(parents=True, exist_ok=True)
        file = (cache_dir / _IN_USE).open("a+b")
        fcntl.flock(file, fcntl.LOCK_SH)
        return file
    return None


def show(cache_dir: Path) -> str:
    held, lines = entries(cache_dir), []
    for kind in (JOBS, CONDA, DOWNLOADS):
        own = [entry for entry in held if entry.kind == kind]
        used = f", last used {_day(own[0])} to {_day(own[-1])}" if own else ""
        lines.append(f"  {kind}: {len(own):,}, {_size(own)}{used}")
    return "\n".join([f"{cache_dir}: {_size(held)}", *lines])


def prune(cache_dir: Path, older_than_days: float | None, max_bytes: int | None, dry_run: bool = False) -> str:
    """A job reads its entry in one go, and does the work again if that is gone, so only folders need the lock."""
    with ExitStack() as stack:
        is_idle = _lock_if_idle(cache_dir, stack)
        held, now_s, removed = entries(cache_dir), time.time(), []
        left_bytes = sum(entry.size_bytes for entry in held)
        for entry in held:
            age_days = (now_s - entry.used_s) / _DAY_S
            is_old = older_than_days is not None and age_days > older_than_days
            # One with a suffix is being written, unless its job was killed.
            is_busy = (entry.path.suffix != "" and age_days < 1) if entry.kind == JOBS else not is_idle
            if not is_busy and (is_old or (max_bytes is not None and left_bytes > max_bytes)):
                if not dry_run:
                    _remove(entry)
                removed.append(entry)
                left_bytes -= entry.size_bytes
    verb, counts = "Would remove" if dry_run else "Removed", Counter(entry.kind for entry in removed)
    lines = [f"{verb} {_size(removed)} from {cache_dir}, leaving {left_bytes / 1e6:,.1f} MB."]
    lines += [f"  {kind}: {count:,}" for kind, count in counts.items()]
    if not is_idle and any(entry.kind != JOBS for entry in held):
        lines.append("Conda environments and downloads were left alone, since a run may be using them.")
    return "\n".join(lines)


def _lock_if_idle(cache_dir: Path, stack: ExitStack) -> bool:
    try:
        fcntl.flock(stack.enter_context((cache_dir / _IN_USE).open("a+b")), fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        return False
    return True


def _remove(entry: Entry) -> None:
    try:
        if entry.kind == JOBS:
            entry.path.unlink(missing_ok=True)
            return
        # Without its mark, Snakemake makes a half-removed environment again.
        for beside in (".env_setup_done", ".yaml") if entry.kind == CONDA else ():
            entry.path.with_suffix(beside).unlink(missing_ok=True)
        shutil.rmtree(entry.path)
    except OSError as error:
        raise InputError(f"{error.filename}: {error.strerror}. Prune as a user who may write to the cache.") from None


def _size(entries: Iterable[Entry]) -> str:
    return f"{sum(entry.size_bytes for entry in entries) / 1e6:,.1f} MB"


def _day(entry: Entry) -> date:
    return date.fromtimestamp(entry.used_s)
