"""Run a manifest's settings again from the raw files, with an empty cache, and set the tables beside those
published.
"""

import os
import subprocess
import sys
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd
import yaml

from opilio.base.errors import InputError
from opilio.base.project import PROJECT_ROOT
from opilio.engine.audit.migrate import migrated
from opilio.engine.audit.tables import (
    RELATIVE_TOLERANCE,
    SAMPLED_STAGES,
    Change,
    changes,
    compare_samples,
    key_columns,
    read_cells,
)
from opilio.engine.config.load import Assessment, load_assessment
from opilio.engine.config.schema import Config
from opilio.engine.jobs.run import WORK
from opilio.engine.manifest import CHECKS, Manifest
from opilio.files.checksums import file_sha256
from opilio.stages import STAGES

_CHANGES_SHOWN = 8
# What is left of a gradient at an optimum is rounding. Its check is compared.
_NOISE = ["max_gradient"]
_DRAWS_FROM = {
    "comparison": ["production"],
    "decision": ["recruitment", "population"],
    "population": ["recruitment", "population"],
    "mse": ["population"],
}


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
    given = migrated(manifest.provenance.config) | {key: str(folder) for key, folder in folders.items()}
    given.pop("advice_document", None)  # No table rests on the biologist's text, which need not travel with the data.
    if year is not None:
        whole = _written(given, scratch).config
        dropped = [*set(STAGES) - set(yearly_stages(whole)), "logbooks"]
        # The advice of a year without raw files takes its zones' shares from the last survey that has them.
        earlier = [surveyed for surveyed in whole.surveyed_years if surveyed <= year]
        nearest = earlier[-1] if earlier else min(whole.surveyed_years, default=year)
        given |= dict.fromkeys(dropped)
        if not (whole.survey and whole.survey.pools_years):
            given |= {"first_year": min(year, nearest), "last_year": max(year, nearest)}
        if given["advice"]:  # Scenarios serve only the forecast, and their tables need not reach back to this year.
            given["advice"] = {
                key: value for key, value in given["advice"].items() if key not in ("scenarios", "forecast")
            }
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


@dataclass
class Comparison:
    results_dir: Path
    manifest: Manifest
    year: int | None
    """None for all years."""
    code_changed: bool
    verified: list[str] = field(default_factory=list)
    differences: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    compared: set[str] = field(default_factory=set)
    """The tables whose numbers were recomputed. Any other file has only its checksum to vouch for it."""

    @cached_property
    def _altered(self) -> list[str]:
        return self.manifest.altered_outputs(self.results_dir)

    def compare(self, folders: dict[str, Path]) -> None:
        """`folders` are the recomputed stages. A later stage's version of a table is the published one."""
        files = {stage: self.manifest.stages[stage]["files"] for stage in folders}
        owners = {name: stage for stage in folders for name in files[stage] if Path(name).match("tables/*.csv")}
        for stage, folder in folders.items():
            sampled = [each for each in _DRAWS_FROM.get(stage, [stage]) if each in SAMPLED_STAGES and each in folders]
            exact = all(self._drew_the_same(files[each], folders[each]) for each in sampled)
            rows = [self._compare_table(name, folder, exact) for name, owner in owners.items() if owner == stage]
            if exact:
                self._compare_checks(stage, folder)
            within = f"to {RELATIVE_TOLERANCE:g} relative" if exact else "within Monte Carlo error, as the draws differ"
            compared = f"{_counted(sum(rows), 'row')} of {_counted(sum(map(bool, rows)), 'table')}"
            count = f"{compared} {within}" if any(rows) else "no row"
            self.verified.append(f"  {stage}: compared {count}.")
        if not self.compared:
            self.differences.append("The published tables have no row to compare.")

    def _drew_the_same(self, files: list[str], folder: Path) -> bool:
        """One seed gives the same draws on one kind of processor, and they leave no Monte Carlo error to allow for."""
        fits = [name for name in files if name.startswith("fits/")]
        return all((folder / fit).is_file() and file_sha256(folder / fit) == self.manifest.outputs[fit] for fit in fits)

    def _compare_table(self, name: str, folder: Path, exact: bool) -> int:
        """The number of published rows that were compared."""
        if (whole := self._read(name)) is None:
            return 0
        published = _of_year(whole, self.year).drop(columns=_NOISE, errors="ignore")
        if not (folder / name).exists():
            self.differences += [f"{name} was not made again."] if len(published) else []
            return 0
        recomputed = _of_year(read_cells(folder / name), self.year).drop(columns=_NOISE, errors="ignore")
        untold: list[str] = []
        # An edit within Monte Carlo error is still an edit.
        if exact or name in self._altered:
            found = changes(Path(name).stem, published, recomputed)
        else:
            found, untold = compare_samples(Path(name).stem, published, recomputed)
        self._report(name, found)
        if untold:
            self.notes.append(f"{name}: not compared, for want of a Monte Carlo error: {', '.join(untold)}.")
        judged = published.columns.drop([*untold, *key_columns(Path(name).stem, published, recomputed)])
        if published.empty or (untold and judged.empty):
            return 0
        self.compared.add(name)
        return len(published)

    def _compare_checks(self, stage: str, folder: Path) -> None:
        """Only the verdicts, since some values are rounding errors."""
        if CHECKS not in self.manifest.outputs or not (folder / CHECKS).exists():
            return
        if (whole := self._read(CHECKS)) is None:
            return
        verdicts = ["stage", "subject", "check", "passed"]
        published, recomputed = whole.reindex(columns=verdicts, fill_value=""), read_cells(folder / CHECKS)[verdicts]
        published = published[published.stage == stage]
        if self.year is not None:
            recomputed = recomputed[recomputed.subject.str.startswith(f"{self.year} ")]
        self._report(
            CHECKS, [change for change in changes("checks", published, recomputed) if change.after != "absent"]
        )

    def _read(self, name: str) -> pd.DataFrame | None:
        try:
            return read_cells(self.results_dir / name)
        except (OSError, ValueError) as error:
            self.differences.append(f"{name} cannot be read: {error}")
            return None

    def _report(self, name: str, found: list[Change]) -> None:
        added = [change for change in found if change.before == "absent"]
        if added and self.code_changed and name not in self._altered:
            self.notes.append(f"{name}: this code adds {len(added)} rows or columns to those published.")
            found = [change for change in found if change.before != "absent"]
        self.differences += [f"{name}, {change}" for change in found[:_CHANGES_SHOWN]]
        self.differences += [f"{name}: and {len(found) - _CHANGES_SHOWN} more"] if found[_CHANGES_SHOWN:] else []


def _counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'' if count == 1 else 's'}"


def survey_years(table: pd.DataFrame) -> pd.Series:
    """Of each row; blank where the table does not tell. A survey's advice is for the next year's fishery."""
    if "fishing_year" in table:
        return pd.to_numeric(table.fishing_year, errors="coerce") - 1
    return pd.to_numeric(table.reindex(columns=["year"]).year, errors="coerce")


def _of_year(table: pd.DataFrame, year: int | None) -> pd.DataFrame:
    return table if year is None else table[survey_years(table) == year]
