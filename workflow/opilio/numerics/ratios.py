"""Ratios of totals, with their sampling error."""

import numpy as np
import pandas as pd
from scipy.special import ndtri

Z_95 = ndtri(0.975)


def ratio_of_totals(rows: pd.DataFrame, by: list[str], above: str, below: str) -> pd.DataFrame:
    """Indexed by group: both totals, the number of rows, the ratio and its standard error, blank for a single row."""
    groups = rows.groupby(by)
    totals = groups[[above, below]].sum().assign(rows=groups.size())
    residual = rows[above] - rows[below] * groups[above].transform("sum") / groups[below].transform("sum")
    squares = (residual**2).groupby([rows[key] for key in by]).sum()
    denominator, freedom = totals[below].where(totals[below] > 0), (totals.rows - 1).where(totals.rows > 1)
    return totals.assign(ratio=totals[above] / denominator, se=np.sqrt(squares * totals.rows / freedom) / denominator)


def lognormal_interval(estimate: pd.Series, se: pd.Series) -> dict[str, pd.Series]:
    """An estimate of zero has no interval."""
    se = se.where(estimate > 0)
    spread = np.exp(Z_95 * np.sqrt(np.log1p((se / estimate) ** 2)))
    return {"estimate": estimate, "se": se, "lower": estimate / spread, "upper": estimate * spread}
