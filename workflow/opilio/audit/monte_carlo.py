"""How far apart two runs of a sampler may be."""

import numpy as np
import pandas as pd

from opilio.audit.tables import Change, changes, key_columns

SAMPLED_STAGES = ("recruitment", "production")
# The least that a fit which passes its checks has, in the bulk and in the tails.
_EFFECTIVE_DRAWS = 400
_STANDARD_ERRORS = 4
# The standard error of each summary of a normal sample, in units of that of its mean.
# That of an SD rests on the kurtosis, which is large for a rate such as F and which no table tells.
_SUMMARY_ERROR = {"mean": 1, "median": 1.25, "lower": 2.67, "upper": 2.67}
_NOT_FROM_DRAWS = {"forecast", "forecasts", "no_change", "no_change_mae_kt", "observed", "observed_se", "peels"}


def compare_samples(table: str, before: pd.DataFrame, after: pd.DataFrame) -> tuple[list[Change], list[str]]:
    """The changes beyond Monte Carlo error, and the columns that could not be judged."""
    if "maximum_likelihood" in table:
        return changes(before, after), []
    results = before.columns.drop(key_columns(before, after))
    untold = [column for column in results if np.isinf(sampling_tolerance(before, column)).all()]
    found = changes(before, after, sampling_tolerance)
    # The draws decide how far the quotas of this table reach.
    return [change for change in found if (table, change.column) != ("risk", "row")], untold


def sampling_tolerance(table: pd.DataFrame, column: str) -> pd.Series:
    """Infinite for a number whose Monte Carlo error the table does not tell."""
    numbers = table.apply(pd.to_numeric, errors="coerce")
    if column in _NOT_FROM_DRAWS:
        return pd.Series(0.0, table.index)
    if column.startswith("p_") and column != "p_loo":
        spread = np.sqrt((numbers[column] * (1 - numbers[column])).clip(lower=1 / _EFFECTIVE_DRAWS))
    elif column in _SUMMARY_ERROR and "sd" in table:
        spread = numbers["sd"] * _SUMMARY_ERROR[column]
    elif column in _SUMMARY_ERROR and {"lower", "upper"} <= set(table):
        spread = (numbers.upper - numbers.lower) / 3.92 * _SUMMARY_ERROR[column]
    else:
        return pd.Series(np.inf, table.index)
    # A table's ESS is that of the bulk.
    has_own = "ess" in table and column in ("mean", "median")
    draws = numbers.ess.fillna(_EFFECTIVE_DRAWS) if has_own else _EFFECTIVE_DRAWS
    return _STANDARD_ERRORS * spread * np.sqrt(2 / draws)
