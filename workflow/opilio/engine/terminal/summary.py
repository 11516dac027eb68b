"""The lines that end a run."""

import csv
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from opilio.display.words import list_of_years
from opilio.engine.config.load import Assessment
from opilio.engine.consequence import Grounds, finding, remedy
from opilio.engine.jobs.run import WORK
from opilio.engine.manifest import Manifest

ODD_TOWS = "years/{year}/odd_tows.csv"
_MOST_OF_ONE_CHECK = 5
_PARTLY_KNOWN = {
    "above_busr_blim_unknown": "above Busr; not known against Blim (no residual biomass)",
    "below_busr_blim_unknown": "under Busr; not known against Blim (no residual biomass)",
}


def summarise(assessment: Assessment, targets: list[str]) -> str:
    """Only what these targets brought up to date: other files may be from an earlier config."""
    config, results = assessment.config, assessment.results_dir.resolve()
    reported = not targets or bool({"all", "report"} & set(targets))
    stages = config.stages_of(targets or ["all"])
    lines = [f"{config.name} (simulated data)" if config.simulation else config.name]
    if config.biomass and "biomass" in stages:
        headline = (config.biomass.category, config.biomass.polygon)
        for row in [row for row in _rows(results, "biomass") if (row["category"], row["polygon"]) == headline][-1:]:
            lines.append(_biomass(row))
    if config.advice and "advice" in stages:
        lines += _status_by_division(results) if config.advice.metrics else _status_and_quota(results)
        lines += _risk(results) if "recruitment" in stages else []
    lines += odd_tow_warnings(assessment, with_checks=not {"biomass", "indicators"} & set(stages))
    scenarios = _rows(results, "decision_scenarios") if "decision" in stages else []
    lines += _failed_checks(
        Grounds(config, {row["recruitment_source"] for row in scenarios}), results, stages, reported
    )
    lines += [f"Left out: {stage}. {reason}" for stage, reason in config.left_out.items() if reported]
    manifest = Manifest.read(results)
    if manifest and manifest.outdated_stages:
        lines.append(f"Not run since the inputs, settings or code changed: {', '.join(manifest.outdated_stages)}")
    if manifest and (unrecorded := manifest.unrecorded_tables(results)):
        lines.append(f"Not from a recorded run, so perhaps out of date: {', '.join(unrecorded)}")
    if reported:
        lines.append(f"Advice: {results / 'advice.en.html'} (also in French, and in Word)")
    lines.append(f"Report: {results / 'report.en.html'}" if reported else f"Tables: {results / 'tables'}")
    return "\n  ".join(lines)


def odd_tow_warnings(assessment: Assessment, with_checks: bool = True) -> list[str]:
    """All that reading the survey and the region found, from those jobs' outputs: they may have been up to date."""
    config, work = assessment.config, assessment.results_dir / WORK
    lines = [f"WARNING {row['warning']}." for row in _read(work / "region/warnings.csv") if config.region]
    lines += [
        f"WARNING {row['file']}, line {row['line']}, tow {row['tow']}: {row['reason']}."
        for year in assessment.survey_years
        for row in _read(work / ODD_TOWS.format(year=year))
    ]
    if with_checks and config.has_survey:
        lines += _told(_failed_in_reading(assessment))
    return lines


def summarise_check(assessment: Assessment) -> str:
    failed = len(_failed_in_reading(assessment)) if assessment.config.has_survey else 0
    count = f" But {failed} {'check' if failed == 1 else 'checks'} failed: see above." if failed else ""
    return "\n".join([*odd_tow_warnings(assessment), f"The inputs are readable.{count}"])


def _failed_in_reading(assessment: Assessment) -> pd.DataFrame:
    checks = _checks(assessment.results_dir / WORK / "years/survey_checks.csv")
    return checks[checks.passed != "True"]


def _checks(path: Path) -> pd.DataFrame:
    return pd.DataFrame(_read(path), columns=["stage", "subject", "check", "value", "limit", "passed"])


