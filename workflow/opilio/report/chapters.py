"""A chapter for each stage, with its checks, and the last ones: data quality, what was left out, and provenance."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path, PurePath
from typing import Any

import pandas as pd
from PIL import Image

from opilio.base.language import local_digits, retell, say, spoken
from opilio.base.outputs import Check
from opilio.base.settings import OutputSettings
from opilio.display.words import against_limit, number
from opilio.engine.config.schema import Config
from opilio.report.page import Block, Chapter, Command, Fold, Heading, Items, PageTable, Paragraph, Picture, Png
from opilio.stages import STAGES
from opilio.stages.declared import outputs_by_target, title

type StoredSection = Mapping[str, Any]
"""As display/section.py stores it, with the `folder` of its files."""
_YEAR_IN_A_NAME = re.compile(r"(?<!\d)(?:19|20)\d\d(?!\d)")


def failed_checks(checks: pd.DataFrame) -> Iterator[Block]:
    rows = [
        [
            ", ".join([title(row.stage), *([retell(row.subject)] if isinstance(row.subject, str) else [])]),
            f"{_declared(row.stage, row.check).about.said()} ({row.check})",
            against_limit(row.value, row.limit),
            local_digits(f"{row.limit:g}") if round(row.limit, 6) == row.limit else number(row.limit),
            _declared(row.stage, row.check).remedy.said(),
        ]
        for row in checks[~checks.passed].itertuples()
    ]
    if rows:
        headers = [say("Stage and subject"), say("Check"), say("Value"), say("Limit"), say("What to do")]
        yield PageTable(say("Every failed check"), headers, rows, [False, False, True, True, False])


def _checks_made(stage: str, checks: pd.DataFrame) -> Iterator[Block]:
    rows = [
        [_declared(stage, str(name)).about.said(), len(passed), int((~passed).sum())]
        for name, passed in checks.groupby("check", sort=False).passed
    ]
    if rows:
        headers = [say("Check"), say("Times made"), say("Times failed")]
        yield PageTable.of(say("The checks of this stage. Their values are in checks.csv"), headers, rows)


def _declared(stage: str, check: str) -> Check:
    return outputs_by_target()[stage].checks[check]


def stage_chapter(stage: str, section: StoredSection, checks: pd.DataFrame, all_simulated: bool) -> Chapter:
    blocks: list[Block] = []
    if section["simulated"] and not all_simulated:
        blocks.append(Paragraph(say("This section rests on simulated data."), notice=True))
    results, pictures = section["results"], list(_pictures(section, diagnostic=False))
    blocks += [*(Paragraph(text, finding=True) for text in results[:1]), *pictures[:1]]
    if further := [*map(Paragraph, results[1:]), *pictures[1:], *_tables(section, diagnostic=False)]:
        blocks += [Heading(say("Further results")), *further]
    diagnostics = [*_checks_made(stage, checks), *_pictures(section, True), *_tables(section, True)]
    failed = int((~checks.passed).sum())
    folds: dict[str, Sequence[Block]] = {
        say("Diagnostics (failed checks: {failed:,})", failed=failed) if failed else say("Diagnostics"): diagnostics,
        say("Method"): [*map(Paragraph, section["method"])],
    }
    return Chapter(stage, section["title"], [*blocks, *(Fold(title, part) for title, part in folds.items() if part)])


def _pictures(section: StoredSection, diagnostic: bool) -> Iterator[Block]:
    for figure in section["figures"]:
        if figure["diagnostic"] == diagnostic:
            yield _picture(figure, section["folder"], section["simulated"])


def _tables(section: StoredSection, diagnostic: bool) -> Iterator[Block]:
    for table in section["tables"]:
        if table["diagnostic"] == diagnostic and table["data"]:
            yield PageTable.of(table["caption"], table["columns"], table["data"])


def _picture(figure: Mapping[str, Any], folder: Path, simulated: bool) -> Picture:
    alt = say("{title} (SIMULATED DATA)", title=figure["title"]) if simulated else figure["title"]
    whole, frame = (_png(folder / figure[part]) if figure.get(part) else None for part in ("file", "frame"))
    years = {year: (folder / file).read_bytes() for year, file in figure.get("years", {}).items()}
    names = (folder / figure["names"]).read_bytes() if figure.get("names") else None
    return Picture(figure["name"], figure["title"], figure["caption"], alt, whole, frame, years, names)


def _png(path: Path) -> Png:
    with Image.open(path) as image:
        return Png(path.read_bytes(), image.size)


@dataclass(frozen=True)
class Origin:
    """What the run was made from, and what an audit of it can recompute."""

    version: str
    code_sha256: str
    settings_sha256: str
    input_sha256: Mapping[str, str]
    packages: Mapping[str, str]
    yearly_stages: Sequence[str]
    last_year: int | None


def data_quality(accounts: Mapping[str, pd.DataFrame]) -> Chapter:
    """`accounts` are the tables that count the rows of the user's files, by file name."""
    tables = [_account(name, rows) for name, rows in accounts.items() if len(rows)]
    blocks = [replace(table, folded=True) for table in tables]
    if not blocks:
        text = say("These stages keep no count of rows here. A row that cannot be read stops the run.")
    else:
        text = say(
            "Rows are summed over the files read, and a file read once for each year counts each time. A row is "
            "either used or left out; warnings are about rows that were used. The CSV tables give files and lines."
        )
    return Chapter("quality", say("Data quality"), [Paragraph(text), *blocks])


