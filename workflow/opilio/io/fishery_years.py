"""The fishery's tables by year: statistics by area, dockside landings and the user's own surveys."""

from pathlib import Path

import pandas as pd

from opilio.config.fishery import Statistics
from opilio.io.fishing_columns import amounts, names, optional_column
from opilio.io.table import Table, read_table

_YEARS = (1800, 2200)
_SURVEY_EXTRAS = ("lower_t", "upper_t", "trap_biomass_t", "pre_recruits")


def read_statistics(path: Path, statistics: Statistics) -> pd.DataFrame:
    table, columns = read_table(path), statistics.columns
    area = table.column(*columns.area)
    cpue = optional_column(table, columns.cpue, "cpue_kg_per_trap", "cpue")
    rows = _keys(table, table.column(*columns.year), optional_column(table, columns.division, "division"), area).assign(
        landings_t=amounts(table, table.column(*columns.landings), required=True),
        effort_traps=amounts(table, optional_column(table, columns.traps, "traps", "trap_hauls")),
        cpue_kg_per_trap=amounts(table, cpue),
    )
    table.refuse(rows.area.str.fullmatch("totale?s?|all", case=False), area, "would be counted twice. Remove the row.")
    # No effort beside landings means that it is unknown.
    rows["effort_traps"] = rows.effort_traps.mask((rows.effort_traps == 0) & (rows.landings_t > 0))
    rows["cpue_kg_per_trap"] = rows.cpue_kg_per_trap.mask(rows.cpue_kg_per_trap == 0)
    implied = 1000 * rows.landings_t / rows.effort_traps
    if cpue:
        ratio, limit = rows.cpue_kg_per_trap / implied, statistics.max_disagreement
        cause = "is far from landings over trap hauls. Give tonnes and kg a trap, or raise max_disagreement."
        table.refuse((ratio > limit) | (ratio < 1 / limit), cpue, cause)
    table.stop_on_problems()
    return rows.assign(cpue_kg_per_trap=rows.cpue_kg_per_trap.fillna(implied)).astype({"year": int})


def read_division_landings(path: Path) -> pd.DataFrame:
    table = read_table(path)
    rows = _keys(table, table.column("year"), table.find(["division", "polygon"]))
    rows["landings_t"] = amounts(table, table.column("landings_t"), required=True)
    table.stop_on_problems()
    return rows.astype({"year": int})


def read_division_surveys(path: Path) -> pd.DataFrame:
    """A year that only the trap survey covered has no biomass_t."""
    table = read_table(path)
    rows = _keys(table, table.column("year"), table.find(["division", "polygon"]))
    rows["biomass_t"] = amounts(table, biomass := table.column("biomass_t"))
    rows = rows.assign(**{name: amounts(table, table.find([name])) for name in _SURVEY_EXTRAS})
    table.refuse((rows.biomass_t < rows.lower_t) | (rows.biomass_t > rows.upper_t), biomass, "is outside its bounds.")
    table.stop_on_problems()
    return rows.astype({"year": int})


def _keys(table: Table, year: str, division: str | None, area: str | None = None) -> pd.DataFrame:
    years = table.numbers(year, required=True)
    table.refuse(years.notna() & ((years % 1 > 0) | ~years.between(*_YEARS)), year, "is not a year of four digits.")
    keys = pd.DataFrame(
        {"year": years, "division": names(table, division, required=True), "area": names(table, area, required=True)}
    )
    place = "area" if area else "division"
    table.refuse(years.notna() & keys.duplicated(), year, f"has a row already. Keep one row a year and {place}.")
    return keys
