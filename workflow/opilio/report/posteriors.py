"""How the Bayesian stages put their summaries into words."""

import pandas as pd

from opilio.report.numbers import number


def interval(row: pd.Series) -> dict[str, str]:
    return {name: number(row[name]) for name in ("median", "lower", "upper")}
