"""Tables by year: landings, the user's own biomass, and estimates to compare with."""

from pathlib import Path

import pandas as pd

from opilio.io.table import read_table

LANDINGS = ["landings_t"]
BIOMASS = ["commercial_t", "commercial_se_t", "residual_t", "residual_se_t"]


def read_yearly(path: Path, names: list[str]) -> pd.DataFrame:
    """Amounts that cannot be negative or missing, indexed by year."""
    table = read_table(path)
    year_column = table.column("year")
    years = table.numbers(year_column, required=True)
    table.refuse(years % 1 > 0, year_column, "is not a whole year.")
    table.refuse(years.notna() & years.duplicated(), year_column, "has a row already. Keep one row a year.")
    amounts = {name: table.numbers(table.column(name), required=True) for name in names}
    for name, amount in amounts.items():
        table.refuse(amount < 0, table.column(name), "is negative.")
    table.stop_on_problems()
    return pd.DataFrame(amounts).set_index(years.astype(int).rename("year")).sort_index()


def read_estimates(path: Path) -> pd.DataFrame:
    table = read_table(path)
    estimates = pd.DataFrame(
        {name: table.numbers(table.column(name), required=True) for name in ("year", "estimate")}
        | {name: table.text(table.column(name)) for name in ("category", "polygon")}
        | {name: table.numbers(found) if (found := table.find([name])) else None for name in ("lower", "upper")}
    )
    table.stop_on_problems()
    return estimates.astype({"year": int})
