"""Fishing trips as skippers write them down."""

import numpy as np
import pandas as pd

from opilio.simulate.dataset import dates
from opilio.simulate.seascape import SOUTH_KM, positions

_VESSELS = 60
_ROAMING = 0.15  # how far a vessel strays from its port, as a share of the coast
_NO_POSITION, _NO_EFFORT, _OFF_THE_GRID, _NO_CATCH = 0.006, 0.005, 0.002, 0.004


def with_vessels(trips: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    along_the_coast = np.abs(rng.normal(trips.x_km.rank(pct=True), _ROAMING))
    port = (_VESSELS * np.minimum(along_the_coast, 2 - along_the_coast)).astype(int).clip(0, _VESSELS - 1)
    return trips.assign(vessel=[f"V{number + 1:02}" for number in port])


def whole_kg(catch_kg: np.ndarray) -> np.ndarray:
    """Rounded so that the sum stays."""
    return np.diff(np.rint(np.cumsum(catch_kg)), prepend=0)


def write_down(trips: pd.DataFrame) -> pd.DataFrame:
    records = trips.assign(date=dates(trips.year, trips.day), **positions(trips))
    return records[["date", "longitude", "latitude", "catch_kg", "traps", "soak_h", "vessel", "area", "division"]]


def write_down_carelessly(trips: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """Some records lack a position or effort, or lie far offshore. Some are added without a catch."""
    shares = [_NO_POSITION, _NO_EFFORT, _OFF_THE_GRID, _NO_CATCH]
    fault = rng.choice(len(shares) + 1, len(trips), p=[*shares, 1 - sum(shares)])
    no_position, no_effort, off_the_grid, no_catch = (fault == kind for kind in range(len(shares)))
    records = write_down(trips.assign(y_km=trips.y_km.mask(off_the_grid, SOUTH_KM), traps=trips.traps.mask(no_effort)))
    records.loc[no_position, ["longitude", "latitude"]] = np.nan
    without_catch = records[no_catch].assign(catch_kg=rng.choice([0, np.nan], no_catch.sum()))
    return pd.concat([records, without_catch]).sort_index(kind="stable").reset_index(drop=True)
