"""Run a manifest's settings again from the raw files, in a scratch folder with an empty cache of its own."""

import os
import subprocess
import sys
from pathlib import Path
from typing import Any

import yaml

from opilio.audit.manifest import Manifest
from opilio.config.assessment import STAGES, Config
from opilio.config.load import Assessment, load_assessment
from opilio.errors import InputError
from opilio.jobs.run import WORK
from opilio.project import PROJECT_ROOT


def data_names(manifest: Manifest) -> list[str]:
    """The recorded inputs that are looked for in the data folder."""
    return [name for name in manifest.all_inputs if not (name.startswith("resource:") or Path(name).is_absolute())]


def gather_inputs(manifest: Manifest, data_dir: Path, scratch: Path) -> Path:
    """A data folder of links to the recorded inputs alone, so that no file that lies beside them joins in."""
    names = data_names(manifest)
    # Deep enough for names that climb out of the data folder.
    gathered = scratch.joinpath(*["data"] * (1 + max((Path(name).parts.count("..") for name in names), default=0)))
    gathered.mkdir(parents=True)
    downloaded = bool(manifest.supplied_inputs and manifest.provenance.config["download"])
    for name in names:
        source, link = data_dir / name, gathered / name
        if downloaded and name in manifest.provenance.inputs and not source.exists():
            source = Path(manifest.config_dir) / name
        link.parent.mkdir(parents=True, exist_ok=True)
        if source.exists() and not link.exists():
            link.symlink_to(source.resolve())
    return gathered


def plan(manifest: Manifest, data_dir: Path, scratch: Path, year: int | None) -> Assessment:
    """The assessment as recorded; for one year, only the stages that take each year by itself."""
    folders = {"data_dir": data_dir, "results_dir": scratch / "results", "cache_dir": scratch / "cache"}
    given = manifest.provenance.config | {key: str(folder) for key, folder in folders.items()}
    if year is not None:
        whole = _written(given, scratch).config
        dropped = [*set(STAGES) - set(yearly_stages(whole)), "logbooks"]
        # The advice of a year without raw files takes its zones' shares from the last survey that has them.
        earlier = [surveyed for surveyed in whole.surveyed_years if surveyed <= year]
        nearest = earlier[-1] if earlier else min(whole.surveyed_years, default=year)
        given |= {"first_year": min(year, nearest), "last_year": max(year, nearest)} | dict.fromkeys(dropped)
        if given["advice"]:  # Scenarios serve only the forecast, and their tables need not reach back to this year.
            given["advice"] = given["advice"] | {"scenarios": {}}
    return _written(given, scratch)


def yearly_stages(config: Config) -> list[str]:
    yearly = {"biomass"} if config.advice and config.advice.metrics else {"biomass", "advice"}
    return [stage for stage in config.stages if {stage, *config.builds_on(stage)} <= yearly]


def recompute(assessment: Assessment, stages: list[str]) -> dict[str, Path]:
    """Each stage's folder. Figures are not drawn."""
    scratch, folders = assessment.config_dir, {stage: WORK / "stages" / stage for stage in stages}
    command = [sys.executable, "-m", "snakemake", *map(str, folders.values()), "--quiet", "all"]
    command += ["--snakefile", str(PROJECT_ROOT / "Snakefile"), "--configfile", "config.yaml"]
    # A cluster's nodes would not see the scratch folder.
    environment = {name: value for name, value in os.environ.items() if name != "SNAKEMAKE_PROFILE"}
    done = subprocess.run(command, cwd=scratch, env=environment, capture_output=True, text=True)
    if done.returncode:
        raise RecomputationFailed(done.stderr.strip())
    return {stage: assessment.results_dir / folder for stage, folder in folders.items()}


class RecomputationFailed(InputError):
    pass


def _written(given: dict[str, Any], scratch: Path) -> Assessment:
    (scratch / "config.yaml").write_text(yaml.safe_dump(given, sort_keys=False), encoding="utf-8")
    return load_assessment([scratch / "config.yaml"], {})
