"""Which numbers differ between two versions of a table, and how far apart two runs of a sampler may be."""

from collections.abc import Callable
from dataclasses import dataclass
from io import StringIO
from pathlib import Path

import numpy as np
import pandas as pd

from opilio.files.formulas import unguarded
from opilio.stages.declared import declared_table

RELATIVE_TOLERANCE = 1e-6
Tolerance = Callable[[pd.DataFrame, str], pd.Series]
SAMPLED_STAGES = ("recruitment", "production", "population")
# The least that a fit which passes its checks has, in the bulk and in the tails.
_EFFECTIVE_DRAWS = 400
_STANDARD_ERRORS = 4
# The standard error of each summary of a normal sample, in units of that of its mean.
# That of an SD rests on the kurtosis, which is large for a rate such as F and which no table tells.
_SUMMARY_ERROR = {"mean": 1, "median": 1.25, "lower": 2.67, "upper": 2.67}
_NOT_FROM_DRAWS = {"forecast", "forecasts", "no_change", "no_change_mae_kt", "observed", "observed_se", "peels"}


@dataclass(frozen=True)
class Change:
    row: str
    column: str
    before: str
    after: str

    @property
    def relative(self) -> float:
        """Infinite unless both are numbers and the first is not zero."""
        before, after = pd.to_numeric([self.before, self.after], errors="coerce").astype(float)
        return after / before - 1 if before != 0 and np.isfinite([before, after]).all() else np.inf

    def __str__(self) -> str:
        size = f" ({100 * self.relative:+.3g}%)" if np.isfinite(self.relative) else ""
        return f"{self.row}: {self.column} {self.before or 'blank'} -> {self.after or 'blank'}{size}"


def read_cells(path: Path) -> pd.DataFrame:
    """A published table then has the names that its stage wrote."""
    return pd.read_csv(StringIO(unguarded(path.read_bytes().decode("utf-8-sig"))), dtype=str, keep_default_na=False)


def changes(table: str, before: pd.DataFrame, after: pd.DataFrame, tolerance: Tolerance | None = None) -> list[Change]:
    """Rows are matched by the table's key, and by their order where that repeats."""
    keys = key_columns(table, before, after)
    before, after = _keyed(before, keys), _keyed(after, keys)
    found = [Change(row, "row", "present", "absent") for row in before.index.difference(after.index, sort=False)]
    found += [Change(row, "row", "absent", "present") for row in after.index.difference(before.index, sort=False)]
    rows = before.index.intersection(after.index, sort=False)
    before, after = before.loc[rows], after.loc[rows]
    for column in [column for column in before if column in after and column not in keys]:
        old, new = (pd.to_numeric(table[column], errors="coerce") for table in (before, after))
        allowed = RELATIVE_TOLERANCE * np.maximum(old.abs(), new.abs())
        limit = tolerance(before, column) if tolerance else 0.0
        close = ((old - new).abs() <= np.fmax(allowed, limit)) & np.isfinite(old - new)
        same = (before[column] == after[column]) | close | np.isinf(limit)
        found += [Change(row, column, before.at[row, column], after.at[row, column]) for row in rows[~same]]
    found += [Change("header", column, "present", "absent") for column in before if column not in after]
    return found + [Change("header", column, "absent", "present") for column in after if column not in before]


def key_columns(table: str, before: pd.DataFrame, after: pd.DataFrame) -> list[str]:
    """A row in another unit is another row."""
    declared = declared_table(table)
    keys = [*(declared.key.split() if declared else []), "unit"]
    return [column for column in before if column in after and column in keys]


def _keyed(table: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    names = pd.Series([", ".join(filter(None, row)) for row in table[keys].to_numpy().tolist()], dtype=str)
    repeat = names.groupby(names).cumcount()
    return table.set_index(pd.Index(names.where(repeat == 0, names + " #" + (repeat + 1).astype(str))))


def compare_samples(table: str, before: pd.DataFrame, after: pd.DataFrame) -> tuple[list[Change], list[str]]:
    """The changes beyond Monte Carlo error, and the columns that could not be judged."""
    if "maximum_likelihood" in table:
        return changes(table, before, after), []
    results = before.columns.drop(key_columns(table, before, after))
    untold = [column for column in results if np.isinf(sampling_tolerance(before, column)).all()]
    found = changes(table, before, after, sampling_tolerance)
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
