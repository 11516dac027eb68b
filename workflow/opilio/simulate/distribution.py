"""Where the crabs are: a liking for depth, times patches that last from year to year."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import shapely

from opilio.simulate.groups import GROUPS, Group
from opilio.simulate.seascape import X_KM, Y_KM, Seascape, cells_in, random_field

_RANGE_KM = 38
_PERSISTENCE = 0.8
_SHARED_SD, _GROUP_SD, _LOG_DEPTH_SD = 0.7, 0.4, 0.45


def total_in(density_per_km2: np.ndarray, polygon: shapely.Polygon) -> float:
    return float(density_per_km2[cells_in(polygon)].mean() * polygon.area)


def depth_preference(depth_m: np.ndarray, preferred_depth_m: float) -> np.ndarray:
    """The log of density, relative to that at the preferred depth."""
    return -0.5 * (np.log(np.maximum(depth_m, 1) / preferred_depth_m) / _LOG_DEPTH_SD) ** 2


def relative_densities(
    groups: dict[str, Group], seascape: Seascape, rng: np.random.Generator
) -> Iterator[dict[str, np.ndarray]]:
    """Year after year, each group's density in every cell, up to a factor."""
    depth_m = seascape.depth_m(X_KM, Y_KM)
    preference = {name: depth_preference(depth_m, group.preferred_depth_m) for name, group in groups.items()}
    fields = {name: random_field(_RANGE_KM, rng) for name in ("shared", *groups)}
    while True:
        yield {
            name: np.exp(preference[name] + _SHARED_SD * fields["shared"] + _GROUP_SD * fields[name]) for name in groups
        }
        fields = {
            name: _PERSISTENCE * field + np.sqrt(1 - _PERSISTENCE**2) * random_field(_RANGE_KM, rng)
            for name, field in fields.items()
        }


def true_totals(densities: dict[str, np.ndarray], seascape: Seascape) -> pd.DataFrame:
    """Tonnes of commercial, recruitment and residual; crabs of the rest."""
    by_weight = {name: densities[name] * GROUPS[name].mean_weight_t for name in ("recruitment", "residual")}
    categories = {
        "commercial": by_weight["recruitment"] + by_weight["residual"],
        **by_weight,
        "commercial_number": densities["recruitment"] + densities["residual"],
        **{name: densities[name] for name in ("mature_female", "r2", "r3", "r4")},
    }
    rows = [
        (category, name, total_in(density, polygon))
        for category, density in categories.items()
        for name, polygon in seascape.polygons.items()
    ]
    return pd.DataFrame(rows, columns=["category", "polygon", "estimate"])
