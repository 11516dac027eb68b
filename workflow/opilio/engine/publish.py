"""Copy the finished stages into the results folder, and record them in the manifest."""

import shutil
from collections.abc import Collection
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from opilio.base.job import Job
from opilio.engine.jobs.packages import makers_of
from opilio.engine.jobs.run import SCRATCH, Run
from opilio.engine.manifest import CHECKS, MANIFEST, Manifest
from opilio.engine.settings import Publishing
from opilio.files.checksums import file_sha256, files_under, value_sha256
from opilio.files.formulas import guarded


def run(job: Job[Publishing]) -> None:
    files: dict[str, dict[str, Path]] = {folder.name: {} for folder in job.inputs("stages")}
    for folder in job.inputs("stages") + job.inputs("sections"):
        files[folder.name] |= {name: file for name, file in files_under(folder).items() if file.name[0] != "."}
    checks = [row for own in files.values() if CHECKS in own for row in _rows(own.pop(CHECKS))]
    earlier = Manifest.read(Path())
    altered = earlier.altered_outputs(Path()) if earlier else []
    not_run = [stage for stage in job.settings.targets if stage not in files]
    # A spreadsheet's version of the rows must not get a checksum of ours.
    published_checks = _rows(Path(CHECKS)) if Path(CHECKS).exists() and CHECKS not in altered else []

    SCRATCH.mkdir(parents=True, exist_ok=True)
    # All are copied before any is renamed, so a full disk leaves the last results whole.
    with TemporaryDirectory(dir=SCRATCH) as scratch:
        copies = Path(scratch)
        # In the order of the stages, since a sensitivity run extends the tables of its model.
        for name, file in (pair for own in files.values() for pair in own.items()):
            _copy(file, copies / name)
        _write_checks(checks + _of_stages(published_checks, not_run), copies / CHECKS)
        for table in copies.rglob("*.csv"):
            _guard_against_formulas(table)
        made = {name: file_sha256(file) for name, file in files_under(copies).items()}
        manifest = _manifest(job, files, made, earlier, not_run)
        manifest.write(copies / MANIFEST)
        Run.announced().require_latest()
        earliest_ns = min(file.stat().st_mtime_ns for file in files_under(copies).values())
        for name in filter(lambda name: Path(name).is_file(), altered):
            if file_sha256(Path(name)) != made.get(name) and (name in made or name not in manifest.outputs):
                _set_aside(Path(name), job)
        if earlier:
            for stage in [stage for stage in earlier.stages if stage not in manifest.stages]:
                _withdraw(stage, earlier.stages[stage], published_checks, job)
            for name in earlier.outputs.keys() - manifest.outputs.keys():
                Path(name).unlink(missing_ok=True)
        for name in [*made, MANIFEST]:
            Path(name).parent.mkdir(parents=True, exist_ok=True)
            (copies / name).replace(name)
    job.output("published").write_text(str(earliest_ns))
    for name in filter(lambda name: not Path(name).exists(), Run.announced().wanted_files):
        job.progress(f"This run made no {name}. Check its name, or name its stage as a target too.")


def _guard_against_formulas(table: Path) -> None:
    """Only the published copy: later stages read the names as they are."""
    text = table.read_bytes().decode("utf-8", "surrogateescape")
    if (safe := guarded(text)) != text:
        table.write_bytes(safe.encode("utf-8", "surrogateescape"))


def _manifest(
    job: Job[Publishing],
    files: dict[str, dict[str, Path]],
    made: dict[str, str],
    earlier: Manifest | None,
    not_run: list[str],
) -> Manifest:
    provenance = job.settings.provenance
    records: dict[str, dict[str, Any]] = {
        stage: {"made_from": provenance.parts_sha256(), "files": list(own)} for stage, own in files.items()
    }
    environments = dict(earlier.environments) if earlier else {}
    for stage, record in records.items():
        jobs: dict[str, list[str]] = {}
        for maker in makers_of(part for part in job.inputs("stages") + job.inputs("sections") if part.name == stage):
            jobs.setdefault(maker.environment, []).append(maker.job)
            environments[maker.environment] = maker.packages
        record["jobs"] = jobs
    kept: dict[str, str] = {}
    if earlier:
        for stage in filter(earlier.stages.__contains__, not_run):
            still_own = [name for name in earlier.stages[stage]["files"] if name not in made]
            records[stage] = earlier.stages[stage] | {"files": still_own}
            kept |= {name: earlier.outputs[name] for name in still_own}
    supplied = {path.name: file_sha256(path) for path in job.inputs("supplied")}
    places = job.settings.data_dir, job.settings.config_dir
    used = {name: environments[name] for record in records.values() for name in record.get("jobs", {})}
    return Manifest(provenance, supplied, provenance.config["seed"], *places, records, kept | made, used)


def _set_aside(edited: Path, job: Job[Publishing]) -> None:
    """Someone's notes in a published file must outlive the next run."""
    kept = Path("edited") / edited.with_stem(f"{edited.stem}.{file_sha256(edited)[:8]}")
    _copy(edited, kept)
    job.progress(f"{edited} had been edited. That version is kept as {kept}")


def _withdraw(stage: str, record: dict[str, Any], checks: list[str], job: Job[Publishing]) -> None:
    """No run would bring these files up to date again, and they may have taken hours."""
    folder = Path("withdrawn") / f"{stage}.{value_sha256(record['made_from'])[:8]}"
    for name in filter(lambda name: Path(name).is_file(), record["files"]):
        _copy(Path(name), folder / name)
    if own_checks := _of_stages(checks, [stage]):
        _write_checks(own_checks, folder / CHECKS)
    job.progress(f"The config no longer has {stage}. Its files are moved to {folder}")


def _copy(source: Path, destination: Path) -> None:
    destination.parent.mkdir(parents=True, exist_ok=True)
    shutil.copyfile(source, destination)


def _rows(table: Path) -> list[str]:
    return table.read_text(encoding="utf-8", errors="replace").splitlines()[1:]


def _of_stages(checks: list[str], stages: Collection[str]) -> list[str]:
    return [row for row in checks if row.partition(",")[0] in stages]


def _write_checks(rows: list[str], path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("\n".join(["stage,subject,check,value,limit,passed", *rows, ""]), encoding="utf-8")
