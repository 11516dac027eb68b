"""The kinds of column that logbooks, at-sea samples and tables of landings share."""

import numpy as np
import pandas as pd

from opilio.io.table import Table

KG_PER = {"kg": 1.0, "t": 1000.0, "lb": 0.45359237}
HOURS_PER = {"hours": 1.0, "days": 24.0}


def optional_column(table: Table, headers: list[str] | None, *usual: str) -> str | None:
    """A column that the config names must be there."""
    return table.column(*headers) if headers else table.find(usual)


def amounts(table: Table, column: str | None, *, required: bool = False) -> pd.Series:
    if not column:
        return pd.Series(np.nan, index=table.cells.index)
    values = table.numbers(column, required=required)
    table.refuse(values < 0, column, "is negative." + ("" if required else " Leave the cell empty if it is unknown."))
    return values


def names(table: Table, column: str | None, *, required: bool = False) -> pd.Series:
    if not column:
        return pd.Series(np.nan, index=table.cells.index, dtype="str")
    text = table.text(column)
    table.refuse(text.isna() & required, column, "is missing, and this row needs it.")
    first = text.groupby(text.str.casefold()).transform("first")
    table.refuse(text.notna() & (text != first), column, "is written with other capitals above. Use one spelling.")
    return text
