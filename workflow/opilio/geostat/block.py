"""The variance of a polygon's mean density, by ordinary block kriging with all tows."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from opilio.geostat.model import VariogramModel
from opilio.geostat.system import kriging_system

_PAIRS_PER_CHUNK = 32_000


@dataclass(frozen=True)
class Block:
    """The distances that a polygon's variance depends on. Categories share them."""

    tow_xy_km: np.ndarray
    node_xy_km: np.ndarray
    separation_km: np.ndarray
    share_of_node_pairs: np.ndarray


def grid_block(tow_xy_km: np.ndarray, node_xy_km: np.ndarray, column_row: np.ndarray, spacing_km: float) -> Block:
    """On a regular grid, millions of node pairs share a few thousand offsets: count them by autocorrelation."""
    cells = column_row - column_row.min(axis=0)
    inside = np.zeros(2 * cells.max(axis=0) + 1)
    inside[cells[:, 0], cells[:, 1]] = 1.0
    pairs = np.rint(np.fft.irfft2(np.abs(np.fft.rfft2(inside)) ** 2, s=inside.shape))
    columns, rows = (np.fft.fftfreq(size) * size for size in inside.shape)
    separation_km = spacing_km * np.hypot(columns[:, None], rows)
    return Block(tow_xy_km, node_xy_km, separation_km[pairs > 0], pairs[pairs > 0] / pairs.sum())


def block_variance(block: Block, model: VariogramModel) -> float:
    system = kriging_system(block.tow_xy_km, model)
    semivariance = system.unit_model.semivariance
    chunks = np.array_split(block.tow_xy_km, 1 + len(block.tow_xy_km) * len(block.node_xy_km) // _PAIRS_PER_CHUNK)
    to_block = np.concatenate([*(semivariance(cdist(tows, block.node_xy_km)).mean(axis=1) for tows in chunks), [1.0]])
    # A node paired with itself keeps the nugget here: the nugget averages out of the block's own covariance.
    within_block = semivariance(block.separation_km) @ block.share_of_node_pairs
    return max(float(np.linalg.solve(system.matrix, to_block) @ to_block - within_block), 0.0) * system.scale
