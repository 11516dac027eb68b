"""What the process that leads a run tells its jobs, on this machine or on a cluster's: one file in the results."""

import json
import os
from contextvars import ContextVar
from dataclasses import asdict, dataclass, field
from pathlib import Path

from opilio.base.errors import InputError

# Sums split over threads round differently, and a table must not depend on the core count.
ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")
# The models are scalar loops. More optimising adds a quarter to compiling them, and changes no draw.
QUICK_COMPILING = {"NUMBA_OPT": "1", "NUMBA_LOOP_VECTORIZE": "0"}
WORK = Path(".work")
SCRATCH = WORK / "scratch"
PUBLISHED = WORK / "published"
JOBS = SCRATCH / "jobs"
_LATEST_RUN = WORK / "latest_run.json"
_MARK_DATE_S = 1_000_000_000
_CURRENT: ContextVar["Run"] = ContextVar("run")


@dataclass(frozen=True)
class Run:
    id: str
    stages: list[str]
    cache_dir: str | None
    """None when nothing may come from the cache."""
    sources_sha256: str
    """Of the config, the inputs and the code, which a cluster's job reads again."""
    pythons: dict[str, str] = field(default_factory=dict)
    """The interpreters that the user named, by environment."""
    wanted_files: list[str] = field(default_factory=list)
    """The published files that were named as targets."""

    def announce(self, results: Path = Path()) -> None:
        file = results / _LATEST_RUN
        file.parent.mkdir(exist_ok=True)
        file.with_suffix(".new").write_text(json.dumps(asdict(self)))
        os.utime(file.with_suffix(".new"), (_MARK_DATE_S, _MARK_DATE_S))
        file.with_suffix(".new").replace(file)
        _CURRENT.set(self)

    @staticmethod
    def join(run_id: str, results: Path = Path()) -> "Run":
        """Refuses a job that outlived its killed run, once another has started."""
        run = _latest(results)
        if run is None or run.id != run_id:
            raise InputError("A later run has taken over this results folder.")
        _CURRENT.set(run)
        return run

    @staticmethod
    def is_announced() -> bool:
        return _CURRENT.get(None) is not None

    @staticmethod
    def announced() -> "Run":
        return _CURRENT.get()

    def require_latest(self) -> None:
        Run.join(self.id)


def from_results(path: Path, results: Path) -> Path:
    """A rule's path as its job names it, which works in the results folder."""
    if results == Path():  # as it usually is, and pathlib is slow over a run's thousands of paths
        return path
    return path.relative_to(results) if path.is_relative_to(results) else path


def run_that_left_the_work(results: Path) -> str | None:
    """Its id. None in a copy that gave every file a new date, and in a folder that no run of this version has used."""
    run = _latest(results)
    return run.id if run and (results / _LATEST_RUN).stat().st_mtime == _MARK_DATE_S else None


def _latest(results: Path) -> Run | None:
    try:
        return Run(**json.loads((results / _LATEST_RUN).read_bytes()))
    except (FileNotFoundError, ValueError, TypeError):
        return None
