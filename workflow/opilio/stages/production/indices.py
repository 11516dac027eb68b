"""How well each index is fitted, and whether the indices tell one story."""

from collections.abc import Iterator
from itertools import combinations
from math import comb

import numpy as np
import pandas as pd
from scipy import stats
from scipy.sparse.csgraph import connected_components
from xarray import DataTree

from opilio.base.outputs import Verdict
from opilio.numerics.sampling.draws import pooled
from opilio.stages.production.outputs import INDEX_CONFLICT, RESIDUAL_RUNS, UNLINKED_INDICES
from opilio.stages.production.stock import Index, Stock

_FEWEST_SHARED_YEARS = 5
# For all of a stock's tests of one kind together.
_FALSE_ALARMS = 0.05


def index_residuals(stock: Stock, fit: DataTree) -> pd.DataFrame:
    """The fitted index is q × biomass, with its 95% interval, and a residual is ln(observed ÷ fitted)."""
    parts = []
    for index in stock.indices:
        fitted = pooled(fit, index.q)[:, None] * pooled(fit, "biomass")
        lower, median, upper = np.quantile(fitted, [0.025, 0.5, 0.975], axis=0)
        columns = {"index_name": index.label, "year": stock.years, "observed": index.values, "fitted": median}
        columns |= {"fitted_lower": lower, "fitted_upper": upper, "log_residual": np.log(index.values / median)}
        columns["log_sd"] = np.sqrt(np.median(pooled(fit, index.sigma)) ** 2 + index.known_variance)
        parts.append(pd.DataFrame(columns)[index.seen])
    return pd.concat(parts, ignore_index=True)


def index_fits(residuals: pd.DataFrame) -> pd.DataFrame:
    return (
        residuals.groupby("index_name", sort=False)
        .agg(
            first_year=("year", "min"),
            last_year=("year", "max"),
            years=("year", "size"),
            rmse=("log_residual", _root_mean_square),
            log_sd=("log_sd", _root_mean_square),
            runs_p=("log_residual", runs_p_value),
        )
        .reset_index()
    )


def _root_mean_square(values: pd.Series) -> float:
    return float(np.sqrt((values**2).mean()))


def runs_p_value(residuals: pd.Series) -> float:
    """The exact chance of so few runs of one sign, were the signs in random order (Wald and Wolfowitz's test)."""
    positive = np.asarray(residuals) > 0
    above, below = int(positive.sum()), int((~positive).sum())
    if not above or not below:
        return 0.5 ** (len(positive) - 1)

    def orders(runs: int) -> int:
        splits = [(runs // 2, runs - runs // 2), (runs - runs // 2, runs // 2)]
        return sum(comb(above - 1, up - 1) * comb(below - 1, down - 1) for up, down in splits)

    runs = 1 + np.count_nonzero(np.diff(positive))
    return sum(map(orders, range(2, runs + 1))) / comb(above + below, above)


def index_pairs(stock: Stock) -> pd.DataFrame:
    """Whatever the biomass does, two indices of it keep one ratio. So this needs no model."""
    rows = [
        {"index_name": first.label, "other_index": second.label, **_drift(stock.years, first, second)}
        for first, second in combinations(stock.indices, 2)
        if (first.seen & second.seen).sum() >= _FEWEST_SHARED_YEARS
    ]
    return pd.DataFrame(rows)


def _drift(years: np.ndarray, first: Index, second: Index) -> dict[str, float]:
    """The trend of the log ratio. Its scatter counts as no less than the two indices' known errors."""
    both = first.seen & second.seen
    line, count = stats.linregress(years[both], np.log(first.values / second.values)[both]), both.sum()
    known_se = np.sqrt((first.known_variance + second.known_variance)[both].mean() / (count * years[both].var()))
    se = max(line.stderr, known_se, 1e-9)
    return {
        "years": count,
        "drift": line.slope,
        "drift_se": se,
        "drift_p": 2 * stats.t.sf(abs(line.slope) / se, count - 2),
    }


def unlinked_groups(stock: Stock) -> int:
    """Of indices, beyond the first group. Two are linked by a shared year, or by both being a biomass."""
    links = np.array([[*index.seen, index.kind.is_biomass] for index in stock.indices], int)
    return int(connected_components(links @ links.T)[0]) - 1


def index_checks(stock: Stock, fits: pd.DataFrame, pairs: pd.DataFrame) -> Iterator[Verdict]:
    """A verdict on one index, or on the pair that agrees least, has their names as the subject."""
    for index, p_value in zip(stock.indices, fits.runs_p, strict=True):
        yield RESIDUAL_RUNS.judge(p_value, index.name, limit=_FALSE_ALARMS / len(fits))
    if len(pairs):
        worst = pairs.loc[pairs.drift_p.idxmin()]
        subject = f"{worst.index_name} ÷ {worst.other_index}"
        yield INDEX_CONFLICT.judge(worst.drift_p, subject, limit=_FALSE_ALARMS / len(pairs))
    if len(stock.indices) > 1:
        yield UNLINKED_INDICES.judge(unlinked_groups(stock))
