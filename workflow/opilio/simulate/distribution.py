"""Where the crabs are: a liking for depth, times patches that last from year to year."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import shapely

from opilio.simulate.groups import GROUPS
from opilio.simulate.seascape import X_KM, Y_KM, Seascape, random_field

_RANGE_KM = 38
_PERSISTENCE = 0.8
_SHARED_SD, _GROUP_SD, _LOG_DEPTH_SD = 0.7, 0.4, 0.45


def _total(density_per_km2: np.ndarray, polygon: shapely.Polygon) -> float:
    shapely.prepare(polygon)
    return float(density_per_km2[shapely.contains_xy(polygon, X_KM, Y_KM)].mean() * polygon.area)


def yearly_densities(
    numbers: pd.DataFrame, seascape: Seascape, rng: np.random.Generator
) -> Iterator[dict[str, np.ndarray]]:
    """Each group's crabs per km² in every cell, scaled so that the shelf holds that year's numbers."""
    depth_m = np.maximum(seascape.depth_m(X_KM, Y_KM), 1)
    shelf = seascape.polygons["shelf"]
    shapely.prepare(shelf)
    on_shelf = shapely.contains_xy(shelf, X_KM, Y_KM)
    fields = {name: random_field(_RANGE_KM, rng) for name in ("shared", *GROUPS)}
    for year in numbers.index:
        densities = {}
        for name, group in GROUPS.items():
            preference = -0.5 * (np.log(depth_m / group.preferred_depth_m) / _LOG_DEPTH_SD) ** 2
            relative = np.exp(preference + _SHARED_SD * fields["shared"] + _GROUP_SD * fields[name])
            densities[name] = relative / relative[on_shelf].mean() * numbers[name][year] / shelf.area
        yield densities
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
        (category, name, _total(density, polygon))
        for category, density in categories.items()
        for name, polygon in seascape.polygons.items()
    ]
    return pd.DataFrame(rows, columns=["category", "polygon", "estimate"])
