"""Point kriging: ordinary ("ok"), and with external drift on depth ("ked")."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np

from opilio.geostat.model import VariogramModel
from opilio.geostat.neighbourhood import Neighbourhoods
from opilio.geostat.system import KrigingSystem, kriging_system

_NUMBERS_PER_CHUNK = 100_000
# Depths this close differ by rounding only, and say nothing of a drift.
_SAME_DEPTH_M = 1e-6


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
    solved = np.empty((4, len(neighbourhoods.targets)))
    for members, targets in _chunks(neighbourhoods):
        solved[:, targets.ravel()] = _solve(system, neighbourhoods, density, members, targets)
    ked, ked_variance, ok, ok_variance = solved
    return {
        "ked": Prediction(ked, np.maximum(ked_variance, 0.0) * system.scale),
        "ok": Prediction(ok, np.maximum(ok_variance, 0.0) * system.scale),
    }


def _chunks(neighbourhoods: Neighbourhoods) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Pieces of the batches, of bounded memory. Targets that share their tows share a factorisation."""
    for members, targets in neighbourhoods.systems:
        tows = members.shape[1]
        # With no fewer targets than tows in a piece, factorising again costs less than solving.
        width = min(targets.shape[1], max(tows, _NUMBERS_PER_CHUNK // tows))
        height = max(1, _NUMBERS_PER_CHUNK // (tows * (tows + width)))
        for row, column in product(range(0, len(members), height), range(0, targets.shape[1], width)):
            yield members[row : row + height], targets[row : row + height, column : column + width]


def _solve(
    system: KrigingSystem, sites: Neighbourhoods, density: np.ndarray, members: np.ndarray, targets: np.ndarray
) -> np.ndarray:
    """Arrays run over (system, equation, target)."""
    present = members >= 0
    matrices = _local_matrices(system, members)
    to_targets = np.ones((*matrices.shape[:2], targets.shape[1]))
    distance_km = _distances_km(sites, members, targets)
    to_targets[:, :-1] = system.unit_model.semivariance(distance_km) * present[..., None]

    def column(of_members: np.ndarray) -> np.ndarray:
        return np.pad(of_members * present, ((0, 0), (0, 1)))[..., None]

    datum_m = sites.tows.depth_m[members[:, :1]]
    depth_m, observed = column(sites.tows.depth_m[members] - datum_m), column(density[members])
    solution = np.linalg.solve(matrices, np.concatenate([to_targets, depth_m], axis=2))
    weights, depth_weights = solution[..., :-1], solution[..., -1:]
    ok = (weights * observed).sum(axis=1)
    ok_variance = (weights * to_targets).sum(axis=1)

    # External drift adds one condition, that the weights reproduce the target's depth. Eliminating it leaves a
    # correction to ordinary kriging, which is dropped where all neighbours have one depth.
    missed_m = sites.targets.depth_m[targets] - datum_m - (weights * depth_m).sum(axis=1)
    pivot = -(depth_weights * depth_m).sum(axis=1)
    has_drift = np.abs(depth_m).max(axis=1) > _SAME_DEPTH_M
    multiplier = np.divide(missed_m, pivot, out=np.zeros_like(missed_m), where=has_drift)
    ked = ok - multiplier * (depth_weights * observed).sum(axis=1)
    return np.stack([ked, ok_variance + multiplier * missed_m, ok, ok_variance]).reshape(4, -1)


def _local_matrices(system: KrigingSystem, members: np.ndarray) -> np.ndarray:
    size = len(system.matrix)
    equations = np.pad(np.maximum(members, 0).astype(np.intp), ((0, 0), (0, 1)), constant_values=size - 1)
    matrices = system.matrix.take(equations[:, :, None] * size + equations[:, None, :])
    # An unfilled place gets the equation "weight = 0", so that all systems have one size.
    which, place = np.nonzero(members < 0)
    matrices[which, place, :] = 0.0
    matrices[which, :, place] = 0.0
    matrices[which, place, place] = 1.0
    return matrices


def _distances_km(sites: Neighbourhoods, members: np.ndarray, targets: np.ndarray) -> np.ndarray:
    (tow_x, tow_y), (target_x, target_y) = sites.tows.xy_km.T, sites.targets.xy_km.T
    east_km = tow_x[members][:, :, None] - target_x[targets][:, None]
    north_km = tow_y[members][:, :, None] - target_y[targets][:, None]
    return np.sqrt(east_km * east_km + north_km * north_km)
