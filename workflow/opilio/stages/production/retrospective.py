"""How estimates change as the last years are taken away, and what those fits would have forecast."""

import numpy as np
import pandas as pd
from xarray import DataTree

from opilio.numerics.sampling.draws import pooled, spread
from opilio.stages.production.stock import FEWEST_INDEX_YEARS, Stock, grow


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


def hindcast(stock: Stock, peel_fit: DataTree, horizon_years: int, seed: int) -> pd.DataFrame:
    """The index of the years after a peel, given the catches that were taken.

    A peel that ends in a year without an index gives none, since no change then has nothing to repeat.
    """
    rng = np.random.default_rng(seed)
    r, capacity, q, process_sd, observation_sd = (
        pooled(peel_fit, name) for name in ("r", "K", "q", "sigma_process", "sigma_observation")
    )
    biomass = pooled(peel_fit, "biomass")
    last, fraction, rows = biomass.shape[1] - 1, biomass[:, -1] / capacity, []
    for t in range(last + 1, min(last + 1 + horizon_years, len(stock.years))):
        fraction = grow(fraction, r, stock.removals[t - 1] / capacity) * rng.lognormal(0, process_sd)
        index = q * capacity * fraction * rng.lognormal(0, np.sqrt(observation_sd**2 + stock.log_index_variance[t]))
        if stock.surveyed[last] and stock.surveyed[t]:
            when = {"last_survey": stock.years[last], "year": stock.years[t], "years_ahead": t - last}
            rows.append(when | spread(index) | {"observed": stock.index[t], "no_change": stock.index[last]})
    return pd.DataFrame(rows)


def error_over_no_change(hindcasts: pd.DataFrame) -> float:
    """The ratio of mean absolute errors. Over 1, repeating the last index would have done better."""
    model, no_change = ((hindcasts[name] - hindcasts.observed).abs().mean() for name in ("median", "no_change"))
    return float(model / no_change) if no_change else np.inf
