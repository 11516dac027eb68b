"""Cubic regression splines, whose coefficients start as their values at the knots."""

import numpy as np
import pandas as pd
from scipy.interpolate import CubicSpline
from scipy.linalg import null_space

from opilio.smooth.basis import Basis, diagonalise, unpenalised


def natural_basis(data: pd.DataFrame, column: str, k: int, centred: bool) -> Basis:
    """Splines with knots at quantiles of the distinct values, straight beyond the end knots.

    The first function is the constant, unless the functions are `centred` to sum to zero over the data.
    """
    observed = data[column].to_numpy(float)
    distinct = np.unique(observed)
    if len(distinct) == 1:
        size = 0 if centred else 1
        return unpenalised(lambda rows: np.ones((len(rows), size)), size)
    knots = np.quantile(distinct, np.linspace(0, 1, min(k, len(distinct))))
    splines = CubicSpline(knots, np.eye(len(knots)), bc_type="natural")
    line = knots - observed.mean()
    if centred:
        allowed = null_space(splines(observed).mean(axis=0, keepdims=True))
        free = allowed.T @ line[:, None]
    else:
        allowed = np.eye(len(knots))
        free = np.column_stack([np.ones(len(knots)), line])
    rotation, roughness = diagonalise(allowed.T @ _roughness(splines) @ allowed, free)

    def evaluate(rows: pd.DataFrame) -> np.ndarray:
        values = rows[column].to_numpy(float)
        inside = values.clip(knots[0], knots[-1])
        return (splines(inside) + (values - inside)[:, None] * splines(inside, 1)) @ (allowed @ rotation)

    return Basis(evaluate, roughness[None, :])


def cyclic_basis(column: str, period: tuple[float, float], k: int) -> Basis:
    """Splines on k even knots that join smoothly at the period's ends, the constant left out."""
    values_at_knots = np.eye(k - 1)[[*range(k - 1), 0]]
    splines = CubicSpline(np.linspace(*period, k), values_at_knots, bc_type="periodic")
    rotation, roughness = diagonalise(_roughness(splines), np.ones((k - 1, 1)))
    return Basis(lambda rows: splines(rows[column].to_numpy(float)) @ rotation, roughness[None, :]).without_constant()


def _roughness(splines: CubicSpline) -> np.ndarray:
    """Integrals of products of second derivatives, which are straight between knots."""
    curvature = splines(splines.x, 2)
    left, right = curvature[:-1], curvature[1:]
    width = np.diff(splines.x)[:, None]
    return (left.T @ (width * (2 * left + right)) + right.T @ (width * (left + 2 * right))) / 6
