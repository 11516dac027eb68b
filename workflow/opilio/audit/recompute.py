"""Run a manifest's settings again from the raw files, in a scratch folder and without the cache."""

import os
import subprocess
import sys
from pathlib import Path
from typing import Any

import yaml

from opilio.audit.manifest import Manifest
from opilio.config.assessment import STAGES, Config
from opilio.config.load import Assessment, load_assessment
from opilio.config.section import data_files
from opilio.errors import InputError
from opilio.jobs.run import WORK
from opilio.project import PROJECT_ROOT


def plan(manifest: Manifest, data_dir: Path, scratch: Path, year: int | None) -> Assessment:
    """The assessment as recorded; for one year, only the stages that take each year by itself."""
    given = manifest.provenance.config | {"data_dir": str(data_dir), "results_dir": str(scratch / "results")}
    config = _written(given, scratch).config
    if config.download and data_dir == Path(manifest.data_dir):
        # Beside downloads, the user's own files lie with the config.
        own = [name for name in data_files(config) if name in manifest.provenance.inputs and ":" not in name]
        given = _renamed(given, {name: str(Path(manifest.config_dir) / name) for name in own})
    if year is not None:
        dropped = [*set(STAGES) - set(yearly_stages(config)), "logbooks"]
        given |= {"first_year": year, "last_year": year} | dict.fromkeys(dropped)
    return _written(given, scratch)


def yearly_stages(config: Config) -> list[str]:
    yearly = {"biomass"} if config.advice and config.advice.metrics else {"biomass", "advice"}
    return [stage for stage in config.stages if set(config.stages_of([stage])) <= yearly]


def recompute(assessment: Assessment, stages: list[str]) -> dict[str, Path]:
    """Each stage's folder. Figures are not drawn."""
    scratch, folders = assessment.config_dir, {stage: WORK / "stages" / stage for stage in stages}
    command = [sys.executable, "-m", "snakemake", *map(str, folders.values()), "--quiet", "all"]
    command += ["--snakefile", str(PROJECT_ROOT / "Snakefile"), "--configfile", "config.yaml"]
    environment = os.environ | {"OPILIO_NO_CACHE": "1", "OPILIO_PRINTS_SUMMARY": "1"}
    done = subprocess.run(command, cwd=scratch, env=environment, capture_output=True, text=True)
    if done.returncode:
        raise RecomputationFailed(done.stderr.strip())
    return {stage: assessment.results_dir / folder for stage, folder in folders.items()}


class RecomputationFailed(InputError):
    pass


def _written(given: dict[str, Any], scratch: Path) -> Assessment:
    (scratch / "config.yaml").write_text(yaml.safe_dump(given, sort_keys=False), encoding="utf-8")
    return load_assessment([scratch / "config.yaml"], {})


def _renamed(value: Any, names: dict[str, str]) -> Any:
    if isinstance(value, dict):
        return {key: _renamed(member, names) for key, member in value.items()}
    if isinstance(value, list):
        return [_renamed(member, names) for member in value]
    return names.get(value, value) if isinstance(value, str) else value
