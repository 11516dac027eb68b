"""Series that go on as the past went: with its variance, and its autocorrelation at each lag up to a pulse's length.

An AR(1) series has runs of good and poor years, but no trough that follows a peak. Draws are on the first axis, and
years on the second.
"""

import numpy as np

LONGEST_LAG_YEARS = 10
_YEARS_PER_LAG = 3


def lags_kept(years: int) -> int:
    """A series says little of lags beyond a third of its length."""
    return max(1, min(LONGEST_LAG_YEARS, years // _YEARS_PER_LAG))


def autocorrelation(series: np.ndarray, lags: int) -> np.ndarray:
    """At lags 0 to `lags`. Every lag has one divisor, so that some stationary series has these very values."""
    centred = series - series.mean(axis=1, keepdims=True)
    sums = np.column_stack([(centred[:, lag:] * centred[:, : -lag or None]).sum(axis=1) for lag in range(lags + 1)])
    of_a_constant = np.tile(np.eye(1, lags + 1), (len(series), 1))
    return np.divide(sums, sums[:, :1], out=of_a_constant, where=sums[:, :1] > 0)


def continued(past: np.ndarray, mean: np.ndarray, shocks: np.ndarray) -> np.ndarray:
    """By each draw's own Yule–Walker autoregression, from where its past ends. `shocks` are standard normal."""
    lags = lags_kept(past.shape[1])
    correlation = autocorrelation(past, lags)
    apart = np.abs(np.subtract.outer(range(lags), range(lags)))
    weights = np.linalg.solve(correlation[:, apart], correlation[:, 1:, None])[..., 0]
    shock_sd = past.std(axis=1) * np.sqrt(1 - (weights * correlation[:, 1:]).sum(axis=1))
    deviations = list((past - mean[:, None]).T)
    for shock in shocks.T:
        latest_first = np.column_stack(deviations[: -lags - 1 : -1])
        deviations.append((weights * latest_first).sum(axis=1) + shock_sd * shock)
    return mean[:, None] + np.column_stack(deviations[past.shape[1] :])
