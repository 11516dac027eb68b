"""The rule that keeps one vessel's fishing from being read off a map or a table."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

FEWEST_VESSELS = 5
_LABELS = ["year", "division", "area", "week", "period", "kind", "species", "unit", "source", "confidential"]


def may_be_shown(records: "pd.DataFrame", by: list[str], min_vessels: int = FEWEST_VESSELS) -> "pd.Series":
    """For each group of records, whether enough vessels fished in it. An unknown vessel counts for none."""
    return records.groupby(by).vessel.nunique() >= max(min_vessels, FEWEST_VESSELS)


def shareable(table: "pd.DataFrame") -> "pd.DataFrame":
    """A row that is marked `confidential` keeps only what names it."""
    if "confidential" not in table or not table.confidential.any():
        return table
    values = table.columns.difference(_LABELS)
    return table.assign(**{name: table[name].mask(table.confidential) for name in values})
