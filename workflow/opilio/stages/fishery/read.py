"""The fishery's own files, other than logbooks: at-sea samples, statistics by area, landings and biomass."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from opilio.base.errors import InputError
from opilio.base.job import Job
from opilio.files.columns import (
    HOURS_PER,
    KG_PER,
    amounts,
    names,
    optional_column,
    read_years,
    refuse_catch_rates_in_another_unit,
    refuse_repeats,
    refuse_totals,
    refuse_unit_change,
)
from opilio.files.contradictions import (
    Stated,
    refuse_above,
    refuse_landings_above,
    refuse_other_scale,
    refuse_outside_bounds,
    refuse_part_above_whole,
)
from opilio.files.dates import read_dates
from opilio.files.limits import limit
from opilio.files.positions import read_positions, where_recorded
from opilio.files.table import Faults, InputTable, InYears, read_each, reads_table
from opilio.stages.fishery.records import DIVISION_YEAR, named
from opilio.stages.fishery.settings import AtSea, ReadingFishery, Statistics
from opilio.stages.logbooks.weeks import week_of_year

_UNITS = "fishery.at_sea.units"
_SURVEY_EXTRAS = ("lower_t", "upper_t", "trap_biomass_t", "pre_recruits")


def read_samples(paths: Sequence[Path | InYears], at_sea: AtSea) -> pd.DataFrame:
    """In kilograms, hours and degrees, sorted by sample."""
    earlier: set[str] = set()
    files = read_each(lambda path: _samples(path, at_sea, earlier), paths)
    return pd.concat(files).sort_values("sample", ignore_index=True)


@reads_table
def read_bycatch(table: InputTable, samples: pd.Series | None) -> pd.DataFrame:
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
def read_measured_crabs(table: InputTable, samples: pd.Series | None) -> pd.DataFrame:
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
def _samples(table: InputTable, at_sea: AtSea, earlier: set[str]) -> pd.DataFrame:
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
    table.problems.attempt(_refuse_discards_above_catch, table, rows)
    return rows


def _refuse_discards_above_catch(table: InputTable, rows: pd.DataFrame) -> None:
    """One set can be all soft crab. A year's sets cannot, if anything was kept at all."""
    weighed = rows.drop(table.unused_lines()).dropna(subset=["kept_kg", "discarded_kg"]).reset_index(names="line")
    years = weighed.groupby(weighed.date.dt.year).agg({"kept_kg": "sum", "discarded_kg": "sum", "line": "min"})
    years = years[years.kept_kg > 0]
    places = [f"{table.file}, from line {line}, the discards of {year:.0f} in kg" for year, line in years.line.items()]
    discards, kept = (
        Stated(years.discarded_kg, pd.Series(places, years.index)),
        Stated.computed("the samples", years.kept_kg),
    )
    refuse_above(discards, kept, "the weight kept", "discards_over_kept", "Give both in fishery.at_sea.units.catch.")


def _positions(table: InputTable, at_sea: AtSea) -> pd.DataFrame:
    columns, units = at_sea.columns, at_sea.units
    longitude = optional_column(table, columns.longitude, "longitude")
    if not longitude:
        return pd.DataFrame(np.nan, index=table.cells.index, columns=["longitude", "latitude"])
    latitude = table.column(*columns.latitude or ["latitude"])
    positions = read_positions(table, longitude, latitude, units, _UNITS, required=False)
    return where_recorded(positions)


def _counts(table: InputTable, column: str | None) -> pd.Series:
    counts = amounts(table, column)
    if column:
        table.refuse(counts % 1 > 0, column, "is not a whole number of crabs. Mend it.")
    return counts


def _known_samples(table: InputTable, samples: pd.Series | None) -> pd.Series:
    codes = table.codes(column := table.column("sample"))
    if samples is not None:  # Their own file may be unreadable.
        table.refuse(~codes.isin(samples), column, "is not in the at-sea samples. Add the sample, or remove the row.")
    return codes


@reads_table
def read_statistics(table: InputTable, statistics: Statistics) -> pd.DataFrame:
    columns = statistics.columns
    area = table.column(*columns.area)
    cpue = optional_column(table, columns.cpue, "cpue_kg_per_trap", "cpue")
    rows = _keys(table, table.column(*columns.year), optional_column(table, columns.division, "division"), area).assign(
        landings_t=amounts(table, table.column(*columns.landings), required=True),
        effort_traps=amounts(table, optional_column(table, columns.traps, "traps", "trap_hauls")),
        cpue_kg_per_trap=amounts(table, cpue),
    )
    refuse_totals(table, area)
    refuse_unit_change(table, table.column(*columns.landings), rows.landings_t, rows.year, may_close=True)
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
    rows["cpue_kg_per_trap"] = rows.cpue_kg_per_trap.fillna(implied)
    column, what = (cpue, "catch rate") if cpue else (table.column(*columns.landings), "of landings over trap hauls")
    refuse_catch_rates_in_another_unit(table, column, rows.cpue_kg_per_trap, what)
    return _placed(table, rows).assign(header=table.column(*columns.landings))


@reads_table
def read_division_landings(table: InputTable) -> pd.DataFrame:
    rows = _keys(table, table.column("year"), table.find(["division", "polygon"]))
    rows["landings_t"] = amounts(table, landings := table.column("landings_t"), required=True)
    refuse_unit_change(table, landings, rows.landings_t, rows.year, rows.division, may_close=True)
    return _placed(table, rows)


