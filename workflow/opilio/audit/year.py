"""`opilio audit`: does a published year follow from its data?"""

from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

from opilio.audit.causes import changed_files, changed_values
from opilio.audit.manifest import MANIFEST, Manifest
from opilio.audit.monte_carlo import SAMPLED_STAGES, sampling_tolerance
from opilio.audit.provenance import provenance_of
from opilio.audit.recompute import RecomputationFailed, gather_inputs, plan, recompute, yearly_stages
from opilio.audit.tables import RELATIVE_TOLERANCE, changes, read_cells
from opilio.checksums import file_sha256, value_sha256
from opilio.config.load import Assessment
from opilio.errors import InputError

_CHANGES_SHOWN = 8


@dataclass
class Audit:
    title: str
    verified: list[str] = field(default_factory=list)
    differences: list[str] = field(default_factory=list)
    changed: dict[str, list[str]] = field(default_factory=dict)
    """Under Data, Settings, Code and Packages."""
    notes: list[str] = field(default_factory=list)
    compared: set[str] = field(default_factory=set)
    """The tables whose numbers were recomputed. Any other file has only its checksum to vouch for it."""

    @property
    def passed(self) -> bool:
        return not (self.differences or self.changed["Data"] or self.changed["Settings"])

    def __str__(self) -> str:
        lines = [self.title, f"Result: {'reproduced' if self.passed else 'DIFFERS'}", "", *self.verified, ""]
        for part, found in self.changed.items():
            lines += [f"{part}: {'CHANGED' if found else 'as recorded'}", *(f"  {line}" for line in found)]
        for heading, found in {"Differences (published -> recomputed)": self.differences, "Notes": self.notes}.items():
            lines += ["", f"{heading}:", *(f"  {line}" for line in found)] if found else []
        return "\n".join(lines)


def audit_year(results_dir: Path, year: int, data_dir: Path | None, models: bool) -> Audit:
    manifest = Manifest.read(results_dir)
    if manifest is None:
        raise InputError(f"{results_dir} has no {MANIFEST}. Give a results folder; `opilio run` writes one in it.")
    data_dir = (data_dir or results_dir / manifest.data_dir).resolve()
    if not data_dir.is_dir():
        hint = " `opilio check` with the same config downloads it." if manifest.provenance.config["download"] else ""
        raise InputError(f"{data_dir}: no such folder. Say where the data is now with --data-dir.{hint}")
    with TemporaryDirectory(prefix="opilio-audit-") as folder:
        gathered = gather_inputs(manifest, data_dir, Path(folder))
        whole = plan(manifest, gathered, Path(folder), None)
        stages = _audited_stages(whole, manifest, year, models)
        assessment = whole if models else plan(manifest, gathered, Path(folder), year)
        simulated = " (simulated data)" if whole.config.simulation else ""
        audit = Audit(f"Audit of {whole.config.name}{simulated}, {year}, in {results_dir}\nData from {data_dir}")
        if _verify_sources(audit, manifest, assessment):
            try:
                _compare(audit, manifest, results_dir, recompute(assessment, stages), None if models else year)
            except RecomputationFailed as failure:
                audit.differences += ["The recomputation failed:", *str(failure).splitlines()]
    for name in manifest.altered_outputs(results_dir):
        if not (results_dir / name).exists():
            audit.notes.append(f"{name} is missing.")
        else:
            (audit.notes if name in audit.compared else audit.differences).append(f"{name} is not as it was published.")
    audit.notes += [f"{stage} is from an earlier run than the manifest's." for stage in manifest.outdated_stages]
    return audit


def _audited_stages(whole: Assessment, manifest: Manifest, year: int, models: bool) -> list[str]:
    config = whole.config
    if config.years and year not in config.years:
        raise InputError(f"--year {year}: these results cover {config.first_year} to {config.last_year}.")
    possible = [stage for stage in config.targets if stage not in ("report", "selftest")]
    stages = [stage for stage in (possible if models else yearly_stages(config)) if stage in manifest.stages]
    if not stages:
        raise InputError("These results hold only models of many years. Add --models to refit them.")
    return stages


def _verify_sources(audit: Audit, manifest: Manifest, assessment: Assessment) -> bool:
    """False when a file that the recomputation needs is missing."""
    recorded, survey = manifest.all_inputs, assessment.config.survey
    paths = assessment.input_files()
    if survey and assessment.config.biomass and assessment.config.first_year:
        # An earlier survey that has gone would otherwise just drop out of the variograms' average.
        first, length = assessment.config.first_year, assessment.config.biomass.variogram.average_years
        years = range(first - length + 1, first)
        earlier = [assessment.file(name, year) for year in years for name in (survey.tows, survey.crabs)]
        paths += [path for path in earlier if assessment.name_of(path) in recorded]
    names = {path: assessment.name_of(path) for path in paths}
    present = {name: file_sha256(path) for path, name in names.items() if path.is_file()}
    data = changed_files({name: recorded[name] for name in names.values() if name in recorded}, present)
    now = provenance_of(assessment, {})
    settings_sha256 = value_sha256(manifest.provenance.config)
    as_run = any(record["made_from"]["config"] == settings_sha256 for record in manifest.stages.values())
    audit.changed = {
        "Data": data,
        "Settings": [] if as_run else [f"the config in {MANIFEST} is not the one that was run"],
        "Code": list(changed_values(manifest.provenance.code, now.code)),
        "Packages": list(changed_values(manifest.provenance.packages, now.packages)),
    }
    audit.verified.append(f"Checked {len(names)} input files against their recorded SHA-256.")
    if len(present) < len(set(names.values())):
        audit.differences.append("Nothing was recomputed, since an input is missing. See --data-dir.")
    return not audit.differences


def _compare(audit: Audit, manifest: Manifest, results_dir: Path, folders: dict[str, Path], year: int | None) -> None:
    # A later stage's version of a table is the published one.
    tables = {
        f"tables/{file.name}": (stage, file)
        for stage, folder in folders.items()
        for file in sorted(folder.glob("tables/*.csv"))
    }
    altered, rows = manifest.altered_outputs(results_dir), 0
    for name, (stage, file) in tables.items():
        if name == "tables/checks.csv" or name not in manifest.outputs:
            continue
        try:
            published, recomputed = (_rows_of(read_cells(path), year) for path in (results_dir / name, file))
        except (OSError, ValueError) as error:
            audit.differences.append(f"{name} cannot be read: {error}")
            continue
        sampled = stage in SAMPLED_STAGES
        # An edit within Monte Carlo error is still an edit.
        found = changes(published, recomputed, sampling_tolerance if sampled and name not in altered else None)
        audit.differences += [f"{name}, {change}" for change in found[:_CHANGES_SHOWN]]
        audit.differences += [f"{name}: and {len(found) - _CHANGES_SHOWN} more"] if found[_CHANGES_SHOWN:] else []
        rows += len(published)
        audit.compared |= {name} if len(published) else set()
    within = f"{RELATIVE_TOLERANCE:g} relative"
    within += ", samplers to Monte Carlo error" if folders.keys() & SAMPLED_STAGES else ""
    audit.verified.append(f"Recomputed {', '.join(folders)} without the cache, and compared {rows} rows to {within}.")
    if not rows:
        audit.differences.append("The published tables have no row to compare.")


def _rows_of(table: pd.DataFrame, year: int | None) -> pd.DataFrame:
    """A survey's advice is for the next year's fishery."""
    if year is None:
        return table
    if "fishing_year" in table:
        return table[table.fishing_year == str(year + 1)]
    return table[table.year == str(year)] if "year" in table else table.iloc[:0]
