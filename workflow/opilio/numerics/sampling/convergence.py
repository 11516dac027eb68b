"""Whether a sample can be trusted."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from arviz_stats.base import array_stats
from xarray import DataTree

from opilio.base.checks import DIVERGENCES, ESS_BULK, ESS_TAIL, RHAT
from opilio.base.outputs import Verdict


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


def convergence(fit: DataTree, names: Sequence[str]) -> list[Verdict]:
    """The worst value over all elements of these variables. One that cannot be computed fails."""
    each = pd.concat([mixing(fit["posterior"][name].transpose("chain", "draw", ...).to_numpy()) for name in names])
    return [
        RHAT.judge(each.rhat.max(skipna=False)),
        ESS_BULK.judge(each.ess_bulk.min(skipna=False)),
        ESS_TAIL.judge(each.ess_tail.min(skipna=False)),
        DIVERGENCES.judge(int(fit["sample_stats"]["diverging"].sum())),
    ]