@reads_table
def read_division_surveys(table: InputTable) -> pd.DataFrame:
    """A year that only the trap survey covered has no biomass_t."""
    rows = _keys(table, table.column("year"), table.find(["division", "polygon"]))
    rows["biomass_t"] = amounts(table, biomass := table.column("biomass_t"))
    rows = rows.assign(**{name: amounts(table, table.find([name])) for name in _SURVEY_EXTRAS})
    bounded = (Stated.in_table(table, table.find([name]), rows[name]) for name in ("biomass_t", "lower_t", "upper_t"))
    table.problems.attempt(refuse_outside_bounds, *bounded)
    refuse_unit_change(table, biomass, rows.biomass_t, rows.year, rows.division)
    return _placed(table, rows)


def _placed(table: InputTable, rows: pd.DataFrame) -> pd.DataFrame:
    table.stop_on_problems()
    return rows.astype({"year": int}).assign(file=table.file, line=rows.index)


def reported_landings(tables: Mapping[str, pd.DataFrame]) -> Iterator[Stated]:
    """By year and division: the dockside landings, then the largest area of the statistics."""
    for name in ("landings", "statistics"):
        if name in tables:
            largest = tables[name].sort_values("landings_t").drop_duplicates(DIVISION_YEAR, keep="last")
            yield Stated.in_rows(largest.set_index(DIVISION_YEAR).sort_index(), "landings_t")


def _refuse_contradictions(tables: Mapping[str, pd.DataFrame]) -> None:
    landings = list(reported_landings(tables))
    if len(landings) == 2:
        dockside, of_an_area = landings
        refuse_part_above_whole(of_an_area, dockside, "the landings of its whole division")
        refuse_other_scale(dockside, of_an_area)
    if landings and "surveys" in tables:
        # A survey comes before its year's fishery in some divisions, and after it in others.
        surveys = tables["surveys"].dropna(subset="biomass_t")
        either = pd.concat([surveys, surveys.assign(year=surveys.year + 1)]).sort_values("biomass_t")
        larger = either.drop_duplicates(DIVISION_YEAR, keep="last")
        biomass = Stated.in_rows(larger.set_index(DIVISION_YEAR), "biomass_t")
        refuse_landings_above(landings[0], biomass, is_index=True)
        refuse_other_scale(landings[0].without_test_fishing(), Stated.in_rows(surveys, "biomass_t"))


def _keys(table: InputTable, year: str, division: str | None, area: str | None = None) -> pd.DataFrame:
    years = read_years(table, year, one_row_each=False)
    keys = pd.DataFrame(
        {"year": years, "division": names(table, division, required=True), "area": names(table, area, required=True)}
    )
    refuse_repeats(table, keys, year, f"year and {'area' if area else 'division'}")
    return keys


def run(job: Job[ReadingFishery]) -> None:
    folder = job.output("folder")
    folder.mkdir(parents=True, exist_ok=True)
    yearly, at_sea = read_each(lambda read: read(job), [_yearly, _at_sea])
    for name, table in (yearly | at_sea).items():
        table.sort_values(list(table.columns), ignore_index=True).to_parquet(folder / f"{name}.parquet")


def _yearly(job: Job[ReadingFishery]) -> dict[str, pd.DataFrame]:
    readers: dict[str, Callable[..., pd.DataFrame]] = {}
    if statistics := job.settings.statistics:
        readers["statistics"] = partial(read_statistics, statistics=statistics)
    readers |= {"landings": read_division_landings, "surveys": read_division_surveys}
    tables, faults = {}, Faults()
    for name, read in readers.items():
        if len(paths := job.inputs(name)) > 1:
            raise InputError(f"{paths[0].name}: fishery's {name} take one file for all years, without {{year}}.")
        if paths:
            tables[name] = faults.attempt(read, InYears.assessed(paths[0], job.settings))
    faults.stop()
    tables = {name: named(_assessed(rows, name, job), job.settings.stock) for name, rows in tables.items()}
    _refuse_contradictions(tables)
    return {name: rows if name == "statistics" else rows.drop(columns="area") for name, rows in tables.items()}


def _at_sea(job: Job[ReadingFishery]) -> dict[str, pd.DataFrame]:
    if not ((at_sea := job.settings.at_sea) and job.inputs("samples")):
        return {}
    faults, parts = Faults(), {}
    files = [InYears.assessed(path, job.settings, at_sea.file) for path in job.inputs("samples")]
    samples = faults.attempt(read_samples, files, at_sea)
    known = None if faults else samples["sample"]
    for name, read in {"bycatch": read_bycatch, "measured_crabs": read_measured_crabs}.items():
        if job.inputs(name):
            parts[name] = [faults.attempt(read, path, known) for path in job.inputs(name)]
    faults.stop()
    assessed = _assessed(samples.assign(year=samples.date.dt.year, week=week_of_year(samples.date)), "samples", job)
    return {"samples": assessed} | {name: pd.concat(tables) for name, tables in parts.items()}


def _assessed(rows: pd.DataFrame, name: str, job: Job[ReadingFishery]) -> pd.DataFrame:
    within = rows.year.between(job.settings.first_year or -np.inf, job.settings.last_year or np.inf)
    if not within.any():
        raise InputError(
            f"{job.inputs(name)[0].name}: its years, {rows.year.min()} to {rows.year.max()}, are all outside "
            "first_year and last_year. Widen them, or take the file out of the fishery section."
        )
    return rows[within]
