"""Recruitment stages by year, from the user's table or the kriged series, in kt and millions."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from opilio.errors import InputError
from opilio.io.columns import read_years, refuse_unit_change
from opilio.io.table import Table, reads_table

_WEIGHT = {"kt": 1.0, "t": 1e-3}
_NUMBER = {"million": 1.0, "crabs": 1e-6}
_UNITS = {"r1": _WEIGHT, "r2": _NUMBER, "r3": _NUMBER, "r4": _NUMBER, "residual": _WEIGHT, "commercial": _WEIGHT}


@reads_table
def read_stages(table: Table, stock: str, first_year: int | None, last_year: int | None) -> pd.DataFrame:
    """A header ends in its unit, as r1_kt or r2_crabs; r1_sd is in the unit of its estimate."""
    years = read_years(table)
    wanted = years.between(first_year or -np.inf, last_year or np.inf)
    table, years = table.rows(wanted), years[wanted].astype(int)

    def refuse(faulty: pd.Series, column: str, cause: str) -> None:
        for line in faulty.index[faulty]:
            table.refuse(pd.Series([True], index=[line]), column, f"{cause} ({stock}, {years[line]}).")

    columns: dict[str, pd.Series] = {}
    for name, units in _UNITS.items():
        if name == "commercial" and not table.find([f"{name}_{unit}" for unit in units]):
            continue
        column, factor = _with_unit(table, name, units)
        se_column = table.column(f"{name}_sd", f"{name}_se", f"{name}_se_{'t' if factor != 1 else 'kt'}")
        estimate, se = table.numbers(column), table.numbers(se_column)
        refuse(estimate <= 0, column, "is not above zero. Leave the cell empty if there is no estimate")
        refuse(
            estimate.notna() & ~(se > 0),
            se_column,
            "is not a standard error above zero. Give one, or empty the estimate",
        )
        refuse_unit_change(table, column, estimate, years)
        columns |= {name: estimate * factor, f"{name}_se": se.where(estimate.notna()) * factor}
    column, factor = _with_unit(table, "landings", _WEIGHT)
    columns["landings_kt"] = table.numbers(column) * factor
    refuse(columns["landings_kt"] < 0, column, "is negative. Write 0 for a closed fishery")
    refuse_unit_change(table, column, columns["landings_kt"] / factor, years)
    refuse(table.written(column).isna() & (years > years.min()), column, "is no catch. Write 0 for a closed fishery")
    return pd.DataFrame(columns).set_index(years.rename("year")).sort_index().assign(source="series")


def kriged_stages(biomass: pd.DataFrame, categories: Mapping[str, str], stock: str) -> pd.DataFrame:
    """From one polygon's rows of biomass.csv, indexed by year. A published figure without an error is a gap."""
    columns: dict[str, pd.Series] = {}
    for name, units in _UNITS.items():
        rows = biomass[biomass.category == categories[name]]
        if rows.empty and name == "commercial":
            continue
        if rows.empty or rows.unit.iloc[0] not in units:
            raise InputError(
                f'{stock}: the forecast needs a kriged category "{categories[name]}" in {list(units)[1]}. '
                f"Add it to the survey's categories, or name another in recruitment.categories.{name}."
            )
        usable = (rows.estimate > 0) & (rows.se > 0)
        if faulty := [str(year) for year in rows.index[~usable & (rows.source == "survey")]]:
            raise InputError(
                f'{stock}, {", ".join(faulty)}: the kriged "{categories[name]}" or its standard error is not above '
                "zero. Set first_year or last_year to leave it out, or give recruitment.series with an empty cell."
            )
        factor = units[rows.unit.iloc[0]]
        columns |= {name: rows.estimate.where(usable) * factor, f"{name}_se": rows.se.where(usable) * factor}
    return pd.DataFrame(columns).sort_index().assign(source=biomass.source.groupby("year").first())


def _with_unit(table: Table, name: str, units: Mapping[str, float]) -> tuple[str, float]:
    column = table.column(*(f"{name}_{unit}" for unit in units))
    return column, next((factor for unit, factor in units.items() if table.find([f"{name}_{unit}"]) == column), 1.0)
