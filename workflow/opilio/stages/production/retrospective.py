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
    """The indices of the years after a peel, given the catches that were taken.

    An index without a value in the peel's last year gives none, since no change then has nothing to repeat.
    """
    rng = np.random.default_rng(seed)
    r, capacity, process_sd, biomass = (pooled(peel_fit, name) for name in ("r", "K", "sigma_process", "biomass"))
    last, fraction, rows = biomass.shape[1] - 1, biomass[:, -1] / capacity, []
    fitted = [index for index in stock.indices if index.q in peel_fit["posterior"]]
    for t in range(last + 1, min(last + 1 + horizon_years, len(stock.years))):
        fraction = grow(fraction, r, stock.removals[t - 1] / capacity, stock.shape) * rng.lognormal(0, process_sd)
        for index in fitted:
            sd = np.sqrt(pooled(peel_fit, index.sigma) ** 2 + index.known_variance[t])
            forecast = pooled(peel_fit, index.q) * capacity * fraction * rng.lognormal(0, sd)
            if index.seen[last] and index.seen[t]:
                when = {"last_survey": stock.years[last], "year": stock.years[t], "years_ahead": t - last}
                compared = {"observed": index.values[t], "no_change": index.values[last], "index_name": index.label}
                rows.append(when | spread(forecast) | compared)
    return pd.DataFrame(rows)


def error_over_no_change(hindcasts: pd.DataFrame) -> float:
    """Of one index, the ratio of mean absolute errors. Over 1, repeating the last index would have done better."""
    model, no_change = ((hindcasts[name] - hindcasts.observed).abs().mean() for name in ("median", "no_change"))
    return float(model / no_change) if no_change else np.inf
