"""A rule's one param: everything but the contents of generated inputs that its outputs depend on."""

import json
import uuid
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from opilio.base.project import PACKAGE
from opilio.base.settings import FigureFiles, Presenting, StepSettings
from opilio.engine.jobs.identity import environment_sha256, step_files, step_sha256
from opilio.engine.jobs.run import JOBS, WORK, from_results
from opilio.files.checksums import value_sha256

# The wiring adds `launcher` to each rule that has a step.
RUN_STEP = "{params.launcher:q} {params[0][job]:q} {threads} {log:q} {input:q}"


@dataclass(eq=False)
class Step:
    name: str
    """The function, from the top of the package."""
    settings: StepSettings
    cached: bool = True
    rule: Any = None
    results: Path = Path()
    is_filed: Callable[[], bool] = bool
    """Whether its jobs may run, and so need their descriptions on disk."""
    source_sha256: Mapping[Path, str] = field(default_factory=dict)
    limits: Mapping[str, Any] = field(default_factory=dict)
    """Those of the `limits` section that are not at their defaults."""
    figure_files: FigureFiles = field(default_factory=FigureFiles)
    _descriptions: dict[str, str] = field(default_factory=dict)
    """By wildcards. Snakemake asks for a job's params when it plans, and again when it starts the job."""

    # Snakemake does not compare a param whose function takes `input` or `output`, so they come from the rule.
    def __call__(self, wildcards: Any) -> dict[str, str]:
        given = dict(wildcards.items())
        if (job_json := self._descriptions.get(repr(given))) is None:
            job_json = self._descriptions[repr(given)] = json.dumps(self._job(given))
        # Named by its checksum, so the param is short and still changes with anything in it.
        file = self.results / JOBS / f"{value_sha256(job_json)[:32]}.json"
        if self.is_filed() and not file.exists():
            _write_whole(job_json, file)
        # The environment is here to rerun the job after an upgrade. For its cache key, the job looks at its own.
        return {"job": str(file), "environment": environment_sha256(Path(self.rule.conda_env).stem)}

    def _job(self, wildcards: dict[str, str]) -> dict[str, Any]:
        inputs, outputs = (_named(expand(wildcards)[0]) for expand in (self.rule.expand_input, self.rule.expand_output))
        job = {
            "step": self.name,
            "settings": self.settings.model_dump(mode="json"),
            "settings_type": f"{type(self.settings).__module__}:{type(self.settings).__name__}",
            "wildcards": wildcards,
            "inputs": [self._describe(name, path) for name, path in inputs],
            "outputs": [[name, str(from_results(path, self.results))] for name, path in outputs],
            "code": step_sha256(self.name),
            "conda": Path(self.rule.conda_env).stem,
            "cached": self.cached,
        }
        if self.limits and PACKAGE / "files" / "limits.py" in step_files(self.name):
            job["limits"] = self.limits
        if isinstance(self.settings, Presenting):
            job["figure_files"] = self.figure_files.model_dump(mode="json")
        return job

    def _describe(self, name: str, path: Path) -> list[str | None]:
        """The user's files and the downloads count by name and content, wherever they lie and whatever their dates."""
        own = from_results(path, self.results)
        by_name = path in self.source_sha256 or own.is_absolute() or own.is_relative_to(WORK / "downloads")
        return [name, path.name if by_name else own.as_posix(), self.source_sha256.get(path)]


def step(name: str, settings: StepSettings) -> Step:
    return Step(name, settings)


def uncached_step(name: str, settings: StepSettings) -> Step:
    """For a step that writes in place: a download, or the results themselves."""
    return Step(name, settings, cached=False)


def _write_whole(text: str, file: Path) -> None:
    file.parent.mkdir(parents=True, exist_ok=True)
    partial = file.with_suffix(f".{uuid.uuid4().hex}")
    partial.write_text(text)
    partial.replace(file)


def _named(files: Any) -> list[tuple[str, Path]]:
    named = [
        (name, Path(path)) for name, paths in files.items() for path in ([paths] if isinstance(paths, str) else paths)
    ]
    assert len(named) == len(files), "every input and output of a step needs a name"
    return named
