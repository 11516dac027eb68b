"""The fishery's logbooks: a row for each haul or trip."""

from pathlib import Path

import pandas as pd

from opilio.config.logbooks import LogbookSettings
from opilio.errors import InputError
from opilio.io.dates import read_dates
from opilio.io.fishing_columns import HOURS_PER, KG_PER, amounts, names, optional_column
from opilio.io.positions import read_positions
from opilio.io.table import Table, read_table


def read_logbook(path: Path, logbooks: LogbookSettings) -> pd.DataFrame:
    """Every row, by line, in kilograms, hours and degrees. What is missing stays missing."""
    table, columns, units = read_table(path), logbooks.columns, logbooks.units
    catch, soak = table.column(*columns.catch), optional_column(table, columns.soak, "soak_h")
    vessel = optional_column(table, columns.vessel, "vessel")
    records = _positions(table, logbooks).assign(
        date=read_dates(table, table.column(*columns.date), units.date_format, format_key="logbooks.units.date_format"),
        catch_kg=amounts(table, catch) * KG_PER[units.catch],
        traps=amounts(table, table.column(*columns.traps)),
        soak_h=amounts(table, soak) * HOURS_PER[units.soak],
        vessel=_vessels(table, vessel),
        area=names(table, optional_column(table, columns.area, "area")),
        division=names(table, optional_column(table, columns.division, "division")),
    )
    table.stop_on_problems()
    limits = logbooks.limits
    per_trap_kg = records.catch_kg / records.traps.where(records.traps > 0)
    _refuse_wrong_unit(table, catch, per_trap_kg, "kg a trap", limits.catch_per_trap_kg, "catch", "catch_per_trap_kg")
    _refuse_wrong_unit(table, soak, records.soak_h, "hours", limits.soak_h, "soak", "soak_h")
    # Columns that we do not read, such as a string number, can tell two records apart.
    records["repeats_a_row"] = table.cells.duplicated() & records.longitude.notna()
    if (repeats := records.repeats_a_row).mean() > limits.repeated_share:
        raise InputError(
            f"{table.file}, from line {repeats.idxmax()}: {repeats.sum()} of {len(repeats)} records repeat an earlier "
            "row, so their catch would count twice. Remove the copies, or raise logbooks.limits.repeated_share."
        )
    return records


def _vessels(table: Table, column: str | None) -> pd.Series:
    """One vessel written in two ways must not count as two."""
    if not column:
        return names(table, None)
    accents_apart = table.codes(column).str.normalize("NFKD")
    codes = accents_apart.str.replace("[\\s.,'’_\u0300-\u036f-]+", "", regex=True)
    return codes.mask(codes.isin(["", "0", "?", "unknown", "inconnu"]))


def _positions(table: Table, logbooks: LogbookSettings) -> pd.DataFrame:
    columns, units = logbooks.columns, logbooks.units
    longitude, latitude = table.column(*columns.longitude), table.column(*columns.latitude)
    positions = read_positions(
        table, longitude, latitude, units.position, units.hemisphere, required=False, unit_key="logbooks.units.position"
    )
    return positions.where(positions.notna().all(axis=1) & (positions != 0).any(axis=1), axis=0)


def _refuse_wrong_unit(
    table: Table, column: str | None, values: pd.Series, unit: str, usual: tuple[float, float], key: str, limit: str
) -> None:
    median = values[values > 0].median()
    if median < usual[0] or median > usual[1]:
        raise InputError(
            f'{table.file}, column "{column}": the median is {median:.3g} {unit}, outside {usual[0]:g} to '
            f"{usual[1]:g}. Set logbooks.units.{key}, or widen logbooks.limits.{limit}."
        )
