"""Point kriging: ordinary ("ok"), and with external drift on depth ("ked")."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np

from opilio.geostat.model import VariogramModel
from opilio.geostat.neighbourhood import Neighbourhoods
from opilio.geostat.system import KrigingSystem, kriging_system
from opilio.geostat.whitening import whiten

_NUMBERS_PER_CHUNK = 300_000
# Depths this close differ by rounding only, and say nothing of a drift.
_SAME_DEPTH_M = 1e-6
# In units of the largest semivariance between tows.
_CEILING = 2.0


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
    """Pieces of the batches, of bounded memory, a system to a column. Targets that share tows share a factorisation."""
    for members, targets in neighbourhoods.systems:
        tows = members.shape[1]
        # With as many targets as tows in a piece, factorising again costs little beside solving.
        width = min(targets.shape[1], tows)
        height = max(1, _NUMBERS_PER_CHUNK // (tows * (tows + width)))
        for row, column in product(range(0, len(members), height), range(0, targets.shape[1], width)):
            yield (
                members[row : row + height].T.astype(int, order="C"),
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
    columns[:, 3:] = _CEILING - system.unit_model.semivariance(_distances_km(sites, members, targets))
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
