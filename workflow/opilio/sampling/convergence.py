"""Whether a sample can be trusted."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from arviz_stats.base import array_stats
from xarray import DataTree

RHAT_LIMIT = 1.01
ESS_LIMIT = 400


def mixing(draws: np.ndarray) -> pd.DataFrame:
    """R-hat and effective sample sizes of each element of draws shaped (chain, draw, ...)."""
    series = draws.reshape(*draws.shape[:2], -1)
    axes = {"chain_axis": 0, "draw_axis": 1}
    return pd.DataFrame(
        {
            "rhat": array_stats.rhat(series, **axes),
            "ess_bulk": array_stats.ess(series, method="bulk", **axes),
            "ess_tail": array_stats.ess(series, method="tail", prob=(0.05, 0.95), **axes),
        }
    )


def convergence_checks(fit: DataTree, names: Sequence[str]) -> pd.DataFrame:
    """The worst value over all elements of these variables. One that cannot be computed fails."""
    each = pd.concat([mixing(fit["posterior"][name].transpose("chain", "draw", ...).to_numpy()) for name in names])
    rhat = each.rhat.max(skipna=False)
    bulk, tail = each.ess_bulk.min(skipna=False), each.ess_tail.min(skipna=False)
    divergences = int(fit["sample_stats"]["diverging"].sum())
    return pd.DataFrame(
        [
            ("rhat", rhat, RHAT_LIMIT, rhat < RHAT_LIMIT),
            ("ess_bulk", bulk, ESS_LIMIT, bulk > ESS_LIMIT),
            ("ess_tail", tail, ESS_LIMIT, tail > ESS_LIMIT),
            ("divergences", divergences, 0, divergences == 0),
        ],
        columns=["check", "value", "limit", "passed"],
    )
