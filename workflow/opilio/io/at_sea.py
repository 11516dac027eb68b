"""Observers' samples of the commercial catch, with the other species and the crabs in them."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from opilio.config.fishery import AtSea
from opilio.errors import InputError
from opilio.io.columns import HOURS_PER, KG_PER, amounts, names, optional_column, refuse_totals, refuse_unit_change
from opilio.io.dates import read_dates
from opilio.io.faults import read_each
from opilio.io.limits import limit
from opilio.io.positions import read_positions, where_recorded
from opilio.io.table import InYears, Table, reads_table

_UNITS = "fishery.at_sea.units"


def read_samples(paths: Sequence[Path | InYears], at_sea: AtSea) -> pd.DataFrame:
    """In kilograms, hours and degrees, sorted by sample."""
    earlier: set[str] = set()
    files = read_each(lambda path: _samples(path, at_sea, earlier), paths)
    return pd.concat(files).sort_values("sample", ignore_index=True)


@reads_table
def read_bycatch(table: Table, samples: pd.Series | None) -> pd.DataFrame:
    species = table.column("species")
    rows = pd.DataFrame(
        {
            "sample": _known_samples(table, samples),
            "species": names(table, species, required=True),
            "weight_kg": amounts(table, table.column("weight_kg"), required=True),
        }
    )
    refuse_totals(table, species)
    table.refuse(table.cells.duplicated(), species, "repeats a row. Remove the copy, or add the two weights.")
    return rows


@reads_table
def read_measured_crabs(table: Table, samples: pd.Series | None) -> pd.DataFrame:
    width = table.column("carapace_width_mm")
    rows = pd.DataFrame(
        {
            "sample": _known_samples(table, samples),
            "width_mm": amounts(table, width, required=True),
            "shell_condition": table.codes(table.column("shell_condition")).fillna("unknown"),
        }
    )
    table.stop_on_problems()
    least_mm, most_mm = limit("at_sea_median_width_mm")
    if not least_mm <= rows.width_mm.median() <= most_mm:
        raise InputError(
            f'{table.file}, from line {rows.index[0]}, column "{width}": the median is {rows.width_mm.median():g}. '
            "Give millimetres, or widen limits.at_sea_median_width_mm."
        )
    by_sample = rows.width_mm.groupby(rows["sample"]).transform("max")
    cause = "is too small, like all of its sample. Give millimetres, or lower limits.at_sea_smallest_sample_mm."
    table.refuse(by_sample < limit("at_sea_smallest_sample_mm"), width, cause)
    return rows


@reads_table
def _samples(table: Table, at_sea: AtSea, earlier: set[str]) -> pd.DataFrame:
    """Adds the samples' names to `earlier`."""
    columns, units, sample = at_sea.columns, at_sea.units, table.column(*at_sea.columns.sample)
    soft = optional_column(table, columns.soft_crabs, "soft_crabs")
    dates = read_dates(table, table.column(*columns.date), units.date_format, format_key=f"{_UNITS}.date_format")
    samples, kept = table.codes(sample, required=True), table.column(*columns.kept)
    repeated = samples.notna() & (samples.duplicated() | samples.isin(earlier))
    table.refuse(repeated, sample, "names another sample too. Give each its own name, over all years.")
    earlier.update(samples.dropna())
    table.excuse_other_years(dates.dt.year, table.column(*columns.date))
    rows = _positions(table, at_sea).assign(
        sample=samples,
        date=dates,
        kept_kg=amounts(table, kept) * KG_PER[units.catch],
        discarded_kg=amounts(table, optional_column(table, columns.discarded, "discarded_kg")) * KG_PER[units.catch],
        crabs=_counts(table, optional_column(table, columns.crabs, "crabs")),
        soft_crabs=_counts(table, soft),
        traps=amounts(table, optional_column(table, columns.traps, "traps")),
        soak_h=amounts(table, optional_column(table, columns.soak, "soak_h")) * HOURS_PER[units.soak],
        area=names(table, optional_column(table, columns.area, "area")),
        division=names(table, optional_column(table, columns.division, "division")),
    )
    refuse_unit_change(table, kept, rows.kept_kg, dates.dt.year)
    if soft:
        table.refuse(rows.soft_crabs > rows.crabs, soft, "is more than the crabs examined, soft included. Mend either.")
    return rows


def _positions(table: Table, at_sea: AtSea) -> pd.DataFrame:
    columns, units = at_sea.columns, at_sea.units
    longitude = optional_column(table, columns.longitude, "longitude")
    if not longitude:
        return pd.DataFrame(np.nan, index=table.cells.index, columns=["longitude", "latitude"])
    latitude = table.column(*columns.latitude or ["latitude"])
    positions = read_positions(table, longitude, latitude, units, _UNITS, required=False)
    return where_recorded(positions)


def _counts(table: Table, column: str | None) -> pd.Series:
    counts = amounts(table, column)
    if column:
        table.refuse(counts % 1 > 0, column, "is not a whole number of crabs. Mend it.")
    return counts


def _known_samples(table: Table, samples: pd.Series | None) -> pd.Series:
    codes = table.codes(column := table.column("sample"))
    if samples is not None:  # Their own file may be unreadable.
        table.refuse(~codes.isin(samples), column, "is not in the at-sea samples. Add the sample, or remove the row.")
    return codes
