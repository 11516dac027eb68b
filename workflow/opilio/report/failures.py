"""Failed checks in a reader's words, for the advice and for the technical report's summary."""

import re

import pandas as pd

from opilio.base.language import labelled, retell, say
from opilio.engine.consequence import finding, remedy
from opilio.stages.declared import title

_MOST_NAMED = 3


def failures_told(failed: pd.DataFrame) -> list[str]:
    """A check that failed several times is told once, by its last subject."""
    told = []
    for (stage, check), rows in failed.groupby(["stage", "check"], sort=False):
        *others, subject = map(_in_words, rows.subject)
        last = rows.iloc[-1]
        sentences = [
            ", ".join(filter(None, [title(stage), subject])) + ".",
            finding(stage, check, last.value, last.limit),
        ]
        if len(others) > _MOST_NAMED:
            sentences.append(say("Other failures of this check: {count:,}.", count=len(others)))
        elif others:
            sentences.append(say("It also failed for: {subjects}.", subjects="; ".join(others)))
        told.append(" ".join([*sentences, remedy(stage, check)]))
    return told


def _in_words(subject: str) -> str:
    if subject == "cpue":
        return say("catch rate")
    return re.sub(r"[^\s,]+", lambda name: labelled(name[0]), labelled(retell(subject)))


def others_counted(checks: pd.DataFrame, bearing: pd.DataFrame, others: pd.DataFrame) -> str:
    if checks.empty:
        return say("No model checks were run.")
    if bearing.empty and others.empty:
        return say("No check failed, out of {total:,}.", total=len(checks))
    counted = (
        say(
            "Failed checks that bear on this year's advice: {failed:,} of {total:,}.",
            failed=len(bearing),
            total=len(checks),
        )
        if len(bearing)
        else say("Of {total:,} checks, none that bears on this year's advice failed.", total=len(checks))
    )
    if others.empty:
        return counted
    rest = say("Failures that do not bear on it, which the technical report lists: {count:,}.", count=len(others))
    return f"{counted} {rest}"
