"""The variance of each polygon's mean density, by ordinary block kriging with all tows."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from opilio.geostat.model import VariogramModel
from opilio.geostat.system import kriging_system

_PAIRS_PER_CHUNK = 32_000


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


def _node_pairs(column_row: np.ndarray, spacing_km: float) -> tuple[np.ndarray, np.ndarray]:
    """On a regular grid, millions of node pairs share a few thousand offsets: count them by autocorrelation."""
    cells = column_row - column_row.min(axis=0)
    inside = np.zeros(2 * cells.max(axis=0) + 1)
    inside[cells[:, 0], cells[:, 1]] = 1.0
    pairs = np.rint(np.fft.irfft2(np.abs(np.fft.rfft2(inside)) ** 2, s=inside.shape))
    columns, rows = (np.fft.fftfreq(size) * size for size in inside.shape)
    separation_km = spacing_km * np.hypot(columns[:, None], rows)
    return separation_km[pairs > 0], pairs[pairs > 0] / pairs.sum()


def block_variances(blocks: Blocks, model: VariogramModel) -> np.ndarray:
    system = kriging_system(blocks.tow_xy_km, model)
    semivariance, tow_count = system.unit_model.semivariance, len(blocks.tow_xy_km)
    chunks = np.array_split(
        blocks.tow_xy_km, min(tow_count, 1 + tow_count * len(blocks.node_xy_km) // _PAIRS_PER_CHUNK)
    )
    to_blocks = [semivariance(cdist(tows, blocks.node_xy_km)) @ blocks.node_shares.T for tows in chunks]
    bordered = np.vstack([*to_blocks, np.ones(len(blocks.node_shares))])
    # A node paired with itself keeps the nugget here: the nugget averages out of the block's own covariance.
    within_blocks = [semivariance(separation_km) @ shares for separation_km, shares in blocks.node_pairs]
    variances = (np.linalg.solve(system.matrix, bordered) * bordered).sum(axis=0) - within_blocks
    return np.maximum(variances, 0.0) * system.scale
