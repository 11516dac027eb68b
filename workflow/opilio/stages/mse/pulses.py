"""Series that vary as the past did: with its variances, and its correlations between any two series at any lag.

Separate AR(1) series have runs of good and poor years, but no trough that follows a peak, and no rate that offsets
another. Draws are on the first axis, and years on the second.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

_LONGEST_LAG_YEARS = 10
_YEARS_PER_LAG = 3


def deviations_like(past: np.ndarray, shocks: np.ndarray) -> np.ndarray:
    """Each year's shock sets off an echo of the whole past, and the echoes add up.

    That is a moving average whose weights are the past's own deviations, so its covariances are exactly the past's.
    `past` is draw × year × series. The shocks are standard normal, and all but one of the past's length only lead in.
    """
    years = past.shape[1]
    latest_first = sliding_window_view(shocks, years, axis=1)[..., ::-1]
    return latest_first @ (past - past.mean(axis=1, keepdims=True)) / np.sqrt(years)


def autocorrelation(series: np.ndarray) -> np.ndarray:
    """At lags of one to ten years, but no more than a third of the series. Nil for a series that does not vary."""
    centred = series - series.mean(axis=1, keepdims=True)
    lags = range(1, 1 + min(_LONGEST_LAG_YEARS, series.shape[1] // _YEARS_PER_LAG))
    products = np.column_stack([(centred[:, lag:] * centred[:, :-lag]).sum(axis=1) for lag in lags])
    squares = (centred**2).sum(axis=1, keepdims=True)
    return np.divide(products, squares, out=np.zeros_like(products), where=squares > 0)
