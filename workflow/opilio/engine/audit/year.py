"""`opilio audit`: does a published year follow from its data?"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory

from opilio.base.errors import InputError
from opilio.engine.audit.diff import changed_files, changed_values
from opilio.engine.audit.recompute import (
    Comparison,
    RecomputationFailed,
    data_names,
    gather_inputs,
    plan,
    recompute,
    survey_years,
    yearly_stages,
)
from opilio.engine.audit.tables import read_cells
from opilio.engine.config.load import Assessment
from opilio.engine.config.schema import Config
from opilio.engine.manifest import MANIFEST, Manifest
from opilio.engine.provenance import provenance_of
from opilio.files.checksums import file_sha256, value_sha256

_NEVER_RECOMPUTED = ("report", "selftest")


@dataclass
class Audit:
    title: str
    verified: list[str] = field(default_factory=list)
    differences: list[str] = field(default_factory=list)
    changed: dict[str, list[str]] = field(default_factory=dict)
    """Under Data, Settings, Code and Packages."""
    notes: list[str] = field(default_factory=list)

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
    if data_names(manifest) and not data_dir.is_dir():
        hint = " `opilio check` with the same config downloads it." if manifest.provenance.config["download"] else ""
        raise InputError(f"{data_dir}: no such folder. Say where the data is now with --data-dir.{hint}")
    with TemporaryDirectory(prefix="opilio-audit-") as folder:
        gathered = gather_inputs(manifest, data_dir, Path(folder))
        whole = plan(manifest, gathered, Path(folder), None)
        _require_year(whole.config, manifest, results_dir, year)
        stages = _audited_stages(whole.config, manifest, models)
        assessment = whole if models else plan(manifest, gathered, Path(folder), year)
        title = f"Audit of {whole.config.name}{' (simulated data)' if whole.config.simulation else ''}, {year}"
        audit = Audit(f"{title}, in {results_dir}" + (f"\nData from {data_dir}" if data_names(manifest) else ""))
        inputs_are_there = _verify_sources(audit, manifest, assessment)
        comparison = Comparison(results_dir, manifest, None if models else year, bool(audit.changed["Code"]))
        if inputs_are_there:
            _recompute_and_compare(audit, comparison, assessment, stages)
    if year in whole.config.missing_years and not models:
        audit.verified.append(
            f"{year} has no raw survey: its totals are published figures. The audit recomputed nothing but the advice."
        )
    if others := [stage for stage in manifest.stages if stage not in [*stages, "report"]]:
        hint = " --models refits the models." if set(others) - set(_NEVER_RECOMPUTED) else ""
        audit.verified.append(f"NOT recomputed, only checked for edits: {', '.join(others)}.{hint}")
    for name in manifest.altered_outputs(results_dir):
        if not (results_dir / name).exists():
            audit.notes.append(f"{name} is missing.")
        else:
            findings = audit.notes if name in comparison.compared else audit.differences
            findings.append(f"{name} is not as it was published.")
    if audit.differences and audit.changed["Code"]:
        audit.notes.append("The manual's page Upgrading lists the numbers that later versions have corrected.")
    audit.notes += _out_of_date(manifest, results_dir)
    return audit


def _require_year(config: Config, manifest: Manifest, results_dir: Path, year: int) -> None:
    years = set(config.years)
    for name in [] if years else [name for name in manifest.outputs if name.endswith(".csv")]:
        # The comparison names a table that cannot be read.
        with suppress(OSError, ValueError):
            years |= set(survey_years(read_cells(results_dir / name)).dropna().astype(int))
    if years and not min(years) <= year <= max(years):
        raise InputError(f"--year {year}: these results cover {min(years)} to {max(years)}.")
    if year in config.missing_years and not (config.biomass and config.biomass.fill_missing_years):
        raise InputError(f"--year {year}: that year is in survey.missing_years, so it has no results. Choose another.")


def _audited_stages(config: Config, manifest: Manifest, models: bool) -> list[str]:
    possible = [stage for stage in config.targets if stage not in _NEVER_RECOMPUTED]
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
        earlier = [assessment.file(name, year) for year in years for name in survey.files]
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
        "Packages": list(changed_values(manifest.all_packages, manifest.packages_now(now.packages))),
    }
    audit.verified.append(f"Checked {len(names)} input files against their recorded SHA-256.")
    if len(present) < len(set(names.values())):
        audit.differences.append("Nothing was recomputed, since an input is missing. See --data-dir.")
    return not audit.differences


def _recompute_and_compare(audit: Audit, comparison: Comparison, assessment: Assessment, stages: list[str]) -> None:
    try:
        comparison.compare(recompute(assessment, stages))
    except RecomputationFailed as failure:
        audit.differences += ["The recomputation failed:", *str(failure).splitlines()]
        return
    years = "for all years" if comparison.year is None else f"for {comparison.year}"
    recomputed = ", ".join(stages)
    if comparison.year in assessment.config.missing_years:
        recomputed = recomputed.replace("biomass", "biomass (copied from biomass.published)")
    audit.verified += [f"Recomputed {recomputed} {years}, without the cache.", *comparison.verified]
    audit.differences += comparison.differences
    audit.notes += comparison.notes


def _out_of_date(manifest: Manifest, results_dir: Path) -> Iterator[str]:
    now = manifest.provenance.parts_sha256()
    for stage in manifest.outdated_stages:
        parts = [part for part in now if manifest.stages[stage]["made_from"][part] != now[part]]
        yield f"{stage} was not run again after a change of the {' and the '.join(parts)}."
    yield from (
        f"{name} is not in {MANIFEST}, so nothing vouches for it." for name in manifest.unrecorded_tables(results_dir)
    )
