"""Run one job: from the cache, or in a scratch folder whose files take their places only when all are whole."""

import hashlib
import io
import json
import os
import resource
import shutil
import sys
import time
import traceback
import uuid
import zipfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from pkgutil import resolve_name
from tempfile import TemporaryDirectory
from typing import Any

from opilio.base.errors import InputError
from opilio.base.job import Job
from opilio.base.language import RECORDED, RECORDED_FOLDER
from opilio.base.outputs import Outputs
from opilio.base.settings import FigureFiles
from opilio.engine.cache import mark_used
from opilio.engine.jobs.held_faults import hold
from opilio.engine.jobs.identity import environment_packages, environment_sha256, stage_of, step_files, step_sha256
from opilio.engine.jobs.packages import Maker
from opilio.engine.jobs.run import QUICK_COMPILING, SCRATCH, Run, from_results
from opilio.engine.jobs.shelf import notes_in
from opilio.files.checksums import content_sha256, files_under, value_sha256
from opilio.files.limits import limits_in_force

_SEAL_BYTES = 32
_PACKED_ALREADY = {".docx", ".nc", ".parquet", ".pdf", ".png", ".xlsx"}
type Paths = dict[str, list[str]]

_RSS_PER_MB = 2**20 if sys.platform == "darwin" else 2**10


# Folders stored under a key. Each entry is one file: a checksum of its key and content, then a zip archive.


@dataclass(frozen=True)
class Cache:
    folder: Path

    def fetch(self, key: str, destination: Path) -> bool:
        entry = self._entry(key)
        try:
            content = entry.read_bytes()
        except OSError:
            return False
        if content[:_SEAL_BYTES] != _seal(key, content[_SEAL_BYTES:]):
            raise DamagedEntry(f"The cache entry {entry} is damaged, so its work is done again.")
        with zipfile.ZipFile(io.BytesIO(content[_SEAL_BYTES:])) as archive:
            archive.extractall(destination)
        mark_used([entry])
        return True

    def store(self, key: str, source: Path) -> None:
        payload = io.BytesIO()
        with zipfile.ZipFile(payload, "w", zipfile.ZIP_DEFLATED, compresslevel=1, strict_timestamps=False) as archive:
            for path in sorted(source.rglob("*")):
                method = zipfile.ZIP_STORED if path.suffix in _PACKED_ALREADY else None
                archive.write(path, path.relative_to(source), method)
        entry = self._entry(key)
        partial = entry.with_suffix(f".{uuid.uuid4().hex}")
        try:
            entry.parent.mkdir(parents=True, exist_ok=True)
            partial.write_bytes(_seal(key, payload.getvalue()) + payload.getvalue())
            partial.replace(entry)
        except OSError as error:
            # A full or read-only cache costs time later, and must not cost the result now.
            print(f"Not cached: {error}")
            with suppress(OSError):
                partial.unlink()

    def _entry(self, key: str) -> Path:
        return self.folder / key[:2] / key


class DamagedEntry(Exception):
    pass


def _seal(key: str, payload: bytes) -> bytes:
    return hashlib.sha256(key.encode() + payload).digest()


def prepare(described: Mapping[str, Any]) -> None:
    """What the jobs of a step all need, done once in the process that they are forked from."""
    import_module("opilio." + described["step"].rpartition(".")[0])
    if stage := stage_of(described["step"]):
        import_module(f"opilio.stages.{stage}.outputs")
    step_files(described["step"])
    environment_sha256(described["conda"])


def main(results: str, run_id: str, job_path: str, threads: str, log_name: str, *input_names: str) -> int:
    started_s, job_json = time.process_time(), Path(job_path).read_text()
    RECORDED.clear()
    log_path, *input_paths = (from_results(Path(name), Path(results)) for name in (log_name, *input_names))
    os.chdir(results)
    terminal, described = sys.stderr, json.loads(job_json)
    with open(log_path, "w", encoding="utf-8") as log, redirect_stdout(log), redirect_stderr(log):
        print(job_json, flush=True)
        try:
            _run(Run.join(run_id), described, input_paths, int(threads))
            if described["cached"]:
                _record_packages(described, input_paths, log_path)
        except InputError as error:
            message = str(error)
            if hold(message, described["wildcards"].get("year")):
                print(message)
                return 1
        except Exception as error:
            traceback.print_exc()
            message = f"The step {described['step']} failed: {error!r}"
        else:
            peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / _RSS_PER_MB
            print(f"Used {time.process_time() - started_s:.2f} s of CPU and {peak_mb:.0f} MB")
            return 0
        print(message)
        print(f"\n{message}\nLog: {log_path.resolve()}\n", file=terminal)
        return 1


