"""A caller's lists, arrays and pandas columns as arrays of floats. Values go by position, whatever their index."""

from typing import Any

import numpy as np
import pandas as pd

from opilio.base.errors import InputError


def as_floats(given: Any, name: str) -> np.ndarray:
    """Of any shape. None, pandas' NA and masked values become NaN."""
    try:
        values = np.asarray(given)
        if values.dtype.kind in "cmM":
            raise TypeError(f"its values are of type {values.dtype}")
        if values.dtype == object:
            values = np.where(pd.isna(values), np.nan, values)
        values = values.astype(float, copy=False)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold only numbers, in rows of one length: {error}.") from None
    return np.where(np.ma.getmaskarray(given), np.nan, values) if np.ma.isMaskedArray(given) else values


def as_column(given: Any, name: str) -> np.ndarray:
    """One or more finite numbers in a row."""
    values = as_floats(given, name)
    if values.ndim != 1:
        raise InputError(f"{name} has the shape {values.shape}. Give a list, a flat array or one column of a table.")
    if not len(values):
        raise InputError(f"{name} is empty. Give at least one value.")
    refuse_unknown(values, name)
    return values


def refuse_unknown(values: np.ndarray, name: str) -> None:
    refuse_values(values, ~np.isfinite(values), name, "is missing or infinite. Fill it in, or leave its row out")


def refuse_values(values: np.ndarray, is_bad: np.ndarray, name: str, cause: str) -> None:
    """Names the first by its position, counted from zero."""
    if is_bad.any():
        first = tuple(np.argwhere(is_bad)[0])
        place = f"[{', '.join(map(str, first))}]" if first else ""
        count = f" ({is_bad.sum()} of {is_bad.size} values are so)" if is_bad.sum() > 1 else ""
        raise InputError(f"{name}{place}: {values[first]:g} {cause}{count}.")


def require_length(values: np.ndarray, name: str, length: int, of: str) -> None:
    if len(values) != length:
        raise InputError(
            f"{name} has {len(values)} values, and there are {length} {of}. Give one for each, in the same order."
        )
