"""How estimates change as the last years are taken away."""

import pandas as pd

from opilio.production.stock import FEWEST_INDEX_YEARS, Stock


def peels(stock: Stock, count: int) -> list[Stock]:
    """The stock as it stood 1 to `count` years earlier, as long as enough surveys remain."""
    earliest = max(stock.years[stock.surveyed][FEWEST_INDEX_YEARS - 1], stock.years[-1] - count)
    return [stock.until(year) for year in range(stock.years[-1] - 1, earliest - 1, -1)]


def mohns_rho(retrospective: pd.DataFrame) -> pd.DataFrame:
    """The mean relative difference between each peel's last median and the full fit's median for that year."""
    is_full = retrospective.last_year == retrospective.last_year.max()
    ends = retrospective[~is_full & (retrospective.year == retrospective.last_year)]
    pairs = ends.merge(retrospective[is_full], on=["quantity", "year"], suffixes=("", "_full"))
    # F has no relative difference in a year without a catch.
    pairs = pairs[pairs.median_full > 0]
    difference = (pairs["median"] / pairs.median_full - 1).groupby(pairs.quantity, sort=False)
    return difference.agg(rho="mean", peels="size").reset_index()
