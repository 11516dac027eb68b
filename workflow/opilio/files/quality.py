"""The account of every row of a file."""

from collections.abc import Mapping

import pandas as pd

_LINES_LISTED = 10


def account(left_out: pd.Series, warnings: Mapping[str, pd.Series]) -> pd.DataFrame:
    """`left_out` gives each line's reason, empty if it is used. Warnings mark lines among the used."""
    groups = [("used", "", left_out.index[left_out == ""])]
    groups += [("left out", reason, rows.index) for reason, rows in left_out.groupby(left_out) if reason]
    groups += [("warning", reason, marked.index[marked]) for reason, marked in warnings.items() if marked.any()]
    return pd.DataFrame(
        {"outcome": outcome, "reason": reason, "rows": len(lines), "lines": _listed(lines) if reason else ""}
        for outcome, reason, lines in groups
    )


def _listed(lines: pd.Index) -> str:
    return " ".join(map(str, sorted(lines)[:_LINES_LISTED])) + (" …" if len(lines) > _LINES_LISTED else "")
