"""The numbers that stand for "no value" in rasters and tables, whether or not the file declares them."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from opilio.files.table import InputTable

# The Challenger Deep is 10,935 m.
_DEEPEST_M = 11_000
# Runs of nines, and the ends of the integer types.
_CODES = [9998, 9999, 9999.9, 9999.99, 99999, 99999.9, 999999, 9999999, 32766, 32767, 32768, 65535, 2**31 - 1, 2**31]
# 1e20, NetCDF's 9.97e36, and the largest float.
_HUGE = 1e19
# These can also be measurements. The last four are codes of 16 bits after a scale of 0.1 or 0.01.
_DOUBTFUL = [
    -99,
    -99.9,
    -99.99,
    255,
    *np.outer([-1, 1], [999, 999.9, 999.99, 8888, 3276.7, 3276.8, 327.67, 327.68]).flat,
]
_NEAR = 0.25
_ENOUGH_TO_TELL = 5
_FAR_COMMONER = 10
_SMALLEST_CODED_DENSITY = 999
_HARDLY_EVER = 0.05
# Among hundreds of larger densities, a true 999.00 does occur: 3 crabs in 3,003 m².
_NOTABLE_SHARE = 0.005


def is_fill_value(values: ArrayLike) -> np.ndarray:
    """A code such as -999, which could be a measurement, counts only if far commoner than any value near it."""
    values = np.asarray(values, dtype=float)
    distinct, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    sure, doubtful = _sure_and_doubtful(distinct)
    others, other_counts = distinct[~sure & ~doubtful], counts[~sure & ~doubtful]
    lone = [
        code
        for code, count in zip(distinct[doubtful], counts[doubtful], strict=True)
        if count > _FAR_COMMONER * other_counts[np.abs(others / code - 1) < _NEAR].max(initial=0)
    ]
    # On a floor that is flat at 99 or 255 m, that is its depth.
    flat = len(others) < _ENOUGH_TO_TELL
    return np.isin(values, [*distinct[sure], *(code for code in lone if abs(code) > 255 or not flat)])


def _sure_and_doubtful(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    # Single precision turns 9999.9 into 9999.900390625.
    rounded = np.clip(values, -_HUGE, _HUGE).round(3)
    return np.isin(np.abs(rounded), [*_CODES, _HUGE]), np.isin(rounded, _DOUBTFUL)


def is_coded_density(densities: pd.Series) -> pd.Series:
    """Any code could be a density. It is none if it is far above the others, or written unlike the large ones."""
    coded = (densities >= _SMALLEST_CODED_DENSITY) & np.logical_or(*_sure_and_doubtful(densities.to_numpy(float)))
    others, codes = densities[~coded].dropna(), []
    for code, count in densities[coded].value_counts().items():
        large = others[others >= code / 2]
        far_above = large.empty and not others.empty
        alone_repeats = count > 1 and large.duplicated().mean() < _HARDLY_EVER
        alone_whole = code % 1 == 0 and (large % 1 == 0).mean() < _HARDLY_EVER
        if far_above or ((alone_repeats or alone_whole) and code * count > _NOTABLE_SHARE * densities.sum()):
            codes.append(code)
    return densities.isin(codes)


def is_packed_fill_value(stored: np.ndarray) -> np.ndarray:
    """Of numbers that a scale and offset are yet to turn into values. There, 9999 may well stand for 99.99 m."""
    size = np.abs(stored.astype(float))
    filled = is_fill_value(stored) & (size > 255)
    others = stored[~filled & ~np.isnan(size)]
    if not others.size:
        return filled
    margin = _NEAR * (float(others.max()) - float(others.min()))
    return filled & ((size > _DEEPEST_M) | (stored < others.min() - margin) | (stored > others.max() + margin))


def is_no_depth(written: ArrayLike, metres_per_unit: float = 1.0) -> np.ndarray:
    """Fill values, and whatever else no depth or elevation on Earth could be."""
    return is_fill_value(written) | (np.abs(np.asarray(written, dtype=float)) > _DEEPEST_M / metres_per_unit)


def read_depths_m(table: InputTable, column: str, metres_per_unit: float = 1.0) -> pd.Series:
    """Missing where the cell is empty, holds a fill value, or is negative among positive depths, as -1 or -9 is."""
    written = table.numbers(column)
    depth_m = written.mask(is_no_depth(written, metres_per_unit)) * metres_per_unit
    negative = depth_m < 0
    if depth_m[negative].nunique() > 1 and negative.sum() > (depth_m > 0).sum():
        cause = "is negative, as most of the column is. Give depths below the surface as positive numbers."
        table.refuse(negative & negative.cumsum().eq(1), column, cause)
    return depth_m.mask(negative)
