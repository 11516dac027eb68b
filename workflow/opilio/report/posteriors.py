"""How the Bayesian stages put their summaries into words and tables."""

from collections.abc import Mapping

import pandas as pd

from opilio.figures.production import amount
from opilio.report.section import ShownTable


def interval(row: pd.Series) -> dict[str, str]:
    return {name: amount(row[name]) for name in ("median", "lower", "upper")}


def shown(caption: str, rows: pd.DataFrame, headers: Mapping[str, str], *, diagnostic: bool = False) -> ShownTable:
    """Only these columns, under these headers."""
    return ShownTable(caption, rows[list(headers)].rename(columns=headers), diagnostic)
