"""A trawl survey and a trap survey: their designs, calendars and ships."""

from collections.abc import Callable

import numpy as np
import pandas as pd
import shapely

from opilio.simulate.dataset import dates
from opilio.simulate.population import LEGAL_WIDTH_MM
from opilio.simulate.seascape import positions, random_points_km

TOW_COLUMNS = [
    *("date", "tow_number", "tow_id", "valid", "longitude", "latitude", "swept_area_m2", "comment"),
    *("bottom_temperature_c", "vessel", "time"),
]
_FAILED_TOWS = 4
_SEASON_DAYS = 95
_CANDIDATES_PER_TOW = 100
_LEAST_TOWS_PER_STRATUM = 3
_NEGATIVE_BINOMIAL_SIZE = 4
_YEARS_OF_BOTH_VESSELS = (6, 7)  # counted from the first survey
TRAP_AREA_KM2 = 0.01
SET_COLUMNS = ["set", "date", "longitude", "latitude", "mesh", "traps", "core"]
_CORE_STATIONS, _OTHER_STATIONS = 16, 8
_SMALL_MESH_EVERY = 3
_SUBLEGAL_RETENTION = {"small": 0.4, "large": 0.2}
_LARGE_MESH_ESCAPE_MM = 80


def equal_area_stations_km(shelf: shapely.Polygon, count: int, rng: np.random.Generator) -> np.ndarray:
    """Cut a uniform cloud into equal runs along a path up and down the shelf, and draw one point from each."""
    west, south, east, north = shelf.bounds
    cloud = rng.uniform((west, south), (east, north), (count * _CANDIDATES_PER_TOW, 2))
    shapely.prepare(shelf)
    cloud = cloud[shapely.contains_xy(shelf, cloud[:, 0], cloud[:, 1])]
    strip = (cloud[:, 0] - west) // np.sqrt(shelf.area / count)
    path = np.lexsort((np.where(strip % 2, -cloud[:, 1], cloud[:, 1]), strip))
    return cloud[[rng.choice(run) for run in np.array_split(path, count)]]


def stratified_stations_km(strata: dict[str, shapely.Polygon], count: int, rng: np.random.Generator) -> np.ndarray:
    """At random within each stratum. Beyond a few for each, they are shared out by area."""
    area_so_far = np.cumsum([0, *(stratum.area for stratum in strata.values())])
    spare = count - _LEAST_TOWS_PER_STRATUM * len(strata)
    counts = _LEAST_TOWS_PER_STRATUM + np.diff(np.rint(spare * area_so_far / area_so_far[-1])).astype(int)
    return np.concatenate([random_points_km(*pair, rng) for pair in zip(strata.values(), counts, strict=True)])


def simulate_tows(
    year: int,
    count: int,
    design: Callable[[int, np.random.Generator], np.ndarray],
    typical_swept_area_m2: float,
    rng: np.random.Generator,
) -> pd.DataFrame:
    """A failed tow catches nothing, and is repeated at its station. A tow's catch is density × fished_km2."""
    station = np.sort(np.concatenate([np.arange(count), rng.choice(count, _FAILED_TOWS, replace=False)]))
    valid = np.append(np.diff(station) > 0, True)
    points = pd.DataFrame(design(count, rng)[station], columns=["x_km", "y_km"])
    sea_days = np.sort(rng.choice(_SEASON_DAYS, min(_SEASON_DAYS, count // 7 + 1), replace=False))
    date = pd.Series((np.datetime64(f"{year:04}-07-10") + sea_days[station * len(sea_days) // count]).astype(str))
    swept_area_m2 = rng.lognormal(np.log(typical_swept_area_m2), 0.12, len(station)).round()
    return points.assign(
        year=year,
        date=date,
        tow_number=date.groupby(date).cumcount() + 1,
        tow_id=[f"S{number + 1:03}{'' if good else 'X'}" for number, good in zip(station, valid, strict=True)],
        valid=valid.astype(int),
        **positions(points),
        swept_area_m2=np.where(valid, swept_area_m2, np.nan),
        comment="simulated",
        fished_km2=swept_area_m2 / 1e6 * luck(len(station), rng) * valid,
    )


def luck(count: int, rng: np.random.Generator) -> np.ndarray:
    """Factors of mean 1 that make counts negative binomial."""
    return rng.gamma(_NEGATIVE_BINOMIAL_SIZE, 1 / _NEGATIVE_BINOMIAL_SIZE, count)


def with_vessel_and_time(tows: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """Tows go on around the clock. One ship relieves another, and for two years they take turns day by day."""
    days = tows.groupby("date")
    minute = ((tows.tow_number - rng.uniform(0.2, 0.8, len(tows))) / days.date.transform("size") * 1440).astype(int)
    age = tows.year - tows.year.min()
    relieved = np.where(age.isin(_YEARS_OF_BOTH_VESSELS), days.ngroup() % 2, age > max(_YEARS_OF_BOTH_VESSELS))
    return tows.assign(
        vessel=np.where(relieved, "Figment", "Mirage"), time=[f"{m // 60:02}:{m % 60:02}" for m in minute]
    )


def keyed(records: pd.DataFrame, hauls: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Records indexed by their haul, as a table that starts with the haul's keys."""
    return pd.concat([hauls.loc[records.index, keys], records], axis=1).reset_index(drop=True)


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
