"""From rows of index and landings to the stocks that the model takes."""

from pathlib import Path

import pandas as pd

from opilio.io.write import read_own_table
from opilio.production.stock import Stock


def as_stock(name: str, rows: pd.DataFrame, catch_before_survey: bool = False) -> Stock:
    rows = rows.sort_values("year")
    index, index_sd, landings = (rows[column].to_numpy(float) for column in ("index", "index_sd", "landings"))
    marks = rows.reindex(columns=["source", "landings_assumed"])
    published, assumed = (
        tuple(rows.year[marks.source.eq("published")]),
        tuple(rows.year[marks.landings_assumed.eq(True)]),
    )
    return Stock(name, rows.year.to_numpy(), index, index_sd, landings, catch_before_survey, published, assumed)


def read_stocks(path: Path) -> list[Stock]:
    """From the table that the series step wrote."""
    stocks = read_own_table(path).groupby("stock", sort=False)
    return [as_stock(name, rows, rows.catch_timing.iloc[0] == "before_survey") for name, rows in stocks]
