"""The ordinary kriging system, behind points, blocks and external drift alike."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.distance import cdist

from opilio.geostat.model import VariogramModel

# As a share of the largest semivariance. Without it, two tows at one position make the system singular.
_LEAST_NUGGET = 1e-10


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
    matrix[:-1, :-1] = unit_model.semivariance(distance_km)
    np.fill_diagonal(matrix, 0.0)
    return KrigingSystem(unit_model, scale, matrix)
