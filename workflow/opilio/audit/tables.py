"""Which numbers differ between two versions of a table."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

RELATIVE_TOLERANCE = 1e-6
Tolerance = Callable[[pd.DataFrame, str], pd.Series]
_NUMERIC_KEYS = {"year", "fishing_year", "last_year", "last_survey", "years_ahead", "level", "risk"}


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
    return pd.read_csv(path, dtype=str, keep_default_na=False)


def changes(before: pd.DataFrame, after: pd.DataFrame, tolerance: Tolerance | None = None) -> list[Change]:
    """Rows are matched by their years and names, and by their order where those repeat."""
    keys = key_columns(before, after)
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


def key_columns(before: pd.DataFrame, after: pd.DataFrame) -> list[str]:
    """Those that name a row. A quota does so in a table of many quotas a year, and is a result elsewhere."""
    shared = [column for column in before if column in after]
    keys = [column for column in shared if _is_key(column, before[column], after[column])]
    return [*keys, "quota_t"] if "quota_t" in shared and before.duplicated(keys).any() else keys


def _is_key(column: str, *versions: pd.Series) -> bool:
    cells = pd.concat(versions)
    words = pd.to_numeric(cells[cells != ""], errors="coerce").isna()
    is_verdict = column in ("status", "source") or cells.isin(["True", "False"]).any()
    return column in _NUMERIC_KEYS or (not is_verdict and words.mean() > 0.5)


def _keyed(table: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    names = pd.Series([", ".join(filter(None, row)) for row in table[keys].to_numpy().tolist()], dtype=str)
    repeat = names.groupby(names).cumcount()
    return table.set_index(pd.Index(names.where(repeat == 0, names + " #" + (repeat + 1).astype(str))))
