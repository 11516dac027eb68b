"""Kriging of points, ordinary (ok) or with external drift (ked), and the variance of a polygon's mean."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from numpy.typing import ArrayLike
from scipy.fft import next_fast_len
from scipy.linalg import cholesky, solve_triangular
from scipy.spatial.distance import cdist

from opilio.numerics.arrays import as_column, require_length
from opilio.numerics.geostat.neighbourhood import Neighbourhoods
from opilio.numerics.geostat.variogram import VariogramModel, semivariance

# From here on, LAPACK loses more by being called for each system than it gains within one.
_MANY_SYSTEMS = 24
# As a share of the largest semivariance. Without it, two tows at one position make the system singular.
_LEAST_NUGGET = 1e-10
_NUMBERS_PER_CHUNK = 600_000
# Depths this close differ by rounding only, and say nothing of a drift.
_SAME_DEPTH_M = 1e-6
# In units of the largest semivariance between tows.
_CEILING = 2.0
_PAIRS_PER_CHUNK = 32_000
# With fewer points to a tow, a polygon would pass for little more than the places that were towed.
_POINTS_PER_TOW = 16
_LATTICE_STEPS = 512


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


@dataclass(frozen=True)
class KrigingSystem:
    """Semivariances are divided by `scale`, so that tonnes and crabs are solved equally well."""

    unit_model: VariogramModel
    scale: float
    matrix: np.ndarray
    """Semivariances between tows, bordered by the condition that weights sum to one."""


def kriging_system(xy_km: np.ndarray, model: VariogramModel) -> KrigingSystem:
    distance_km = cdist(xy_km, xy_km)
    scale = float(model.semivariance(np.maximum(distance_km.max(), model.range_km)))
    if scale == 0:
        # A flat field: any weights that sum to one will do, and the scale makes their variance zero.
        unit_model = replace(model, nugget=1.0)
    else:
        unit_model = replace(
            model,
            nugget=max(model.nugget / scale, _LEAST_NUGGET),
            partial_sill=model.partial_sill / scale,
            slope_per_km=model.slope_per_km / scale,
        )
    matrix = np.ones((len(xy_km) + 1, len(xy_km) + 1))
    matrix[:-1, :-1] = semivariance(unit_model, distance_km)
    np.fill_diagonal(matrix, 0.0)
    return KrigingSystem(unit_model, scale, matrix)


@dataclass(frozen=True)
class Prediction:
    """Densities can be negative."""

    density: np.ndarray
    variance: np.ndarray

    def standardised_error(self, observed: ArrayLike) -> np.ndarray:
        """Predicted minus observed, in kriging standard deviations; zero where the model has no variance."""
        observed = as_column(observed, "observed")
        require_length(observed, "observed", len(self.density), "predictions")
        error = self.density - observed
        return np.divide(error, np.sqrt(self.variance), out=np.zeros_like(error), where=self.variance > 0)


def krige(neighbourhoods: Neighbourhoods, density: np.ndarray, model: VariogramModel) -> dict[str, Prediction]:
    """Predict every target by both estimators, which share one factorisation."""
    system = kriging_system(neighbourhoods.tows.xy_km, model)
    # Any constant less the semivariance gives the same weights, and this one makes a covariance even of a linear
    # model. The last row and column, of zeros, stand for a place that no tow fills.
    covariance = _CEILING - system.matrix
    covariance[-1] = covariance[:, -1] = 0.0
    solved = np.empty((4, len(neighbourhoods.targets)))
    for members, targets in _chunks(neighbourhoods):
        solved[:, targets.ravel()] = _solve(system, covariance, neighbourhoods, density, members, targets)
    ked, ked_variance, ok, ok_variance = solved
    return {
        "ked": Prediction(ked, np.maximum(ked_variance, 0.0) * system.scale),
        "ok": Prediction(ok, np.maximum(ok_variance, 0.0) * system.scale),
    }


def _chunks(neighbourhoods: Neighbourhoods) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Pieces of the batches, of bounded memory, a system to a column. Targets that share tows share a factorisation."""
    for members, targets in neighbourhoods.systems:
        tows = members.shape[1]
        # With as many targets as tows in a piece, factorising again costs little beside solving.
        width = min(targets.shape[1], tows)
        height = max(1, _NUMBERS_PER_CHUNK // (tows * (tows + width)))
        for row, column in product(range(0, len(members), height), range(0, targets.shape[1], width)):
            piece = members[row : row + height].T
            yield (
                piece[(piece >= 0).any(axis=1)].astype(int, order="C"),
                targets[row : row + height, column : column + width].T,
            )


def _solve(
    system: KrigingSystem,
    covariance: np.ndarray,
    sites: Neighbourhoods,
    density: np.ndarray,
    members: np.ndarray,
    targets: np.ndarray,
) -> np.ndarray:
    """Kriging as generalised least squares. Arrays run over (tow, target or trend, system)."""
    datum_m = sites.tows.depth_m[members[0]]
    columns = np.empty((len(members), 3 + len(targets), members.shape[1]))
    columns[:, 0], columns[:, 1], columns[:, 2] = 1.0, sites.tows.depth_m[members] - datum_m, density[members]
    columns[:, 3:] = _CEILING - semivariance(system.unit_model, _distances_km(sites, members, targets))
    columns.transpose(0, 2, 1)[members < 0] = 0.0
    has_drift = np.abs(columns[:, 1]).max(axis=0) > _SAME_DEPTH_M
    ones, depth, observed, weights = np.split(whiten(covariance, members, columns), [1, 2, 3], axis=1)

    precision = _dot(ones, ones)
    missed = 1 - _dot(weights, ones)
    ok = _dot(weights, observed) + missed * _dot(ones, observed) / precision
    ok_variance = _CEILING - _dot(weights, weights) + missed**2 / precision

    # External drift adds the part of depth that the mean does not explain. It is dropped where there is none.
    mean_depth_m = _dot(ones, depth) / precision
    depth = depth - mean_depth_m * ones
    missed_m = sites.targets.depth_m[targets] - datum_m - mean_depth_m - _dot(weights, depth)
    multiplier = np.divide(missed_m, _dot(depth, depth), out=np.zeros_like(missed_m), where=has_drift)
    ked = ok + multiplier * _dot(depth, observed)
    return np.stack([ked, ok_variance + multiplier * missed_m, ok, ok_variance]).reshape(4, -1)


def _dot(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.einsum("t...,t...->...", first, second)


def _distances_km(sites: Neighbourhoods, members: np.ndarray, targets: np.ndarray) -> np.ndarray:
    (tow_x, tow_y), (target_x, target_y) = sites.tows.xy_km.T, sites.targets.xy_km.T
    east_km, north_km = tow_x[members][:, None] - target_x[targets], tow_y[members][:, None] - target_y[targets]
    return np.sqrt(east_km * east_km + north_km * north_km)


@dataclass(frozen=True)
class Blocks:
    """The distances that the polygons' variances depend on. Categories share them."""

    tow_xy_km: np.ndarray
    node_xy_km: np.ndarray
    node_shares: np.ndarray
    """By polygon and node."""
    node_pairs: list[tuple[np.ndarray, np.ndarray]]
    """For each polygon, the distances between its nodes in km, and the share of the pairs at each."""


def grid_blocks(
    tow_xy_km: np.ndarray, node_xy_km: np.ndarray, column_row: np.ndarray, insides: np.ndarray, spacing_km: float
) -> Blocks:
    """`insides` says, by polygon, which nodes it holds."""
    node_pairs = [_node_pairs(column_row[inside], spacing_km) for inside in insides]
    return Blocks(tow_xy_km, node_xy_km, insides / insides.sum(axis=1, keepdims=True), node_pairs)


def scattered_blocks(tow_xy_km: np.ndarray, node_xy_km: np.ndarray, node_areas_km2: np.ndarray) -> Blocks:
    """For nodes that lie anywhere, with areas by polygon and node.

    A large node is spread over a square of its area. All points then move to a fine lattice, to count their pairs.
    """
    area_km2 = node_areas_km2.max(axis=0)
    across = np.ceil(np.sqrt(_POINTS_PER_TOW * len(tow_xy_km) * area_km2 / area_km2.sum())).astype(int)
    node = np.repeat(np.arange(len(across)), across**2)
    within = np.column_stack(np.divmod(np.arange(len(node)) - np.searchsorted(node, node), across[node]))
    points_km = node_xy_km[node] + ((within + 0.5) / across[node, None] - 0.5) * np.sqrt(area_km2[node, None])
    corner_km, step_km = points_km.min(axis=0), np.ptp(points_km, axis=0).max() / _LATTICE_STEPS
    cells, cell = np.unique(np.rint((points_km - corner_km) / step_km).astype(int), axis=0, return_inverse=True)
    shares = np.array([np.bincount(cell, areas[node] / across[node] ** 2) / areas.sum() for areas in node_areas_km2])
    node_pairs = [_node_pairs(cells[each > 0], step_km, each[each > 0]) for each in shares]
    return Blocks(tow_xy_km, corner_km + cells * step_km, shares, node_pairs)


def _node_pairs(
    column_row: np.ndarray, spacing_km: float, weights: np.ndarray | float = 1.0
) -> tuple[np.ndarray, np.ndarray]:
    """On a regular grid, millions of node pairs share a few thousand offsets: count them by autocorrelation."""
    cells = column_row - column_row.min(axis=0)
    inside = np.zeros([next_fast_len(size, real=True) for size in 2 * cells.max(axis=0) + 1])
    inside[cells[:, 0], cells[:, 1]] = weights
    pairs = np.fft.irfft2(np.abs(np.fft.rfft2(inside)) ** 2, s=inside.shape)
    columns, rows = (np.minimum(np.arange(size), size - np.arange(size)) for size in inside.shape)
    # The rest is the transform's rounding error.
    occurs = pairs > 1e-12 * pairs[0, 0]
    squared_steps, distance = np.unique((columns[:, None] ** 2 + rows**2)[occurs], return_inverse=True)
    return spacing_km * np.sqrt(squared_steps), np.bincount(distance, pairs[occurs]) / pairs[occurs].sum()


def block_variances(blocks: Blocks, model: VariogramModel) -> np.ndarray:
    system = kriging_system(blocks.tow_xy_km, model)
    unit_model, tow_count = system.unit_model, len(blocks.tow_xy_km)
    chunks = np.array_split(
        blocks.tow_xy_km, min(tow_count, 1 + tow_count * len(blocks.node_xy_km) // _PAIRS_PER_CHUNK)
    )
    to_blocks = [semivariance(unit_model, cdist(tows, blocks.node_xy_km)) @ blocks.node_shares.T for tows in chunks]
    bordered = np.vstack([*to_blocks, np.ones(len(blocks.node_shares))])
    # A node paired with itself keeps the nugget here: the nugget averages out of the block's own covariance.
    within_blocks = [semivariance(unit_model, apart_km) @ shares for apart_km, shares in blocks.node_pairs]
    variances = (np.linalg.solve(system.matrix, bordered) * bordered).sum(axis=0) - within_blocks
    return np.maximum(variances, 0.0) * system.scale
