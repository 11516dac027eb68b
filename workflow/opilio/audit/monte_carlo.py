"""How far apart two runs of a sampler may be."""

import numpy as np
import pandas as pd

SAMPLED_STAGES = ("recruitment", "production")
# The least that a fit which passes its checks has.
_EFFECTIVE_DRAWS = 400
_STANDARD_ERRORS = 4
# The standard error of each summary of a normal sample, in units of that of its mean.
_SUMMARY_ERROR = {"mean": 1, "sd": 0.71, "median": 1.25, "lower": 2.67, "upper": 2.67}


def sampling_tolerance(table: pd.DataFrame, column: str) -> pd.Series:
    """Infinite for a number whose Monte Carlo error the table does not tell."""
    numbers = table.apply(pd.to_numeric, errors="coerce")
    if column.startswith("p_"):
        spread = np.sqrt((numbers[column] * (1 - numbers[column])).clip(lower=1 / _EFFECTIVE_DRAWS))
    elif column in _SUMMARY_ERROR and "sd" in table:
        spread = numbers["sd"] * _SUMMARY_ERROR[column]
    elif column in _SUMMARY_ERROR and {"lower", "upper"} <= set(table):
        spread = (numbers.upper - numbers.lower) / 3.92 * _SUMMARY_ERROR[column]
    else:
        return pd.Series(np.inf, table.index)
    draws = numbers.ess.fillna(_EFFECTIVE_DRAWS) if "ess" in table else _EFFECTIVE_DRAWS
    return _STANDARD_ERRORS * spread * np.sqrt(2 / draws)
