"""Point kriging: ordinary ("ok"), and with external drift on depth ("ked")."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np

from opilio.geostat.model import VariogramModel
from opilio.geostat.neighbourhood import Neighbourhoods
from opilio.geostat.system import KrigingSystem, kriging_system

_NUMBERS_PER_CHUNK = 50_000
# Depths this close differ by rounding only, and say nothing of a drift.
_SAME_DEPTH_M = 1e-6
# In units of the largest semivariance between tows.
_CEILING = 2.0
_ABOVE_ANY_SUM_OF_SQUARES = 1e100


@dataclass(frozen=True)
class Prediction:
    """Densities can be negative."""

    density: np.ndarray
    variance: np.ndarray

    def standardised_error(self, observed: np.ndarray) -> np.ndarray:
        """Predicted minus observed, in kriging standard deviations; zero where the model has no variance."""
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
    """Pieces of the batches, of bounded memory. Targets that share their tows share a factorisation."""
    for members, targets in neighbourhoods.systems:
        tows = members.shape[1]
        # With as many targets as tows in a piece, factorising again costs little beside solving.
        width = min(targets.shape[1], tows)
        height = max(1, _NUMBERS_PER_CHUNK // (tows + width) ** 2)
        for row, column in product(range(0, len(members), height), range(0, targets.shape[1], width)):
            yield members[row : row + height], targets[row : row + height, column : column + width]


def _solve(
    system: KrigingSystem,
    covariance: np.ndarray,
    sites: Neighbourhoods,
    density: np.ndarray,
    members: np.ndarray,
    targets: np.ndarray,
) -> np.ndarray:
    """Kriging as generalised least squares. Arrays run over (system, target or trend, tow)."""
    datum_m = sites.tows.depth_m[members[:, :1]]
    of_tows = np.stack([np.ones(members.shape), sites.tows.depth_m[members] - datum_m, density[members]], axis=1)
    to_targets = _CEILING - system.unit_model.semivariance(_distances_km(sites, members, targets))
    rows = np.concatenate([of_tows, to_targets], axis=1) * (members >= 0)[:, None]
    ones, depth, observed, weights = np.split(_whiten(covariance, members, rows), [1, 2, 3], axis=1)

    precision = np.vecdot(ones, ones)
    missed = 1 - np.vecdot(weights, ones)
    ok = np.vecdot(weights, observed) + missed * np.vecdot(ones, observed) / precision
    ok_variance = _CEILING - np.vecdot(weights, weights) + missed**2 / precision

    # External drift adds the part of depth that the mean does not explain. It is dropped where there is none.
    mean_depth_m = np.vecdot(ones, depth) / precision
    depth = depth - mean_depth_m[..., None] * ones
    has_drift = np.abs(rows[:, 1]).max(axis=1, keepdims=True) > _SAME_DEPTH_M
    missed_m = sites.targets.depth_m[targets] - datum_m - mean_depth_m - np.vecdot(weights, depth)
    multiplier = np.divide(missed_m, np.vecdot(depth, depth), out=np.zeros_like(missed_m), where=has_drift)
    ked = ok + multiplier * np.vecdot(depth, observed)
    return np.stack([ked, ok_variance + multiplier * missed_m, ok, ok_variance]).reshape(4, -1)


def _whiten(covariance: np.ndarray, members: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """L⁻¹ of each row, where LLᵀ is the covariance of the system's tows.

    NumPy has no batched triangular solve, but these are the last rows of the factor of the matrix bordered by them.
    """
    tows, size = members.shape[1], members.shape[1] + rows.shape[1]
    places = np.full((len(members), size), len(covariance) - 1)
    places[:, :tows] = members % len(covariance)
    bordered = covariance.take(places[:, :, None] * len(covariance) + places[:, None, :], mode="clip")
    bordered[:, tows:, :tows] = rows
    diagonal = np.einsum("sii->si", bordered)
    diagonal[:, :tows], diagonal[:, tows:] = _CEILING, _ABOVE_ANY_SUM_OF_SQUARES
    return np.linalg.cholesky(bordered)[:, tows:, :tows]


def _distances_km(sites: Neighbourhoods, members: np.ndarray, targets: np.ndarray) -> np.ndarray:
    (tow_x, tow_y), (target_x, target_y) = sites.tows.xy_km.T, sites.targets.xy_km.T
    east_km = tow_x[members][:, None] - target_x[targets][..., None]
    north_km = tow_y[members][:, None] - target_y[targets][..., None]
    return np.sqrt(east_km * east_km + north_km * north_km)
