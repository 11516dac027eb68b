"""The fishery's tables by year: statistics by area, dockside landings and the user's own surveys."""

import pandas as pd

from opilio.config.fishery import Statistics
from opilio.io.columns import (
    amounts,
    names,
    optional_column,
    read_years,
    refuse_repeats,
    refuse_totals,
    refuse_unit_change,
)
from opilio.io.table import Table, reads_table

_SURVEY_EXTRAS = ("lower_t", "upper_t", "trap_biomass_t", "pre_recruits")


@reads_table
def read_statistics(table: Table, statistics: Statistics) -> pd.DataFrame:
    columns = statistics.columns
    area = table.column(*columns.area)
    cpue = optional_column(table, columns.cpue, "cpue_kg_per_trap", "cpue")
    rows = _keys(table, table.column(*columns.year), optional_column(table, columns.division, "division"), area).assign(
        landings_t=amounts(table, table.column(*columns.landings), required=True),
        effort_traps=amounts(table, optional_column(table, columns.traps, "traps", "trap_hauls")),
        cpue_kg_per_trap=amounts(table, cpue),
    )
    refuse_totals(table, area)
    refuse_unit_change(table, table.column(*columns.landings), rows.landings_t, rows.year)
    # No effort beside landings means that it is unknown.
    rows["effort_traps"] = rows.effort_traps.mask((rows.effort_traps == 0) & (rows.landings_t > 0))
    rows["cpue_kg_per_trap"] = rows.cpue_kg_per_trap.mask(rows.cpue_kg_per_trap == 0)
    implied = 1000 * rows.landings_t / rows.effort_traps
    if cpue:
        ratio, limit = rows.cpue_kg_per_trap / implied, statistics.max_disagreement
        cause = (
            "is far from landings over trap hauls. Give tonnes and kg a trap, "
            "or raise fishery.statistics.max_disagreement."
        )
        table.refuse((ratio > limit) | (ratio < 1 / limit), cpue, cause)
    table.stop_on_problems()
    return rows.assign(cpue_kg_per_trap=rows.cpue_kg_per_trap.fillna(implied)).astype({"year": int})


@reads_table
def read_division_landings(table: Table) -> pd.DataFrame:
    rows = _keys(table, table.column("year"), table.find(["division", "polygon"]))
    rows["landings_t"] = amounts(table, landings := table.column("landings_t"), required=True)
    refuse_unit_change(table, landings, rows.landings_t, rows.year, rows.division)
    table.stop_on_problems()
    return rows.astype({"year": int})


@reads_table
def read_division_surveys(table: Table) -> pd.DataFrame:
    """A year that only the trap survey covered has no biomass_t."""
    rows = _keys(table, table.column("year"), table.find(["division", "polygon"]))
    rows["biomass_t"] = amounts(table, biomass := table.column("biomass_t"))
    rows = rows.assign(**{name: amounts(table, table.find([name])) for name in _SURVEY_EXTRAS})
    outside = (rows.biomass_t < rows.lower_t) | (rows.biomass_t > rows.upper_t)
    table.refuse(outside, biomass, "is outside its bounds. Mend either.")
    refuse_unit_change(table, biomass, rows.biomass_t, rows.year, rows.division)
    table.stop_on_problems()
    return rows.astype({"year": int})


def _keys(table: Table, year: str, division: str | None, area: str | None = None) -> pd.DataFrame:
    years = read_years(table, year, one_row_each=False)
    keys = pd.DataFrame(
        {"year": years, "division": names(table, division, required=True), "area": names(table, area, required=True)}
    )
    refuse_repeats(table, keys, year, f"year and {'area' if area else 'division'}")
    return keys
