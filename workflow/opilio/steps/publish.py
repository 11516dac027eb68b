"""Copy a finished stage into the results folder, and retire the files that it no longer makes."""

import fcntl
import shutil
from pathlib import Path

from opilio.steps.job import Job

_CHECKS = "tables/checks.csv"


def run(job: Job) -> None:
    stage, results, ledger = job.input("folder"), Path(job.settings["results_dir"]), Path(job.settings["ledger"])
    files = [file for file in stage.rglob("*") if file.is_file() and not file.name.startswith(".")]
    names = sorted(file.relative_to(stage).as_posix() for file in files)
    # All are copied before any is renamed, so a full disk leaves the last results whole.
    copies = ledger.with_suffix(".copies")
    shutil.copytree(stage, copies, copy_function=shutil.copyfile, dirs_exist_ok=True)
    with (ledger.parent / "publish.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if _CHECKS in names and (results / _CHECKS).exists():
            _keep_other_checks(copies / _CHECKS, results / _CHECKS, job.settings["stage"], job.settings["stages"])
        for name in names:
            (results / name).parent.mkdir(parents=True, exist_ok=True)
            (copies / name).replace(results / name)
    shutil.rmtree(copies)
    if ledger.exists():
        for name in set(ledger.read_text(encoding="utf-8").splitlines()) - set(names):
            (results / name).unlink(missing_ok=True)
    ledger.write_text("\n".join(names), encoding="utf-8")


def _keep_other_checks(new: Path, published: Path, own_stage: str, stages: list[str]) -> None:
    """All stages share one table of checks, and each replaces only its own rows."""
    (header, *own), others = (path.read_text(encoding="utf-8").splitlines() for path in (new, published))
    rows = [row for stage in stages for row in (own if stage == own_stage else others) if row.startswith(f"{stage},")]
    new.write_text("\n".join([header, *rows, ""]), encoding="utf-8")