def _failed_checks(grounds: Grounds, results: Path, stages: list[str], reported: bool) -> Iterator[str]:
    """Whoever runs a stage on its own wants all its checks, though the advice may not rest on it."""
    checks = _checks(results / "tables/checks.csv")
    bearing, others = grounds.split(checks[checks.stage.isin(stages)])
    if not reported:
        asked_for = ~others.stage.isin(grounds.stages)
        bearing, others = pd.concat([bearing, others[asked_for]]), others[~asked_for]
    yield from _told(bearing)
    if len(others):
        counts = others.groupby("stage", sort=False).size()
        listed = ", ".join(f"{count} in {stage}" for stage, count in counts.items())
        yield f"Failed checks with no bearing on this year's advice: {listed}. See tables/checks.csv"


def _told(failed: pd.DataFrame) -> Iterator[str]:
    for (stage, check), rows in failed.groupby(["stage", "check"], sort=False):
        is_yearly = len(rows) > 1 and rows.subject.str.fullmatch(r"\d{4} survey").all()
        shown = rows.sort_values("subject").tail(1) if is_yearly else rows.tail(_MOST_OF_ONE_CHECK)
        for row in shown.itertuples():
            subject = f"{list_of_years(rows.subject.str[:4].astype(int))} surveys" if is_yearly else row.subject
            found = finding(stage, check, float(row.value or "nan"), float(row.limit or "nan"))
            yield f"FAILED CHECK {', '.join(filter(None, [stage, subject]))}: {check}"
            yield f"  {row.subject}. {found}" if is_yearly else f"  {found}"
        if not is_yearly and len(rows) > len(shown):
            yield f"  It also failed for {len(rows) - len(shown)} more."
        yield f"  {remedy(stage, check)}"


def _biomass(row: dict[str, str]) -> str:
    """A published total may have no bounds."""
    line = f"Biomass {row['year']}: {float(row['estimate']):,.0f} {row['unit']}"
    if row["lower"] and row["upper"]:
        line += f" (95% interval {float(row['lower']):,.0f} to {float(row['upper']):,.0f})"
    return line + (" (published)" if row.get("source") == "published" else "")


def _status_and_quota(results: Path) -> Iterator[str]:
    for row in _rows(results, "advice")[-1:]:
        yield f"Status: {_PARTLY_KNOWN.get(row['status'], row['status'])}"
        yield (
            f"Quota {row['fishing_year']}: {float(row['tac_t']):,.0f} t, "
            f"{float(row['exploitation_rate']):.1%} of {float(row['biomass_t']):,.0f} t"
        )


def _risk(results: Path) -> Iterator[str]:
    rows = [row for row in _rows(results, "decision_table") if (row["scenario"], row["is_rule"]) == ("base", "True")]
    for row in rows[:1]:
        limits = {"Blim": row["p_below_blim"], "Busr": row["p_below_busr"]}
        if known := [f"{_chance(float(chance))} under {name}" for name, chance in limits.items() if chance]:
            yield f"Risk after the {row['fishing_year']} fishery: {', '.join(known)}"


def _chance(fraction: float) -> str:
    """Rounding must not claim certainty."""
    return "<1%" if fraction < 0.01 else ">99%" if fraction > 0.99 else f"{fraction:.0%}"


def _status_by_division(results: Path) -> Iterator[str]:
    metrics = _rows(results, "advice_metrics")
    for row in _rows(results, "advice"):
        sides = "; ".join(_side_of_limit(metric) for metric in metrics if metric["division"] == row["stock"])
        yield f"Status {row['fishing_year']}, {row['stock']}: {row['status'] or 'no zone'} ({sides})"


def _side_of_limit(row: dict[str, str]) -> str:
    name, form = ("CPUE", "{:.1f} kg/trap") if row["metric"] == "cpue" else (row["metric"], "{:.1%}")
    if not row["estimate"]:
        return f"{name} not known"
    return f"{name} {form.format(float(row['estimate']))}, {row['side']} its limit"


def _rows(results: Path, table: str) -> list[dict[str, str]]:
    return _read(results / "tables" / f"{table}.csv")


def _read(path: Path) -> list[dict[str, str]]:
    return list(csv.DictReader(path.read_text(encoding="utf-8").splitlines())) if path.exists() else []
