"""A stage's published tables against the same stage recomputed."""

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import pandas as pd

from opilio.audit.manifest import CHECKS, Manifest
from opilio.audit.monte_carlo import SAMPLED_STAGES, compare_samples
from opilio.audit.tables import RELATIVE_TOLERANCE, Change, changes, key_columns, read_cells
from opilio.checksums import file_sha256

_CHANGES_SHOWN = 8
# What is left of a gradient at an optimum is rounding. Its check is compared.
_NOISE = ["max_gradient"]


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
            # The comparison repeats the production model's draws.
            sampled = "production" if stage == "comparison" and "production" in folders else stage
            exact = sampled not in SAMPLED_STAGES or self._drew_the_same(files[sampled], folders[sampled])
            rows = [self._compare_table(name, folder, exact) for name, owner in owners.items() if owner == stage]
            if exact:
                self._compare_checks(stage, folder)
            within = f"to {RELATIVE_TOLERANCE:g} relative" if exact else "within Monte Carlo error, as the draws differ"
            count = f"{sum(rows):,} rows of {sum(map(bool, rows))} tables {within}" if any(rows) else "no row"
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
            found = changes(published, recomputed)
        else:
            found, untold = compare_samples(Path(name).stem, published, recomputed)
        self._report(name, found)
        if untold:
            self.notes.append(f"{name}: not compared, for want of a Monte Carlo error: {', '.join(untold)}.")
        judged = published.columns.drop([*untold, *key_columns(published, recomputed)])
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
        self._report(CHECKS, [change for change in changes(published, recomputed) if change.after != "absent"])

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


def survey_years(table: pd.DataFrame) -> pd.Series:
    """Of each row; blank where the table does not tell. A survey's advice is for the next year's fishery."""
    if "fishing_year" in table:
        return pd.to_numeric(table.fishing_year, errors="coerce") - 1
    return pd.to_numeric(table.reindex(columns=["year"]).year, errors="coerce")


def _of_year(table: pd.DataFrame, year: int | None) -> pd.DataFrame:
    return table if year is None else table[survey_years(table) == year]
