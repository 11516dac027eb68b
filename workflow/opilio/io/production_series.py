"""Index and landings by stock and year."""

import numpy as np
import pandas as pd

from opilio.io.columns import names, read_years, refuse_unit_change
from opilio.io.table import Table, reads_table


@reads_table
def read_production_series(
    table: Table, only_stock: str, first_year: int | None, last_year: int | None
) -> pd.DataFrame:
    """A table without a stock column holds `only_stock`. Years outside the range are not checked."""
    year_column, years = table.column("year"), read_years(table, one_row_each=False)
    stocks = pd.Series(only_stock, index=years.index)
    if stock_column := table.find(["stock"]):
        stocks = table.cells[stock_column].str.strip()
        stocks = stocks.str.normalize("NFC")
    table = table.rows(years.between(first_year or -np.inf, last_year or np.inf))
    if stock_column:
        names(table, stock_column)  # Only for its faults: a stock may be called NA.
        table.refuse(stocks[table.cells.index] == "", stock_column, "is no name for a stock. Fill it in.")
    index, landings, sd = table.column("index"), table.column("landings"), table.find(["index_sd"])
    series = pd.DataFrame({"stock": stocks, "year": years}).loc[table.cells.index].astype({"year": int})
    series["index"] = table.numbers(index)
    series["index_sd"] = table.numbers(sd) if sd else np.nan
    series["landings"] = table.numbers(landings)
    faults = [
        (series.duplicated(["stock", "year"]), year_column, "has a row already", "Keep one row a stock and year."),
        (series["index"] <= 0, index, "is zero or negative", "Leave it empty for a year without a survey."),
        (series.index_sd < 0, sd or "", "is negative", "Leave it empty if it is not known."),
        (series.landings < 0, landings, "is a negative catch", "Give 0 for a year without fishing."),
        (table.written(landings).isna(), landings, "is a missing catch", "Give 0 for a year without fishing."),
    ]
    for faulty, column, cause, remedy in faults:
        for line, row in series[faulty].iterrows():
            this_line = pd.Series(True, index=[line])
            table.refuse(this_line, column, f"{cause} (stock {row.stock}, {row.year}). {remedy}")
    for name, column in {"index": index, "landings": landings}.items():
        refuse_unit_change(table, column, series[name], series.year, series.stock)
    return series.sort_values(["stock", "year"])