def _account(name: str, rows: pd.DataFrame) -> PageTable:
    outcomes = {"used": say("Used"), "left out": say("Left out"), "warning": say("Warning")}
    rows = rows.reindex(columns=["file", "record", "outcome", "reason", "rows"]).fillna("").astype({"file": str})
    by_year = rows.file.str.replace(_YEAR_IN_A_NAME, "*", regex=True)
    rows["file"] = by_year.where(rows.file.groupby(by_year).transform("nunique") > 1, rows.file)
    cells = []
    for (file, record), of_file in rows.groupby(["file", "record"], sort=False):
        source = f"{file} ({retell(str(record))})" if record else retell(str(file))
        for outcome, label in outcomes.items():
            counts = of_file[of_file.outcome == outcome].groupby("reason").rows.sum()
            for reason, count in counts.items():
                explained = say("{outcome}: {reason}", outcome=label, reason=retell(str(reason)))
                cells.append([source, explained if reason else label, count])
    headers = [say("File"), say("Outcome"), say("Rows")]
    return PageTable.of(say("What became of each row ({table})", table=name), headers, cells)


def left_out(config: Config, sections: Mapping[str, StoredSection]) -> Chapter:
    reasons = {title(stage): [reason] for stage, reason in config.left_out.items()}
    reasons |= {section["title"]: section["left_out"] for section in sections.values() if section["left_out"]}
    on_request = [name for name in config.stages if config.stage(name).runs_only_when_named]
    for target in ("sensitivity", "selftest", *on_request):
        if target in config.targets and target not in sections:
            request = say("It runs only on request: add the targets {target} and report to the run.", target=target)
            reasons.setdefault(say("Not run"), []).append(f"{title(target)}. {request}")
    if absent := [title(stage) for stage in STAGES if not getattr(config, stage)]:
        listed = say("The config has no section for these stages: {stages}.", stages=", ".join(absent))
        reasons.setdefault(say("Not run"), []).append(listed)
    blocks: list[Block] = [block for part, items in reasons.items() for block in (Heading(part), Items(items))]
    return Chapter("left-out", say("What was left out, and why"), blocks or [Paragraph(say("Nothing was left out."))])


def provenance(config: Config, origin: Origin) -> Chapter:
    credit = config.credit_fr if spoken() == "fr" and config.credit_fr else config.credit
    blocks: list[Block] = [Paragraph(say("Data: {credit}", credit=credit))] if credit else []
    blocks += _audit(config, origin)
    facts = [
        [say("Version of opilio"), origin.version],
        [say("SHA-256 of the code"), origin.code_sha256],
        [say("SHA-256 of the settings"), origin.settings_sha256],
        [say("Seed"), str(config.seed)],
    ]
    files = [
        [PurePath(name).name if PurePath(name).is_absolute() else name, sha256]
        for name, sha256 in origin.input_sha256.items()
    ]
    packages = list(origin.packages.items())
    blocks += [
        PageTable.of(say("What this report was made from"), [say("Item"), say("Value")], facts),
        PageTable.of(say("Input files"), [say("File"), "SHA-256"], sorted(files), folded=True),
        PageTable.of(say("Software"), [say("Package"), say("Version")], packages, folded=True),
        Paragraph(" ".join(_files_beside(config.outputs))),
    ]
    return Chapter("provenance", say("Provenance"), blocks)


def _files_beside(outputs: OutputSettings) -> Iterator[str]:
    yield say("Beside this page, manifest.json records every setting and checksum.")
    if outputs.workbook_rows:
        yield say(
            "The tables are in tables/, and those of up to {rows:,} rows in tables.xlsx.", rows=outputs.workbook_rows
        )
    else:
        yield say("The tables are in tables/ and in tables.xlsx.")
    if outputs.figures.formats and outputs.figures.languages:
        formats = ", ".join(dict.fromkeys(outputs.figures.formats)).upper()
        yield say("The figures are in figures/ ({formats}).", formats=formats)


def _audit(config: Config, origin: Origin) -> Iterator[Block]:
    command = f"opilio audit . --year {origin.last_year or say('YEAR')}"
    if origin.yearly_stages:
        yield Paragraph(say("To recompute a year from its raw files and compare, run this in the results folder:"))
        yield Command(command)
    if set(config.stages) - set(origin.yearly_stages):
        yield Paragraph(say("To recompute every year and refit the models, run this in the results folder:"))
        yield Command(f"{command} --models")
