"""The user's tables of stomachs, predators, climate, amounts by polygon and yearly indicators."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from opilio.config.indicators import MISSING_CODES
from opilio.decoding import GARBLED
from opilio.errors import InputError
from opilio.io.columns import amounts, names, read_years, refuse_repeats, refuse_unit_change
from opilio.io.limits import limit
from opilio.io.table import Table, reads_table


@dataclass(frozen=True)
class Polygons:
    """The names that a table may use (any, if none is known), and the polygon of a table that names none."""

    known: Sequence[str]
    default: str

    def of(self, table: Table) -> pd.Series:
        column = table.find(["polygon", "division"])
        if not column:
            return pd.Series(self.default, index=table.cells.index)
        if not self.known:
            return names(table, column, required=True)
        written = table.text(column, required=True)
        matched = written.str.casefold().map({name.casefold(): name for name in self.known})
        cause = f"is not in region.polygons.use, which has {', '.join(self.known)}. Mend either."
        table.refuse(written.notna() & matched.isna(), column, cause)
        return matched


@reads_table
def read_stomachs(table: Table, polygons: Polygons) -> pd.DataFrame:
    stomachs = _by_predator(table, polygons).assign(**_amounts(table, ["crab_g", "food_g"]))
    cause = "is more than food_g, which is all the food, crab included. Mend either."
    table.refuse(stomachs.crab_g > stomachs.food_g, table.column("crab_g"), cause)
    return _checked(table, stomachs)


@reads_table
def read_predators(table: Table, polygons: Polygons, rate_columns: Sequence[str]) -> pd.DataFrame:
    predators = _by_predator(table, polygons)
    refuse_repeats(table, predators, table.column("predator"), "predator, year and polygon")
    predators = predators.assign(**_amounts(table, ["biomass_t", *rate_columns]))
    series = predators.polygon + "/" + predators.predator
    refuse_unit_change(table, table.column("biomass_t"), predators.biomass_t, predators.year, series)
    return _checked(table, predators)


@reads_table
def read_by_polygon(table: Table, polygons: Polygons, amount: str) -> pd.DataFrame:
    rows = pd.DataFrame({"year": read_years(table, one_row_each=False), "polygon": polygons.of(table)})
    refuse_repeats(table, rows, table.column("year"), "year and polygon")
    rows = rows.assign(**_amounts(table, [amount]))
    refuse_unit_change(table, table.column(amount), rows[amount], rows.year, rows.polygon)
    return _checked(table, rows)


@reads_table
def read_nao(table: Table) -> pd.DataFrame:
    month, index = table.column("month"), table.column("nao")
    months = pd.DataFrame({"year": read_years(table, one_row_each=False), "month": table.numbers(month, required=True)})
    table.refuse(
        months.month.notna() & ~months.month.isin(range(1, 13)), month, "is not a month from 1 to 12. Mend it."
    )
    refuse_repeats(table, months, month, "year and month")
    nao = table.numbers(index)
    cause = "cannot be the index. Leave a missing month empty, or raise limits.largest_nao."
    table.refuse(nao.abs() > limit("largest_nao"), index, cause)
    return _checked(table, months.assign(nao=nao))


@reads_table
def read_indicators(table: Table, missing_codes: Sequence[float] = MISSING_CODES) -> pd.DataFrame:
    """year, indicator and value, from a long table or a wide one. A blank is a gap."""
    if column := table.find(["indicator"]):
        rows = pd.DataFrame(
            {"year": read_years(table, one_row_each=False), "indicator": names(table, column, required=True)}
        )
        refuse_repeats(table, rows, column, "year and indicator")
        return _checked(table, rows.assign(value=_values(table, table.column("value"), missing_codes)))
    headers = table.cells.columns.drop(table.column("year"))
    if headers.empty or "" in headers or headers.has_duplicates:
        raise InputError(f"{table.file}, header: give each indicator's column a name of its own.")
    if garbled := table.garbled(headers):
        raise InputError(f"{table.file}, header: {garbled[0]} {GARBLED}")
    years = read_years(table)
    rows = pd.concat(
        pd.DataFrame({"year": years, "indicator": name, "value": _values(table, name, missing_codes)})
        for name in headers
    )
    return _checked(table, rows)


def _values(table: Table, column: str, missing_codes: Sequence[float]) -> pd.Series:
    values = table.numbers(column)
    cause = "looks like a code for a missing value. Leave a gap empty, or change indicators.ordination.missing_codes."
    table.refuse(values.isin(missing_codes), column, cause)
    return values


def _by_predator(table: Table, polygons: Polygons) -> pd.DataFrame:
    """Predators' names are in lower case, so that stomachs and biomass meet."""
    rows = pd.DataFrame({"year": read_years(table, one_row_each=False), "polygon": polygons.of(table)})
    return rows.assign(predator=table.codes(table.column("predator"), required=True))


def _amounts(table: Table, headers: Sequence[str]) -> dict[str, pd.Series]:
    return {name: amounts(table, table.column(name), required=True) for name in headers}


def _checked(table: Table, rows: pd.DataFrame) -> pd.DataFrame:
    """Sorted, so that the order of a file's rows cannot reach a result."""
    table.stop_on_problems()
    return rows.astype({"year": int}).sort_values(list(rows.columns))
