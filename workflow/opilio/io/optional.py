"""Columns that only some stages use. A stray value in them is blanked and marked, and stops no run."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import pandas as pd

from opilio.errors import InputError
from opilio.io.faults import Faults
from opilio.io.table import Table


def read_optional(
    table: Table, headers: Sequence[str], name: str, read: Callable[[Table, str], pd.Series]
) -> pd.DataFrame:
    """`name` holds what `read` accepts, and `stray_{name}` marks the filled cells that it does not."""
    values = pd.Series(float("nan"), index=table.cells.index)
    stray: pd.Series | bool = False
    try:
        if column := table.find(headers):
            values = read(replace(table, problems=Faults()), column)
            stray = values.isna() & table.written(column).notna()
    except InputError:  # two columns bear the header
        stray = True
    return pd.DataFrame({name: values, f"stray_{name}": stray}).astype({f"stray_{name}": "boolean"})


def stray_values(rows: pd.DataFrame) -> dict[str, pd.Series]:
    """The marks of `read_optional`, as warnings for the quality table."""
    return {
        f"{column.removeprefix('stray_')} is unreadable or impossible; taken as unrecorded": rows[column].fillna(False)
        for column in rows.columns
        if column.startswith("stray_")
    }
