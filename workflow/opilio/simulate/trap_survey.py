"""An autumn trap survey: core stations that stay, others drawn anew, and small mesh at some of each."""

import numpy as np
import pandas as pd
import shapely

from opilio.simulate.dataset import dates
from opilio.simulate.groups import LEGAL_WIDTH_MM
from opilio.simulate.seascape import positions, random_points_km
from opilio.simulate.survey import equal_area_stations_km, luck

TRAP_AREA_KM2 = 0.01
SET_COLUMNS = ["set", "date", "longitude", "latitude", "mesh", "traps", "core"]
_CORE_STATIONS, _OTHER_STATIONS = 16, 8
_SMALL_MESH_EVERY = 3
_SUBLEGAL_RETENTION = {"small": 0.4, "large": 0.2}
_LARGE_MESH_ESCAPE_MM = 80


def simulate_sets(years: range, polygon: shapely.Polygon, rng: np.random.Generator) -> pd.DataFrame:
    """The sets of one division. A set's catch of legal males is density × fished_km2."""
    core_km = equal_area_stations_km(polygon, _CORE_STATIONS, rng)
    sets = []
    for year in years:
        stations_km = np.concatenate([core_km, random_points_km(polygon, _OTHER_STATIONS, rng)])
        stations = pd.DataFrame(stations_km, columns=["x_km", "y_km"])
        stations = stations.assign(
            year=year,
            date=dates(year, rng.integers(250, 305, len(stations))),
            core=(stations.index < _CORE_STATIONS).astype(int),
        )
        sets.append(stations.assign(mesh="large", traps=rng.choice([1, 2], len(stations), p=[0.8, 0.2])))
        sets.append(stations[::_SMALL_MESH_EVERY].assign(mesh="small", traps=1))
    table = pd.concat(sets, ignore_index=True)
    return table.assign(**positions(table), fished_km2=TRAP_AREA_KM2 * table.traps * luck(len(table), rng))


def retained(crabs: pd.DataFrame, sets: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """Every legal male stays in a trap, and some of the rest; the smallest leave through the large mesh."""
    mesh, width_mm = sets.mesh.loc[crabs.index], crabs.carapace_width_mm.to_numpy()
    escapes = (mesh == "large").to_numpy() & (width_mm < _LARGE_MESH_ESCAPE_MM)
    stays = rng.random(len(crabs)) < mesh.map(_SUBLEGAL_RETENTION).to_numpy()
    return crabs[(width_mm >= LEGAL_WIDTH_MM) | (stays & ~escapes)]
