"""What the process that leads a run tells its jobs, on this machine or on a cluster's."""

import json
import os
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Self

_VARIABLE = "OPILIO_RUN"
# Sums split over threads round differently, and a table must not depend on the core count.
ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")
WORK = Path(".work")
SCRATCH = WORK / "scratch"
PUBLISHED = WORK / "published"
JOBS = SCRATCH / "jobs"
_LATEST_RUN = WORK / "latest_run"
_MARK_DATE_S = 1_000_000_000


@dataclass(frozen=True)
class Run:
    id: str
    started_in: str
    stages: list[str]
    cache_dir: str | None
    """None when nothing may come from the cache."""
    sources_sha256: str
    """Of the config, the inputs and the code, which a cluster's job reads again."""

    def announce(self) -> None:
        os.environ[_VARIABLE] = json.dumps(asdict(self))
        WORK.mkdir(exist_ok=True)
        _LATEST_RUN.write_text(self.id)
        os.utime(_LATEST_RUN, (_MARK_DATE_S, _MARK_DATE_S))

    @staticmethod
    def is_announced() -> bool:
        return _VARIABLE in os.environ

    @classmethod
    def announced(cls) -> Self:
        return cls(**json.loads(os.environ[_VARIABLE]))

    @property
    def superseded(self) -> bool:
        """True for a job that outlived its killed run, once another has started."""
        return _LATEST_RUN.read_text() != self.id


def work_kept_its_dates() -> bool:
    """False in a copy that gave every file a new date, and in a folder that no run of this version has used."""
    return _LATEST_RUN.exists() and _LATEST_RUN.stat().st_mtime == _MARK_DATE_S
