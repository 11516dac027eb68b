"""Draws out of a stored fit, and their summaries."""

from collections.abc import Iterable

import numpy as np
from xarray import DataTree

_SELFTEST_QUANTILES = {"estimate": 0.5, "lower_50": 0.25, "upper_50": 0.75, "lower_95": 0.025, "upper_95": 0.975}
SELFTEST_COLUMNS = ["stage", "quantity", "replicate", "truth", *_SELFTEST_QUANTILES]


def pooled(fit: DataTree, name: str, group: str = "posterior") -> np.ndarray:
    """All chains' draws along the first axis."""
    draws = fit[group][name].to_numpy()
    return draws.reshape(-1, *draws.shape[2:])


def varying(fit: DataTree, names: Iterable[str]) -> list[str]:
    """Those that the config does not fix."""
    return [name for name in names if np.ptp(pooled(fit, name)) > 0]


def spread(draws: np.ndarray) -> dict[str, np.ndarray]:
    lower, median, upper = np.quantile(draws, [0.025, 0.5, 0.975], axis=0)
    return {"mean": draws.mean(0), "sd": draws.std(0, ddof=1), "lower": lower, "median": median, "upper": upper}


def against_truth(truth: float, draws: np.ndarray | None) -> dict[str, float]:
    """The median and the central intervals, which are blank where no fit could be made."""
    return {"truth": truth} | {
        name: np.nan if draws is None else np.quantile(draws, level) for name, level in _SELFTEST_QUANTILES.items()
    }
