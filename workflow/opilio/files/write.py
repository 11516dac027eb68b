"""Writing tables, and reading back the ones that we wrote."""

from collections.abc import Sequence
from math import isnan
from pathlib import Path

import numpy as np
import pandas as pd

_NUMBER = "%.10g"
_LABEL_COLUMNS = (
    "area", "category", "direction", "division", "indicator", "polygon", "predator", "quality", "rule", "sample",
    "scenario", "site", "species", "stock", "stratum", "subject", "survey", "tag", "tow", "tow_id", "vessel",
)  # fmt: skip


def write_table(table: pd.DataFrame, path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    written = table.copy(deep=False)
    for place in np.flatnonzero(table.dtypes == np.float64):
        written.isetitem(place, _as_text(table.iloc[:, place]))
    written.to_csv(path, index=False, float_format=_NUMBER, lineterminator="\n")


def _as_text(numbers: pd.Series) -> pd.Series:
    """As `to_csv` would write them, in half its time."""
    cells = ["" if isnan(number) else _NUMBER % number for number in numbers.tolist()]
    return pd.Series(cells, numbers.index, dtype=object)


def read_own_table(path: Path) -> pd.DataFrame:
    """Labels stay text, even a polygon called 12 or NA."""
    return pd.read_csv(path, dtype=dict.fromkeys(_LABEL_COLUMNS, str), keep_default_na=False, na_values=[""])


def join_own_tables(parts: Sequence[Path], path: Path) -> None:
    """Parts with one header are joined as text, since writing their numbers again would take seconds."""
    headers, _, rows = zip(*(part.read_bytes().partition(b"\n") for part in parts), strict=True)
    if len(set(headers)) == 1:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(b"".join([headers[0], b"\n", *rows]))
    else:
        write_table(pd.concat(map(read_own_table, parts)), path)
