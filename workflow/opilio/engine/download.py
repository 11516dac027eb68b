"""Fetch the public files that the config reads, by commit and SHA-256."""

import hashlib
import shutil
import time
import uuid
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

import requests
from urllib3.exceptions import InvalidHeader
from urllib3.util import Retry

from opilio.base.errors import InputError
from opilio.base.job import Job
from opilio.engine.settings import Downloading
from opilio.files.checksums import file_sha256
from opilio.files.table import read_table

PAUSES_S = (0.5, 1, 2, 4)
LONGEST_PAUSE_S = 300
SILENCE_S = 30
_PROGRESS_EVERY_S = 10
_PASSING_STATUSES = {408, 425, 429, 500, 502, 503, 504}

type Progress = Callable[[str], None]


class _NotFetched(Exception):
    """Of this one file."""


class _ServerDown(_NotFetched):
    """The other files would fare no better."""


def download(files: Sequence[Path], sources: Path, url_pattern: str, progress: Progress = print) -> None:
    """Fetch those that are absent or altered. Each takes its name, and keeps it, once its checksum is right."""
    listed = {row["file"]: row for row in read_table(sources).cells.to_dict("records")}
    if unlisted := [file.name for file in files if file.name not in listed]:
        raise InputError(f"{sources.name} has no source for {', '.join(unlisted)}. Set data_dir to your own files.")
    sha256 = {file: listed[file.name]["sha256"] for file in files}
    wanted = [file for file in files if not file.exists() or file_sha256(file) != sha256[file]]
    left, faults = {file: url_pattern.format(**listed[file.name]) for file in wanted}, []
    with requests.Session() as session:
        for number, file in enumerate(wanted, start=1):
            progress(f"{number} of {len(wanted)}: {file.name}")
            try:
                _fetch_patiently(session, left[file], file, sha256[file], progress)
                del left[file]
            except _NotFetched as fault:
                faults.append(f"Could not download {file.name}: {fault}.\n")
                if isinstance(fault, _ServerDown):
                    break
    if left:
        listing = "".join(f"\n  {file.name}  {url}" for file, url in left.items())
        raise InputError(
            f"{''.join(faults)}Fetch these files into {wanted[0].parent}, or run again: the others are kept. "
            f"Or put all the data in one folder and pass --config data_dir=FOLDER:{listing}"
        )


def _fetch_patiently(session: requests.Session, url: str, file: Path, sha256: str, progress: Progress) -> None:
    """urllib3's own retries end once a file has begun to come."""
    for pause_s in (*PAUSES_S, None):
        try:
            return _fetch(session, url, file, sha256, progress)
        except ValueError:
            raise InputError(f"download.url: {url} is not an http or https address. Correct it.") from None
        except requests.RequestException as error:
            cause, asked_s = type(error).__name__, 0.0
            if (response := error.response) is not None:
                cause, asked_s = f"HTTP {response.status_code}", _asked_pause_s(response)
                if response.status_code not in _PASSING_STATUSES:
                    raise _NotFetched(cause) from None
        except OSError as error:
            raise InputError(f"{file.parent}: {error.strerror}. Choose another cache_dir.") from None
        if asked_s > LONGEST_PAUSE_S:
            raise _ServerDown(f"{cause}, and the server asks to be left for {asked_s / 60:.0f} minutes")
        if pause_s is not None:
            progress(f"{file.name}: {cause}. Trying again in {max(pause_s, asked_s):g} s")
            time.sleep(max(pause_s, asked_s))
    raise _ServerDown(f"{cause}, in {len(PAUSES_S) + 1} tries")


def _asked_pause_s(response: requests.Response) -> float:
    with suppress(KeyError, InvalidHeader):
        return round(Retry().parse_retry_after(response.headers["Retry-After"]))
    return 0


def _fetch(session: requests.Session, url: str, file: Path, sha256: str, progress: Progress) -> None:
    file.parent.mkdir(parents=True, exist_ok=True)
    # Not a temporary file, which only its owner could read in a shared cache.
    partial, digest, shown_s = file.with_name(f".{file.name}.{uuid.uuid4().hex}"), hashlib.sha256(), time.monotonic()
    try:
        with session.get(url, stream=True, timeout=SILENCE_S) as response, partial.open("xb") as saved:
            response.raise_for_status()
            for chunk in response.iter_content(2**16):
                saved.write(chunk)
                digest.update(chunk)
                if time.monotonic() - shown_s > _PROGRESS_EVERY_S:
                    shown_s = time.monotonic()
                    progress(f"{file.name}: {saved.tell() / 1e6:.1f} MB so far")
        if digest.hexdigest() != sha256:
            raise _NotFetched("its SHA-256 is not the one listed, so it was not kept")
        partial.replace(file)
    finally:
        partial.unlink(missing_ok=True)


def run(job: Job[Downloading]) -> None:
    """The rule's outputs are copies, since Snakemake deletes those of a failed job and others share the downloads."""
    originals = {copy: Path(job.settings.folder) / copy.name for copy in job.outputs("files")}
    download(list(originals.values()), job.input("sources"), job.settings.url, job.progress)
    for copy, original in originals.items():
        shutil.copyfile(original, copy)
