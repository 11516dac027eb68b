"""The checks of every fit, for a reader."""

from collections.abc import Iterator

import pandas as pd

from opilio.language import local_digits, retell, say
from opilio.report.blocks import Block, Paragraph, Table
from opilio.report.check_names import check_label
from opilio.report.numbers import against_limit, number
from opilio.report.terms import stage_labels


def verdict(checks: pd.DataFrame) -> Paragraph:
    if checks.empty:
        return Paragraph(say("No model checks were run."))
    if failed := int((~checks.passed).sum()):
        text = say(
            "Failed checks: {failed:,} of {total:,}. They are listed below; look into them before using the results.",
            failed=failed,
            total=len(checks),
        )
        return Paragraph(text, notice=True)
    return Paragraph(say("No check failed, out of {total:,}.", total=len(checks)))


def failed_checks(checks: pd.DataFrame) -> Iterator[Block]:
    rows = [
        [
            ", ".join(filter(None, [stage_labels()[row.stage], _subject(row.subject)])),
            f"{check_label(row.check)} ({row.check})",
            against_limit(row.value, row.limit),
            local_digits(f"{row.limit:g}") if round(row.limit, 6) == row.limit else number(row.limit),
        ]
        for row in checks[~checks.passed].itertuples()
    ]
    if rows:
        headers = [say("Stage and subject"), say("Check"), say("Value"), say("Limit")]
        yield Table(say("Every failed check"), headers, rows, [False, False, True, True])


def checks_made(checks: pd.DataFrame) -> Iterator[Block]:
    """Of one stage."""
    rows = [
        [check_label(str(name)), len(passed), int((~passed).sum())]
        for name, passed in checks.groupby("check", sort=False).passed
    ]
    if rows:
        headers = [say("Check"), say("Times made"), say("Times failed")]
        yield Table.of(say("The checks of this stage. Their values are in checks.csv"), headers, rows)


def _subject(recorded: str | float) -> str:
    """What no template fits is a name from the config or the data."""
    return (retell(recorded, "subjects") or recorded) if isinstance(recorded, str) else ""
