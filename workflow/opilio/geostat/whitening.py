"""Cholesky solves of many kriging systems at once."""

import numpy as np
from scipy.linalg import cholesky, solve_triangular

# From here on, LAPACK loses more by being called for each system than it gains within one.
_MANY_SYSTEMS = 24


def whiten(covariance: np.ndarray, members: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """L⁻¹ of each column, where LLᵀ is the covariance of the system's tows. Arrays run over (tow, column, system).

    All tows have the variance of the first. A member of -1 stands for one that covaries with no other.
    """
    members = members % len(covariance)
    if members.shape[1] >= _MANY_SYSTEMS:
        return _side_by_side(covariance, members, columns)
    for system, tows in enumerate(members.T):
        between = covariance.take(tows[:, None] * len(covariance) + tows)
        np.fill_diagonal(between, covariance[0, 0])
        factor = cholesky(between.T, lower=True, overwrite_a=True, check_finite=False)
        columns[..., system] = solve_triangular(factor, columns[..., system], lower=True, check_finite=False)
    return columns


def _side_by_side(covariance: np.ndarray, members: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Cholesky's steps, each for all systems. Bordered by the columns, the factor ends in their solutions."""
    tows, row_starts = len(members), members * len(covariance)
    upper = np.empty((tows, tows + columns.shape[1], members.shape[1]))
    upper[:, tows:] = columns
    for tow in range(tows):
        row = upper[tow, tow:]
        row[0] = covariance[0, 0]
        covariance.take(row_starts[tow] + members[tow + 1 :], out=row[1 : tows - tow], mode="clip")
        row -= np.einsum("tcs,ts->cs", upper[:tow, tow:], upper[:tow, tow])
        row *= 1 / np.sqrt(row[0])
    return upper[:, tows:]
