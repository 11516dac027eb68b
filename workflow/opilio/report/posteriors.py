"""How the Bayesian stages put their summaries into words."""

import pandas as pd

from opilio.figures.production import amount


def interval(row: pd.Series) -> dict[str, str]:
    return {name: amount(row[name]) for name in ("median", "lower", "upper")}
