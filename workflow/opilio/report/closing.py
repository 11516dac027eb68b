"""The last chapters: data quality, what was left out, and provenance."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import PurePath

import pandas as pd

from opilio.config.assessment import STAGES, Config
from opilio.language import retell, say, spoken
from opilio.report.blocks import Block, Chapter, Command, Heading, Items, Paragraph, Table
from opilio.report.stages import StoredSection
from opilio.report.terms import stage_labels

_YEAR_IN_A_NAME = re.compile(r"(?<!\d)(?:19|20)\d\d(?!\d)")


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
    blocks: list[Block] = [_account(name, rows) for name, rows in accounts.items() if len(rows)]
    if not blocks:
        text = say("These stages keep no count of rows here. A row that cannot be read stops the run.")
    else:
        text = say(
            "Rows are summed over the files read, and a file read once for each year counts each time. A row is "
            "either used or left out; warnings are about rows that were used. The CSV tables give files and lines."
        )
    return Chapter("quality", say("Data quality"), [Paragraph(text), *blocks])


def _account(name: str, rows: pd.DataFrame) -> Table:
    outcomes = {"used": say("Used"), "left out": say("Left out"), "warning": say("Warning")}
    rows = rows.reindex(columns=["file", "record", "outcome", "reason", "rows"]).fillna("").astype({"file": str})
    by_year = rows.file.str.replace(_YEAR_IN_A_NAME, "*", regex=True)
    rows["file"] = by_year.where(rows.file.groupby(by_year).transform("nunique") > 1, rows.file)
    cells = []
    for (file, record), of_file in rows.groupby(["file", "record"], sort=False):
        source = f"{file} ({_retold(str(record))})" if record else _retold(str(file))
        for outcome, label in outcomes.items():
            counts = of_file[of_file.outcome == outcome].groupby("reason").rows.sum()
            for reason, count in counts.items():
                explained = say("{outcome}: {reason}", outcome=label, reason=_retold(str(reason)))
                cells.append([source, explained if reason else label, count])
    headers = [say("File"), say("Outcome"), say("Rows")]
    return Table.of(say("What became of each row ({table})", table=name), headers, cells)


def _retold(recorded: str) -> str:
    return retell(recorded, "reasons") or recorded


def left_out(config: Config, sections: Mapping[str, StoredSection]) -> Chapter:
    labels = stage_labels()
    reasons = {labels[stage]: [reason] for stage, reason in config.left_out.items()}
    reasons |= {section["title"]: section["left_out"] for section in sections.values() if section["left_out"]}
    for target in ("sensitivity", "selftest"):
        if target in config.targets and target not in sections:
            request = say("It runs only on request: add the targets {target} and report to the run.", target=target)
            reasons.setdefault(say("Not run"), []).append(f"{labels[target]}. {request}")
    if absent := [labels[stage] for stage in STAGES if not getattr(config, stage)]:
        listed = say("The config has no section for these stages: {stages}.", stages=", ".join(absent))
        reasons.setdefault(say("Not run"), []).append(listed)
    blocks: list[Block] = [block for title, items in reasons.items() for block in (Heading(title), Items(items))]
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
        Table.of(say("What this report was made from"), [say("Item"), say("Value")], facts),
        Table.of(say("Input files"), [say("File"), "SHA-256"], sorted(files), folded=True),
        Table.of(say("Software"), [say("Package"), say("Version")], packages, folded=True),
        Paragraph(
            say(
                "Beside this page, manifest.json records every setting and checksum. The tables are in tables/ and "
                "in tables.xlsx, and the figures in figures/, as PNG and PDF."
            )
        ),
    ]
    return Chapter("provenance", say("Provenance"), blocks)


def _audit(config: Config, origin: Origin) -> Iterator[Block]:
    command = f"opilio audit . --year {origin.last_year or say('YEAR')}"
    if origin.yearly_stages:
        yield Paragraph(say("To recompute a year from its raw files and compare, run this in the results folder:"))
        yield Command(command)
    if set(config.stages) - set(origin.yearly_stages):
        yield Paragraph(say("To recompute every year and refit the models, run this in the results folder:"))
        yield Command(f"{command} --models")
