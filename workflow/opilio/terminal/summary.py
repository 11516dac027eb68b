"""The lines that end a run."""

import csv
from pathlib import Path

from opilio.audit.manifest import Manifest
from opilio.config.load import Assessment


def summarise(assessment: Assessment, targets: list[str]) -> str:
    """Only what these targets brought up to date: other files may be from an earlier config."""
    config, results = assessment.config, assessment.results_dir.resolve()
    reported = not targets or bool({"all", "report"} & set(targets))
    stages = config.stages_of(targets or ["all"])
    lines = [f"{config.name} (simulated data)" if config.simulation else config.name]
    if config.biomass and "biomass" in stages:
        headline = (config.biomass.category, config.biomass.polygon)
        for row in [row for row in _rows(results, "biomass") if (row["category"], row["polygon"]) == headline][-1:]:
            estimate, lower, upper = (f"{float(row[key]):,.0f}" for key in ("estimate", "lower", "upper"))
            lines.append(f"Biomass {row['year']}: {estimate} {row['unit']} (95% interval {lower} to {upper})")
    for row in _rows(results, "advice")[-1:] if "advice" in stages else []:
        lines.append(f"Status: {row['status']}")
        lines.append(
            f"Quota {row['fishing_year']}: {float(row['tac_t']):,.0f} t, "
            f"{float(row['exploitation_rate']):.1%} of {float(row['biomass_t']):,.0f} t"
        )
    lines += [
        f"FAILED CHECK {row['stage']}, {row['subject']}: {row['check']} is {row['value']}, limit {row['limit']}"
        for row in _rows(results, "checks")
        if row["stage"] in stages and row["passed"] != "True"
    ]
    lines += [f"Left out: {stage}. {reason}" for stage, reason in config.left_out.items() if reported]
    if (manifest := Manifest.read(results)) and manifest.outdated_stages:
        lines.append(f"Not run since the inputs, settings or code changed: {', '.join(manifest.outdated_stages)}")
    lines.append(f"Report: {results / 'report.en.html'}" if reported else f"Tables: {results / 'tables'}")
    return "\n  ".join(lines)


def _rows(results: Path, table: str) -> list[dict[str, str]]:
    path = results / "tables" / f"{table}.csv"
    return list(csv.DictReader(path.read_text(encoding="utf-8").splitlines())) if path.exists() else []
