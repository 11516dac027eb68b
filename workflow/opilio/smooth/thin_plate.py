"""Thin-plate regression splines in one or two dimensions (Wood 2003)."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.linalg.blas import dsymv
from scipy.sparse.linalg import LinearOperator, eigsh

from opilio.smooth.basis import Basis, no_functions

MAX_KNOTS = 2000
KERNEL_VALUES_AT_ONCE = 200_000


def thin_plate_basis(data: pd.DataFrame, columns: Sequence[str], k: int) -> Basis:
    """The k - 1 smoothest functions of the columns, the constant left out."""
    points = data[list(columns)].to_numpy(float)
    centre = points.mean(axis=0)
    knots = _knots(points - centre)
    if len(knots) == 1:
        return no_functions()
    weights, roughness = _rough_functions(knots, min(k, len(knots)))

    def evaluate(rows: pd.DataFrame) -> np.ndarray:
        distinct, position = _distinct(rows[list(columns)].to_numpy(float) - centre)
        chunks = np.array_split(distinct, len(distinct) * len(knots) // KERNEL_VALUES_AT_ONCE + 1)
        rough = np.vstack([_kernel(chunk, knots) @ weights for chunk in chunks])
        return np.hstack([distinct, rough])[position]

    return Basis(evaluate, np.concatenate([np.zeros(len(columns)), roughness])[None, :])


def _distinct(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The sorted distinct rows, and where each row is among them. Complex numbers sort far faster than rows."""
    keys = points[:, 0] + 1j * points[:, -1]
    _, first, position = np.unique(keys, return_index=True, return_inverse=True)
    return points[first], position


def _knots(points: np.ndarray) -> np.ndarray:
    """The distinct points, thinned evenly where they are too many, so that no random draw shapes the basis."""
    distinct, _ = _distinct(points)
    return distinct[np.linspace(0, len(distinct) - 1, min(len(distinct), MAX_KNOTS)).round().astype(int)]


def _kernel(points: np.ndarray, knots: np.ndarray) -> np.ndarray:
    """The radial function whose sums minimise the integral of squared second derivatives."""
    squared = np.subtract.outer(points[:, 0], knots[:, 0]) ** 2
    if points.shape[1] == 1:
        return squared * np.sqrt(squared) / 12
    squared += np.subtract.outer(points[:, 1], knots[:, 1]) ** 2
    return squared * np.log(np.maximum(squared, np.finfo(float).tiny)) / (16 * np.pi)


def _rough_functions(knots: np.ndarray, k: int) -> tuple[np.ndarray, np.ndarray]:
    """Each penalised function's weights on the radial functions, and its roughness."""
    plane = np.column_stack([np.ones(len(knots)), knots])
    if k <= plane.shape[1]:
        return np.empty((len(knots), 0)), np.empty(0)
    values, vectors = _leading_eigenpairs(_kernel(knots, knots), k)
    across_plane = np.linalg.qr(vectors.T @ plane, mode="complete").Q[:, plane.shape[1] :]
    roughness, directions = np.linalg.eigh(across_plane.T @ (values[:, None] * across_plane))
    # Knots that all but coincide give functions whose roughness is rounding error.
    kept = roughness > roughness.max() * 1e-14
    return vectors @ across_plane @ directions[:, kept] / roughness[kept], 1 / roughness[kept]


def _leading_eigenpairs(kernel: np.ndarray, k: int) -> tuple[np.ndarray, np.ndarray]:
    if len(kernel) <= 5 * k:
        values, vectors = np.linalg.eigh(kernel)
        leading = np.argsort(-np.abs(values))[:k]
        return values[leading], vectors[:, leading]
    symmetric = LinearOperator(kernel.shape, lambda vector: dsymv(1.0, kernel.T, vector), dtype=float)
    return eigsh(symmetric, k, v0=np.sin(np.arange(1.0, len(kernel) + 1) ** 2), tol=1e-9)
