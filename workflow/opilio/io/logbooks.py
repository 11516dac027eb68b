"""The fishery's logbooks: a row for each haul or trip."""

import pandas as pd

from opilio.config.logbooks import LogbookSettings
from opilio.errors import InputError
from opilio.io.columns import HOURS_PER, KG_PER, amounts, names, optional_column
from opilio.io.dates import read_dates
from opilio.io.positions import read_positions, where_recorded
from opilio.io.table import Table, reads_table

_UNITS = {"catch_per_trap_kg": ("kg a trap", "catch"), "soak_h": ("hours", "soak")}
_FEWEST_RECORDS = 10


@reads_table
def read_logbook(table: Table, logbooks: LogbookSettings) -> pd.DataFrame:
    """Every row, by line, in kilograms, hours and degrees. What is missing stays missing."""
    columns, units = logbooks.columns, logbooks.units
    catch, soak = table.column(*columns.catch), optional_column(table, columns.soak, "soak_h")
    vessel = optional_column(table, columns.vessel, "vessel")
    dates = read_dates(table, table.column(*columns.date), units.date_format, format_key="logbooks.units.date_format")
    table.excuse_other_years(dates.dt.year, table.column(*columns.date))
    records = _positions(table, logbooks).assign(
        date=dates,
        catch_kg=amounts(table, catch) * KG_PER[units.catch],
        traps=amounts(table, table.column(*columns.traps)),
        soak_h=amounts(table, soak) * HOURS_PER[units.soak],
        vessel=_vessels(table, vessel),
        area=names(table, optional_column(table, columns.area, "area")),
        division=names(table, optional_column(table, columns.division, "division")),
    )
    used, limits = records.drop(table.unused_lines()), logbooks.limits
    per_trap_kg = used.catch_kg / used.traps.where(used.traps > 0)
    _refuse_wrong_unit(table, catch, per_trap_kg, dates, limits, "catch_per_trap_kg")
    _refuse_wrong_unit(table, soak, used.soak_h, dates, limits, "soak_h")
    # Columns that we do not read, such as a string number, can tell two records apart.
    records["repeats_a_row"] = table.cells.duplicated() & records.longitude.notna()
    if (repeats := records.repeats_a_row[used.index]).mean() > limits.repeated_share:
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
    positions = read_positions(table, longitude, latitude, units, "logbooks.units", required=False)
    return where_recorded(positions)


def _refuse_wrong_unit(
    table: Table, column: str | None, values: pd.Series, dates: pd.Series, limits: object, limit_key: str
) -> None:
    """In each year that has enough records to tell, or else in the whole file."""
    (unit, unit_key), (least, most) = _UNITS[limit_key], getattr(limits, limit_key)
    values = values[values > 0]
    years = [rows for _, rows in values.groupby(dates.dt.year) if len(rows) >= _FEWEST_RECORDS]
    for rows in years or [values]:
        if rows.median() < least or rows.median() > most:
            year = f" of {dates[rows.index[0]].year}" if years else ""
            table.problems.append(
                f'{table.file}, from line {rows.index[0]}, column "{column}": the median{year} is {rows.median():.3g} '
                f"{unit}, outside {least:g} to {most:g}. Set logbooks.units.{unit_key} to the unit of every year, "
                f"or widen logbooks.limits.{limit_key}."
            )
