"""Copy the finished stages into the results folder, and record them in the manifest."""

import shutil
from pathlib import Path
from tempfile import TemporaryDirectory

from opilio.audit.manifest import MANIFEST, Manifest, Provenance
from opilio.checksums import file_sha256, files_under
from opilio.errors import InputError
from opilio.jobs.run import SCRATCH, Run
from opilio.steps.job import Job

_CHECKS = "tables/checks.csv"


def run(job: Job) -> None:
    provenance, stages = Provenance(**job.settings["provenance"]), [folder.name for folder in job.inputs("stages")]
    files: dict[str, dict[str, Path]] = {stage: {} for stage in stages}
    for folder in job.inputs("stages") + job.inputs("sections"):
        files[folder.name] |= {name: file for name, file in files_under(folder).items() if file.name[0] != "."}
    checks = [files[stage].pop(_CHECKS) for stage in stages if _CHECKS in files[stage]]
    earlier = Manifest.read(Path())
    kept = {stage: record for stage, record in (earlier.stages if earlier else {}).items() if stage not in stages}

    SCRATCH.mkdir(parents=True, exist_ok=True)
    # All are copied before any is renamed, so a full disk leaves the last results whole.
    with TemporaryDirectory(dir=SCRATCH) as scratch:
        copies = Path(scratch)
        # In the order of the stages, since a sensitivity run extends the tables of its model.
        for name, file in (pair for stage in stages for pair in files[stage].items()):
            (copies / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(file, copies / name)
        _join_checks(checks, stages, copies / _CHECKS)
        outputs = {name: file_sha256(file) for name, file in files_under(copies).items()}
        if earlier:
            outputs = {name: earlier.outputs[name] for record in kept.values() for name in record["files"]} | outputs
        records = {stage: {"made_from": provenance.parts_sha256(), "files": list(files[stage])} for stage in stages}
        supplied = {path.name: file_sha256(path) for path in job.inputs("supplied")}
        places = job.settings["data_dir"], job.settings["config_dir"]
        manifest = Manifest(provenance, supplied, provenance.config["seed"], *places, records | kept, outputs)
        names = [*files_under(copies), MANIFEST]
        manifest.write(copies / MANIFEST)
        if Run.announced().superseded:
            raise InputError("A later run has taken over this results folder.")
        for name in earlier.altered_outputs(Path()) if earlier else []:
            if Path(name).is_file() and (name in names or name not in outputs):
                _set_aside(Path(name), job)
        for name in (earlier.outputs.keys() if earlier else set()) - outputs.keys():
            Path(name).unlink(missing_ok=True)
        for name in names:
            Path(name).parent.mkdir(parents=True, exist_ok=True)
            (copies / name).replace(name)
    job.output("published").touch()


def _set_aside(edited: Path, job: Job) -> None:
    """Someone's notes in a published file must outlive the next run."""
    kept = Path("edited") / edited.with_stem(f"{edited.stem}.{file_sha256(edited)[:8]}")
    kept.parent.mkdir(parents=True, exist_ok=True)
    shutil.copyfile(edited, kept)
    job.progress(f"{edited} had been edited. That version is kept as {kept}")


def _join_checks(tables: list[Path], stages: list[str], joined: Path) -> None:
    """All stages share one table of checks. Those that did not run keep their rows."""
    rows = [row for table in tables for row in table.read_text(encoding="utf-8").splitlines()[1:]]
    published = Path(_CHECKS).read_text(encoding="utf-8").splitlines()[1:] if Path(_CHECKS).exists() else []
    rows += [row for row in published if row.partition(",")[0] not in stages]
    joined.parent.mkdir(exist_ok=True)
    joined.write_text("\n".join(["stage,subject,check,value,limit,passed", *rows, ""]), encoding="utf-8")
