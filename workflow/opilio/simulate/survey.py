"""A trawl survey with one tow at random in each of many cells of equal area."""

import numpy as np
import pandas as pd
import shapely

from opilio.simulate.groups import GROUPS, measure_crabs
from opilio.simulate.seascape import cell_of, to_degrees

_FAILED_TOWS = 4
_SEASON_DAYS = 95
_CANDIDATES_PER_TOW = 100
_NEGATIVE_BINOMIAL_SIZE = 4


def _stations_km(shelf: shapely.Polygon, count: int, rng: np.random.Generator) -> np.ndarray:
    """Cut a uniform cloud into equal runs along a path up and down the shelf, and draw one point from each."""
    west, south, east, north = shelf.bounds
    cloud = rng.uniform((west, south), (east, north), (count * _CANDIDATES_PER_TOW, 2))
    shapely.prepare(shelf)
    cloud = cloud[shapely.contains_xy(shelf, cloud[:, 0], cloud[:, 1])]
    strip = (cloud[:, 0] - west) // np.sqrt(shelf.area / count)
    path = np.lexsort((np.where(strip % 2, -cloud[:, 1], cloud[:, 1]), strip))
    return cloud[[rng.choice(run) for run in np.array_split(path, count)]]


def simulate_survey(
    year: int, tow_count: int, shelf: shapely.Polygon, densities: dict[str, np.ndarray], rng: np.random.Generator
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The year's tows and crabs. A failed tow catches nothing, and is repeated at its station."""
    station = np.sort(np.concatenate([np.arange(tow_count), rng.choice(tow_count, _FAILED_TOWS, replace=False)]))
    valid = np.append(np.diff(station) > 0, True)
    x_km, y_km = _stations_km(shelf, tow_count, rng)[station].T
    longitude, latitude = to_degrees(x_km, y_km)
    sea_days = np.sort(rng.choice(_SEASON_DAYS, min(_SEASON_DAYS, tow_count // 7 + 1), replace=False))
    dates = pd.Series((np.datetime64(f"{year:04}-07-10") + sea_days[station * len(sea_days) // tow_count]).astype(str))
    swept_area_m2 = rng.lognormal(np.log(2700), 0.12, len(station)).round()
    tows = pd.DataFrame(
        {
            "date": dates,
            "tow_number": dates.groupby(dates).cumcount() + 1,
            "tow_id": [f"S{number + 1:03}{'' if good else 'X'}" for number, good in zip(station, valid, strict=True)],
            "valid": valid.astype(int),
            "longitude": longitude.round(5),
            "latitude": latitude.round(5),
            "swept_area_m2": np.where(valid, swept_area_m2, np.nan),
            "comment": "simulated",
        }
    )

    luck = rng.gamma(_NEGATIVE_BINOMIAL_SIZE, 1 / _NEGATIVE_BINOMIAL_SIZE, len(tows))
    catches = []
    for name, group in GROUPS.items():
        counts = rng.poisson(densities[name][cell_of(x_km, y_km)] * swept_area_m2 / 1e6 * luck * valid)
        catches.append(measure_crabs(group, counts.sum(), rng).set_axis(tows.index.repeat(counts)))
    crabs = pd.concat(catches).sort_index(kind="stable")
    keys = tows.loc[crabs.index, ["date", "tow_number"]]
    return tows, pd.concat([keys.reset_index(drop=True), crabs.reset_index(drop=True)], axis=1)
