"""Tables by year: landings, the user's own biomass, and estimates to compare with."""

from pathlib import Path

import pandas as pd

from opilio.io.table import Table, read_table
from opilio.io.write import read_own_table

LANDINGS = ["landings_t"]
BIOMASS = ["commercial_t", "commercial_se_t", "residual_t", "residual_se_t"]


def read_years(table: Table, *, one_row_each: bool = True) -> pd.Series:
    column = table.column("year")
    years = table.numbers(column, required=True)
    table.refuse(years % 1 > 0, column, "is not a whole year.")
    table.refuse((years < 1000) | (years > 9999), column, "is not a year of four digits.")
    if one_row_each:
        table.refuse(years.notna() & years.duplicated(), column, "has a row already. Keep one row a year.")
    return years


def read_kriged(stage_folder: Path, polygon: str) -> pd.DataFrame:
    """One polygon's totals from the biomass stage, indexed by year."""
    biomass = read_own_table(stage_folder / "tables/biomass.csv")
    return biomass[biomass.polygon == polygon].set_index("year")


def read_yearly(path: Path, names: list[str]) -> pd.DataFrame:
    """Amounts that cannot be negative or missing, indexed by year."""
    table = read_table(path)
    years = read_years(table)
    amounts = {name: table.numbers(table.column(name), required=True) for name in names}
    for name, amount in amounts.items():
        table.refuse(amount < 0, table.column(name), "is negative.")
    table.stop_on_problems()
    return pd.DataFrame(amounts).set_index(years.astype(int).rename("year")).sort_index()


def read_estimates(path: Path) -> pd.DataFrame:
    table = read_table(path)
    estimates = pd.DataFrame(
        {"year": read_years(table, one_row_each=False)}
        | {"estimate": table.numbers(table.column("estimate"), required=True)}
        | {name: table.text(table.column(name)) for name in ("category", "polygon")}
        | {name: table.numbers(found) if (found := table.find([name])) else None for name in ("lower", "upper")}
    )
    table.stop_on_problems()
    return estimates.astype({"year": int})
