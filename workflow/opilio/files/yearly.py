"""Tables by year: landings, the user's own biomass, and estimates to compare with."""

from collections.abc import Collection
from pathlib import Path

import pandas as pd

from opilio.files.columns import amounts, names, read_years, refuse_repeats, refuse_unit_change
from opilio.files.contradictions import (
    Stated,
    refuse_misstated_errors,
    refuse_other_scale,
    refuse_outside_bounds,
    refuse_part_above_whole,
)
from opilio.files.table import InputTable, reads_table
from opilio.files.write import read_own_table

LANDINGS = ["landings_t"]
BIOMASS = ["commercial_t", "commercial_se_t", "residual_t", "residual_se_t"]
_BOUNDED = ["estimate", "lower", "upper"]


def read_kriged(stage_folder: Path, polygon: str) -> pd.DataFrame:
    """One polygon's totals from the biomass stage, indexed by year."""
    biomass = read_own_table(stage_folder / "tables/biomass.csv")
    return biomass[biomass.polygon == polygon].set_index("year")


@reads_table
def read_yearly(table: InputTable, headers: list[str]) -> pd.DataFrame:
    """Catches or quotas, which cannot be negative or missing. Indexed by year, with each row's file and line."""
    years = read_years(table)
    rows = pd.DataFrame({name: amounts(table, table.column(name), required=True) for name in headers})
    for name in headers:
        refuse_unit_change(table, table.column(name), rows[name], years, may_close=True)
    return _by_year(table, rows, years)


@reads_table
def read_biomass_series(table: InputTable) -> pd.DataFrame:
    """Likewise. The latest survey often has its commercial biomass before the rest."""
    years, columns = read_years(table), {name: table.column(name) for name in BIOMASS}
    rows = pd.DataFrame({name: amounts(table, columns[name], required=name == "commercial_t") for name in BIOMASS})
    stated = {}
    for name in ("commercial", "residual"):
        total, se = f"{name}_t", f"{name}_se_t"
        refuse_unit_change(table, columns[total], rows[total], years)
        stated[name] = Stated.in_table(table, columns[total], rows[total], rows[se])
        table.problems.attempt(refuse_misstated_errors, Stated.in_table(table, columns[se], rows[se]), stated[name])
    if not table.problems:  # A leap, or a wrong error, would be named again as a part above its whole.
        refuse_part_above_whole(stated["residual"], stated["commercial"])
        refuse_other_scale(stated["residual"], stated["commercial"])
    return _by_year(table, rows, years)


def _by_year(table: InputTable, rows: pd.DataFrame, years: pd.Series) -> pd.DataFrame:
    table.stop_on_problems()
    rows = rows.assign(year=years.astype(int), file=table.file, line=rows.index)
    return rows.drop(table.unused_lines()).set_index("year").sort_index()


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
    stated = {name: Stated.in_table(table, table.find([name]), estimates[name]) for name in _BOUNDED}
    table.problems.attempt(refuse_outside_bounds, *stated.values())
    table.stop_on_problems()
    return estimates.astype({"year": int}).assign(file=table.file, line=estimates.index)


@reads_table
def read_published_totals(
    table: InputTable, years: Collection[int], categories: Collection[str], polygons: Collection[str]
) -> pd.DataFrame:
    """The rows that stand in for these years' surveys. Advice rests on them, so they are held to more."""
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
        ("upper", caught & (totals.upper == totals.lower), "equals the lower bound."),
    ]
    for name, faulty, cause in faults:
        table.refuse(faulty, columns[name] or name, f"{cause} {unknown}")
    stated = {name: Stated.in_table(table, table.find([name]), totals[name]) for name in ("se", "estimate")}
    for _, rows in totals.groupby(["category", "polygon"]):
        series = {name: each.of(rows.index) for name, each in stated.items()}
        table.problems.attempt(refuse_misstated_errors, series["se"], series["estimate"])
    table.stop_on_problems()
    return totals.astype({"year": int})
