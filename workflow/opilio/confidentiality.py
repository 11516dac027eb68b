"""The rule that keeps one vessel's fishing from being read off a map."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

FEWEST_VESSELS = 5


def may_be_shown(records: "pd.DataFrame", by: list[str], min_vessels: int = FEWEST_VESSELS) -> "pd.Series":
    """For each group of records, whether enough vessels fished in it. An unknown vessel counts for none."""
    return records.groupby(by).vessel.nunique() >= max(min_vessels, FEWEST_VESSELS)
