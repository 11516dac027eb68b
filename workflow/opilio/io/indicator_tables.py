"""The user's tables of stomachs, predators, climate, amounts by polygon and yearly indicators."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from opilio.errors import InputError
from opilio.io.series import read_years
from opilio.io.table import Table, read_table

# The index is in standard deviations, or in hectopascals; larger values are codes for a missing month.
_LARGEST_NAO = 50
_MISSING_CODES = (-99.9, -99.99, -999, -999.9, -9999)


@dataclass(frozen=True)
class Polygons:
    """The names that a table may use (any, if none is known), and the polygon of a table that names none."""

    known: Sequence[str]
    default: str

    def of(self, table: Table) -> pd.Series:
        column = table.find(["polygon", "division"])
        if not column:
            return pd.Series(self.default, index=table.cells.index)
        names = _labels(table, column)
        if not self.known:
            return names
        matched = names.str.casefold().map({name.casefold(): name for name in self.known})
        cause = f"is not in region.polygons.use, which has {', '.join(self.known)}."
        table.refuse(names.notna() & matched.isna(), column, cause)
        return matched


def read_stomachs(path: Path, polygons: Polygons) -> pd.DataFrame:
    table = read_table(path)
    stomachs = _by_predator(table, polygons).assign(**_amounts(table, ["crab_g", "food_g"]))
    cause = "is more than food_g, which is all the food, crab included."
    table.refuse(stomachs.crab_g > stomachs.food_g, table.column("crab_g"), cause)
    return _checked(table, stomachs)


def read_predators(path: Path, polygons: Polygons, rate_columns: Sequence[str]) -> pd.DataFrame:
    table = read_table(path)
    predators = _by_predator(table, polygons)
    table.refuse(predators.duplicated(), table.column("predator"), "has a row already for this year and polygon.")
    return _checked(table, predators.assign(**_amounts(table, ["biomass_t", *rate_columns])))


def read_by_polygon(path: Path, polygons: Polygons, amount: str) -> pd.DataFrame:
    table = read_table(path)
    rows = pd.DataFrame({"year": read_years(table, one_row_each=False), "polygon": polygons.of(table)})
    table.refuse(rows.duplicated(), table.column("year"), "has a row already for this polygon.")
    return _checked(table, rows.assign(**_amounts(table, [amount])))


def read_nao(path: Path) -> pd.DataFrame:
    table = read_table(path)
    month, index = table.column("month"), table.column("nao")
    months = pd.DataFrame({"year": read_years(table, one_row_each=False), "month": table.numbers(month, required=True)})
    table.refuse(months.month.notna() & ~months.month.isin(range(1, 13)), month, "is not a month from 1 to 12.")
    table.refuse(months.duplicated(), month, "has a row already in this year.")
    nao = table.numbers(index)
    table.refuse(nao.abs() > _LARGEST_NAO, index, "cannot be the index. Leave a missing month empty.")
    return _checked(table, months.assign(nao=nao))


def read_indicators(path: Path) -> pd.DataFrame:
    """year, indicator and value, from a long table or a wide one. A blank is a gap."""
    table = read_table(path)
    if column := table.find(["indicator"]):
        rows = pd.DataFrame({"year": read_years(table, one_row_each=False), "indicator": _labels(table, column)})
        table.refuse(rows.duplicated(), column, "has a row already for this year.")
        return _checked(table, rows.assign(value=_values(table, table.column("value"))))
    headers = table.cells.columns.drop(table.column("year"))
    if headers.empty or "" in headers or headers.has_duplicates:
        raise InputError(f"{path.name}, header: give each indicator's column a name of its own.")
    years = read_years(table)
    rows = pd.concat(
        pd.DataFrame({"year": years, "indicator": name, "value": _values(table, name)}) for name in headers
    )
    return _checked(table, rows)


def _values(table: Table, column: str) -> pd.Series:
    values = table.numbers(column)
    table.refuse(values.isin(_MISSING_CODES), column, "looks like a code for a missing value. Leave a gap empty.")
    return values


def _labels(table: Table, column: str) -> pd.Series:
    table.refuse(table.text(column).isna(), column, "is missing, and this row needs it.")
    return table.text(column)


def _by_predator(table: Table, polygons: Polygons) -> pd.DataFrame:
    """Predators' names are in lower case, so that stomachs and biomass meet."""
    predator = _labels(table, table.column("predator")).str.casefold()
    return pd.DataFrame(
        {"year": read_years(table, one_row_each=False), "polygon": polygons.of(table), "predator": predator}
    )


def _amounts(table: Table, names: Sequence[str]) -> dict[str, pd.Series]:
    amounts = {name: table.numbers(table.column(name), required=True) for name in names}
    for name, amount in amounts.items():
        table.refuse(amount < 0, table.column(name), "is negative.")
    return amounts


def _checked(table: Table, rows: pd.DataFrame) -> pd.DataFrame:
    """Sorted, so that the order of a file's rows cannot reach a result."""
    table.stop_on_problems()
    return rows.astype({"year": int}).sort_values(list(rows.columns))
