"""What the retrospective fits would have forecast, beside the index that followed."""

import numpy as np
import pandas as pd
from xarray import DataTree

from opilio.production.dynamics import grow
from opilio.production.stock import Stock
from opilio.sampling.draws import pooled, spread

_COLUMNS = ["last_survey", "year", "years_ahead", "mean", "sd", "lower", "median", "upper", "observed", "no_change"]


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
    return pd.DataFrame(rows, columns=_COLUMNS)


def error_over_no_change(hindcasts: pd.DataFrame) -> float:
    """The ratio of mean absolute errors. Over 1, repeating the last index would have done better."""
    model, no_change = ((hindcasts[name] - hindcasts.observed).abs().mean() for name in ("median", "no_change"))
    return float(model / no_change) if no_change else np.inf
