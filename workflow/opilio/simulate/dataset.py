"""What a scenario gives: the tables and shapes that a user would bring, and the values behind them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely


@dataclass(frozen=True)
class Dataset:
    tables: dict[str, pd.DataFrame]  # by the stem of the file's name, all years together
    shapes_km: dict[str, dict[str, shapely.Polygon]]
    known_values: pd.DataFrame  # quantity, division, year, value


@dataclass(frozen=True)
class Part:
    """Some of a dataset's tables, with their known values."""

    tables: dict[str, pd.DataFrame]
    known: list[pd.DataFrame]


def known_constants(values: Mapping[str, float], division: str | None = None) -> pd.DataFrame:
    return pd.DataFrame({"quantity": list(values), "division": division, "value": list(values.values())})


def known_series(table: pd.DataFrame) -> pd.DataFrame:
    """From a table of division, year and a column for each quantity."""
    return table.melt(["division", "year"], var_name="quantity").dropna(subset="value")


def gather_known(parts: Iterable[pd.DataFrame]) -> pd.DataFrame:
    known = pd.concat(parts, ignore_index=True).astype({"year": "Int64"})
    return known[["quantity", "division", "year", "value"]]


def dates(year: np.ndarray | pd.Series | int, day_of_year: np.ndarray | pd.Series) -> np.ndarray:
    new_year = (np.asarray(year) - 1970).astype("datetime64[Y]").astype("datetime64[D]")
    return (new_year + (np.asarray(day_of_year) - 1).astype("timedelta64[D]")).astype(str)
