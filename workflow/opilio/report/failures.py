"""Failed checks in a reader's words, for the advice and for the technical report's summary."""

import pandas as pd

from opilio.base.language import labelled, retell, say
from opilio.engine.consequence import finding, remedy
from opilio.stages.declared import title


def failures_told(failed: pd.DataFrame) -> list[str]:
    """A check that failed several times is told once, by its last subject."""
    told = []
    for (stage, check), rows in failed.groupby(["stage", "check"], sort=False):
        last = rows.iloc[-1]
        named = " ".join(map(labelled, labelled(retell(last.subject)).split(" ")))
        subject = say("catch rate") if last.subject == "cpue" else named
        place = ", ".join(filter(None, [title(stage), subject]))
        again = [say("Other failures of this check: {count:,}.", count=len(rows) - 1)] if len(rows) > 1 else []
        told.append(
            " ".join([f"{place}.", finding(stage, check, last.value, last.limit), *again, remedy(stage, check)])
        )
    return told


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
