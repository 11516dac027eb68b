"""Tables by year: landings, the user's own biomass, and estimates to compare with."""

from pathlib import Path

import pandas as pd

from opilio.io.columns import amounts, names, read_years, refuse_unit_change
from opilio.io.table import Table, reads_table
from opilio.io.write import read_own_table

LANDINGS = ["landings_t"]
BIOMASS = ["commercial_t", "commercial_se_t", "residual_t", "residual_se_t"]


def read_kriged(stage_folder: Path, polygon: str) -> pd.DataFrame:
    """One polygon's totals from the biomass stage, indexed by year."""
    biomass = read_own_table(stage_folder / "tables/biomass.csv")
    return biomass[biomass.polygon == polygon].set_index("year")


@reads_table
def read_yearly(table: Table, headers: list[str]) -> pd.DataFrame:
    """Amounts that cannot be negative or missing, indexed by year."""
    years = read_years(table)
    rows = pd.DataFrame({name: amounts(table, table.column(name), required=True) for name in headers})
    for name in headers:
        refuse_unit_change(table, table.column(name), rows[name], years)
    table.stop_on_problems()
    return rows.set_index(years.astype(int).rename("year"))[~rows.index.isin(table.unused_lines())].sort_index()


@reads_table
def read_estimates(table: Table) -> pd.DataFrame:
    estimates = pd.DataFrame(
        {"year": read_years(table, one_row_each=False)}
        | {"estimate": table.numbers(table.column("estimate"), required=True)}
        | {name: names(table, table.column(name)) for name in ("category", "polygon")}
        | {name: table.numbers(found) if (found := table.find([name])) else None for name in ("lower", "upper")}
    )
    series = estimates.category + "/" + estimates.polygon
    refuse_unit_change(table, table.column("estimate"), estimates.estimate, estimates.year, series)
    table.stop_on_problems()
    return estimates.astype({"year": int})