def _run(run: Run, described: dict[str, Any], input_paths: Iterable[Path], threads: int) -> None:
    # Inputs named `after` only order the jobs.
    paired = zip(described["inputs"], input_paths, strict=True)
    inputs = [(name, label, sha256, path) for (name, label, sha256), path in paired if name != "after"]

    if shelved := [file for *_, path in inputs for file in notes_in(path)]:
        raise InputError(f"{shelved[0]} is shelved, so its job cannot run. Run again.")

    def compute(outputs: Iterable[tuple[str, Any]]) -> None:
        paths = _by_name((name, path) for name, _, _, path in inputs), _by_name(outputs)
        with limits_in_force(**described.get("limits", {})):
            run_declared(described["step"], described_job(described, *paths, threads))

    if not described["cached"]:
        compute(described["outputs"])
        return
    contents = [(name, label, _unchanged_sha256(path, sha256)) for name, label, sha256, path in inputs]
    environment = environment_sha256(described["conda"])
    key = value_sha256(described | {"inputs": contents, "environment": environment})
    cache = Cache(Path(run.cache_dir) / "jobs") if run.cache_dir else None
    SCRATCH.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(dir=SCRATCH.resolve(), ignore_cleanup_errors=True) as scratch:
        made = Path(scratch) / "outputs"
        outputs = [(name, made / path) for name, path in described["outputs"]]
        recorded = RECORDED_FOLDER / f"{value_sha256(described['outputs'])[:16]}.json"
        if _fetched(cache, key, made):
            print(f"Taken from the cache: {key}")
        else:
            for _, path in outputs:
                path.parent.mkdir(parents=True, exist_ok=True)
            compiled_key = value_sha256(["compiled", described["code"], environment])
            with _compile_folders(cache, compiled_key, Path(scratch) / "compiled", threads):
                compute(outputs)
            if missing := [path.name for _, path in outputs if not path.exists()]:
                raise RuntimeError(f"it did not write {', '.join(missing)}")
            if step_sha256(described["step"]) != described["code"]:
                raise InputError("The code of opilio changed during the run. Run again.")
            (made / recorded).parent.mkdir(parents=True, exist_ok=True)
            (made / recorded).write_text(json.dumps(RECORDED))
            if cache:
                cache.store(key, made)
        run.require_latest()
        for path in [recorded, *(path for _, path in described["outputs"])]:
            _move(made / path, Path(path))


def _record_packages(described: Mapping[str, Any], input_paths: Iterable[Path], log_path: Path) -> None:
    """They are part of the cache's key, so a job that is taken from it was made by the same."""
    name, conda = log_path.relative_to("logs").as_posix().removesuffix(".log"), described["conda"]
    own_inputs = [str(path) for path in input_paths if not path.is_absolute()]
    Maker(name, conda, environment_packages(conda), own_inputs).record(path for _, path in described["outputs"])


def described_job(described: Mapping[str, Any], inputs: Paths, outputs: Paths, threads: int = 1) -> Job[Any]:
    settings = resolve_name(described["settings_type"]).model_validate(described["settings"])
    stage = stage_of(described["step"]) or described["step"].split(".")[-2]
    figure_files = FigureFiles(**described.get("figure_files", {}))
    return Job(inputs, outputs, settings, threads, stage, described["wildcards"], figure_files)


def run_declared(step: str, job: Job[Any]) -> Any:
    """Run a step, and hold the tables that it writes to its stage's declarations."""
    module, _, function = step.rpartition(".")
    result = getattr(import_module(f"opilio.{module}"), function)(job)
    for folder in (folder for name in job.output_paths for folder in job.outputs(name)):
        if (folder / "tables").is_dir() and stage_of(step):
            Outputs.of(import_module(f"opilio.stages.{stage_of(step)}.outputs")).require_declared(folder)
    return result


def _by_name(paths: Iterable[tuple[str, Any]]) -> Paths:
    named: Paths = {}
    for name, path in paths:
        named.setdefault(name, []).append(str(path))
    return named


def _unchanged_sha256(path: Path, at_start: str | None) -> str:
    sha256 = content_sha256(path)
    if at_start not in (None, sha256):
        raise InputError(f"{path} changed during the run. Run again.")
    return sha256


def _fetched(cache: Cache | None, key: str, destination: Path) -> bool:
    try:
        return cache is not None and cache.fetch(key, destination)
    except DamagedEntry as damage:
        print(damage)
        print(damage, file=sys.__stderr__)
        return False


@contextmanager
def _compile_folders(cache: Cache | None, key: str, folder: Path, threads: int) -> Iterator[None]:
    """Each job compiles into its own folder, so none waits on a lock, and that folder is cached like a result."""
    _fetched(cache, key, folder)
    os.environ.update(
        QUICK_COMPILING,
        JAX_COMPILATION_CACHE_DIR=str(folder / "jax"),
        JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS="0",
        # Otherwise the folder's path is part of JAX's key.
        JAX_PERSISTENT_CACHE_ENABLE_XLA_CACHES="none",
        NUMBA_CACHE_DIR=str(folder / "numba"),
        # A user's .pytensorrc may ask for single precision, which no key would show.
        PYTENSOR_FLAGS=f'base_compiledir="{folder / "pytensor"}",floatX=float64',
        PJRT_NPROC=str(threads),
    )
    before = files_under(folder).keys()
    yield
    if cache and files_under(folder).keys() != before:
        cache.store(key, folder)


def _move(made: Path, destination: Path) -> None:
    if destination.is_dir():
        shutil.rmtree(destination)
    destination.parent.mkdir(parents=True, exist_ok=True)
    made.replace(destination)
