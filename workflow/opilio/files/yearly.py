"""Tables by year: landings, the user's own biomass, and estimates to compare with."""

from collections.abc import Collection
from pathlib import Path

import pandas as pd

from opilio.files.columns import amounts, names, read_years, refuse_repeats, refuse_unit_change
from opilio.files.table import InputTable, reads_table
from opilio.files.write import read_own_table

LANDINGS = ["landings_t"]
BIOMASS = ["commercial_t", "commercial_se_t", "residual_t", "residual_se_t"]


def read_kriged(stage_folder: Path, polygon: str) -> pd.DataFrame:
    """One polygon's totals from the biomass stage, indexed by year."""
    biomass = read_own_table(stage_folder / "tables/biomass.csv")
    return biomass[biomass.polygon == polygon].set_index("year")


@reads_table
def read_yearly(table: InputTable, headers: list[str]) -> pd.DataFrame:
    """Amounts that cannot be negative or missing, indexed by year."""
    years = read_years(table)
    rows = pd.DataFrame({name: amounts(table, table.column(name), required=True) for name in headers})
    for name in headers:
        refuse_unit_change(table, table.column(name), rows[name], years)
    table.stop_on_problems()
    return rows.set_index(years.astype(int).rename("year"))[~rows.index.isin(table.unused_lines())].sort_index()


@reads_table
def read_estimates(table: InputTable) -> pd.DataFrame:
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


@reads_table
def read_published_totals(
    table: InputTable, years: Collection[int], categories: Collection[str], polygons: Collection[str]
) -> pd.DataFrame:
    """The rows that stand in for these years' surveys. Advice rests on them, so more is asked than of a comparison."""
    keys = pd.DataFrame(
        {"year": read_years(table, one_row_each=False)}
        | {name: names(table, table.column(name)) for name in ("category", "polygon")}
    )
    in_years = table.rows(keys.year.isin(years))
    for name in ("category", "polygon"):
        in_years.text(table.column(name), required=True)
    used = keys.year.isin(years) & keys.category.isin(categories) & keys.polygon.isin(polygons)
    table, keys = table.rows(used), keys[used]
    refuse_repeats(table, keys, table.column("year"), "year, category and polygon")
    columns = {name: table.find([name]) for name in ("se", "lower", "upper")}
    totals = keys.assign(
        estimate=amounts(table, table.column("estimate"), required=True),
        **{name: amounts(table, column) for name, column in columns.items()},
    )
    caught, unknown = totals.estimate > 0, "Mend it, or leave the cell empty if it was not published."
    faults = [
        ("se", caught & (totals.se == 0), "would make the estimate exact."),
        ("lower", totals.lower > totals.estimate.where(totals.estimate >= 0), "is above the estimate."),
        ("upper", totals.upper < totals.estimate, "is below the estimate."),
        ("upper", caught & (totals.upper == totals.lower), "equals the lower bound."),
    ]
    for name, faulty, cause in faults:
        table.refuse(faulty, columns[name] or name, f"{cause} {unknown}")
    table.stop_on_problems()
    return totals.astype({"year": int})
