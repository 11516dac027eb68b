"""The user's tables of species, tags, stomachs, predators, climate and indicators, with an account of their rows."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from opilio.base.errors import InputError
from opilio.base.job import Job
from opilio.base.language import record
from opilio.files.columns import amounts, names, read_years, refuse_repeats, refuse_unit_change
from opilio.files.dates import read_dates
from opilio.files.decimals import decimal_mark, parse_numbers
from opilio.files.decoding import GARBLED
from opilio.files.limits import limit
from opilio.files.positions import read_positions
from opilio.files.quality import account
from opilio.files.table import Faults, InputTable, InYears, as_codes, read_each, reads_table
from opilio.files.write import read_own_table
from opilio.stages.indicators.distribution import distance_km
from opilio.stages.indicators.settings import MISSING_CODES, ReadingSpecies, ReadingTables, Species, SpeciesNames, Tags
from opilio.stages.survey.read.joining import named_by_key, read_keys, read_own_keys, read_own_years, read_tow_dates
from opilio.stages.survey.settings.records import SurveySettings

# Names that passed through DOS hold its accented letters where Latin-1 has control codes, and Windows-1252 rare signs.
_DOS_LETTERS = {code: bytes([code]).decode("cp850") for code in range(0x80, 0xA0)} | str.maketrans("‚‡‹", "éçï")


@reads_table
def read_species(
    table: InputTable,
    settings: Species,
    date_format: str,
    tows: pd.Series | None,
    stray_share: float,
    keyed: SurveySettings | None = None,
) -> pd.DataFrame:
    """Every row, by line, with its `tow`, `species` and `number`. `left_out` gives the reason, or is empty.

    Counts and weights are seldom kept alike, so presence comes first.
    Where the survey's `tows` could not be read, the file's own stand in for them. `keyed` is the survey, if a key
    names its tows.
    """
    columns = settings.columns
    tow = _by_key(table, settings, keyed) if keyed else _by_date(table, settings, date_format, stray_share)
    rows = pd.DataFrame({"tow": tow, "species": table.codes(table.column(*columns.species))})
    tows = rows.tow.dropna() if tows is None else tows
    of_kept_tow = rows.tow.isin(tows.unique())
    absent = _absent(table.rows(of_kept_tow), settings).reindex(rows.index, fill_value=False)
    if len(tows) and rows.tow.notna().any() and not of_kept_tow.any():
        column = table.column(_key_of(settings, keyed)[-1]) if keyed else table.column(*columns.tow_number)
        raise InputError(
            f'{table.file}, from line {rows.index[0]}, column "{column}": no row has the '
            f"{'year and key' if keyed else 'date and number'} of a tow of the survey, such as {tows.iloc[0]}. "
            "Check the file's year and indicators.species.columns."
        )
    reasons = [
        (rows.tow.isna(), record("no readable date or tow number")),
        (~of_kept_tow, record("no such tow among those kept")),
        (rows.species.isna(), record("no species")),
        (rows.species.isin(as_codes(pd.Series(settings.exclude, dtype=str))), record("excluded in the config")),
        (absent, record("none was caught")),
    ]
    return rows.assign(left_out=pd.Series("", index=rows.index).case_when(reasons), number=_counted(table, settings))


def _by_date(table: InputTable, settings: Species, date_format: str, stray_share: float) -> pd.Series:
    dates = read_tow_dates(table, settings.columns, date_format, needed=False)
    if dates.isna().mean() > stray_share:
        read_tow_dates(table, settings.columns, date_format)
        table.problems.append(
            f"{table.file}: {dates.isna().mean():.0%} of the rows have no readable date. "
            "Mend them, or raise survey.limits.stray_share to leave them out."
        )
    return read_keys(table, settings.columns, dates)


def _key_of(settings: Species, survey: SurveySettings) -> list[str]:
    return settings.columns.key or survey.columns.tows.key or []


def _by_key(table: InputTable, settings: Species, survey: SurveySettings) -> pd.Series:
    keys, years = read_own_keys(table, _key_of(settings, survey)), read_own_years(table, settings.columns, survey)
    if years is None and not table.own_year:
        raise InputError(
            f"{table.file}: the file holds all years, and does not say which a row is of. Name a column of years in "
            "indicators.species.columns.survey_year, or give one file a year."
        )
    return named_by_key(pd.Series(table.own_year, keys.index) if years is None else years, keys)


def _counted(table: InputTable, settings: Species) -> pd.Series:
    """Missing where the catch was not counted: the cell is blank, 0 or text such as 5-10."""
    if not (column := table.find(settings.columns.number)):
        return pd.Series(float("nan"), index=table.cells.index)
    sheet = table.sheet
    number, doubtful = parse_numbers(table.written(column), sheet.separator, lambda: decimal_mark(sheet.cells))
    return number.where((number > 0) & ~doubtful)


def _absent(table: InputTable, settings: Species) -> pd.Series:
    """Counts may be text, such as 5-10, so only a plain zero is read."""
    columns = [
        column for headers in (settings.columns.number, settings.columns.weight) if (column := table.find(headers))
    ]
    amounts = pd.DataFrame({column: table.written(column) for column in columns}, index=table.cells.index, dtype=str)
    zeros = sum(amounts[column].str.fullmatch(r"0*[.,]?0+|0\.", na=False).astype(int) for column in columns)
    absent = (amounts.count(axis=1) > 0) & (amounts.count(axis=1) == zeros)
    if column := table.find(settings.columns.presence):
        presence = table.numbers(column)
        table.refuse(presence.notna() & ~presence.isin([0, 1]), column, "is not 0 or 1. Mend it, or leave it empty.")
        return absent.where(presence.isna(), presence == 0)
    return absent


@reads_table
def read_species_names(table: InputTable, settings: SpeciesNames, caught: pd.Series) -> pd.DataFrame:
    """Of the species `caught`. A code with several names takes the first in the alphabet."""
    codes = as_codes(table.written(table.column(*settings.code)))
    table = table.rows(codes.isin(caught.unique()))
    english, french = table.column(*settings.english), table.find(settings.french)
    names = pd.DataFrame({"species": codes, "english": table.text(english)})
    names = names.assign(french=table.text(french or english).fillna(names.english)).dropna()
    names = names.apply(lambda text: text.str.translate(_DOS_LETTERS))
    return names.sort_values(list(names.columns)).drop_duplicates("species")


@reads_table
def read_tags(table: InputTable, settings: Tags) -> pd.DataFrame:
    """Every row, by line. `year` is that of release; `left_out` gives the reason, or is empty."""
    ends = [_end(table, end, settings) for end in ("release", "recapture")]
    tags = table.text(table.column("tag"), required=True).to_frame("tag").join(ends)
    days = (tags.recapture_date - tags.release_date).dt.days
    table.refuse(days < 0, table.column("recapture_date"), "is before the release. Mend either date.")
    cause = (
        f"is over {settings.max_distance_km:g} km from the release. "
        "Look for a lost sign or swapped columns, or raise indicators.tags.max_distance_km."
    )
    table.refuse(distance_km(tags) > settings.max_distance_km, table.column("recapture_longitude"), cause)
    reasons = [
        (tags.filter(like="recapture").isna().all(axis=1), record("not recaptured")),
        (tags.isna().any(axis=1), record("the recapture lacks a date or a position")),
        (tags.duplicated(), record("repeats a row")),
        (days <= settings.min_days, record("recaptured within {number} days", number=settings.min_days)),
    ]
    return tags.assign(year=tags.release_date.dt.year, left_out=pd.Series("", index=tags.index).case_when(reasons))


def _end(table: InputTable, end: str, settings: Tags) -> pd.DataFrame:
    date, longitude, latitude = (table.column(f"{end}_{name}") for name in ("date", "longitude", "latitude"))
    required = end == "release"
    needed = table.written(date).notna() | required
    dates = read_dates(table, date, settings.date_format, needed=needed, format_key="indicators.tags.date_format")
    if required:
        table.excuse_other_years(dates.dt.year, date)
    positions = read_positions(table, longitude, latitude, settings, "indicators.tags", required=required)
    return positions.assign(date=dates).add_prefix(f"{end}_")


@dataclass(frozen=True)
class Polygons:
    """The names that a table may use (any, if none is known), and the polygon of a table that names none."""

    known: Sequence[str]
    default: str

    def of(self, table: InputTable) -> pd.Series:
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
def read_stomachs(table: InputTable, polygons: Polygons) -> pd.DataFrame:
    stomachs = _by_predator(table, polygons).assign(**_amounts(table, ["crab_g", "food_g"]))
    cause = "is more than food_g, which is all the food, crab included. Mend either."
    table.refuse(stomachs.crab_g > stomachs.food_g, table.column("crab_g"), cause)
    return _checked(table, stomachs)


@reads_table
def read_predators(table: InputTable, polygons: Polygons, rate_columns: Sequence[str]) -> pd.DataFrame:
    predators = _by_predator(table, polygons)
    refuse_repeats(table, predators, table.column("predator"), "predator, year and polygon")
    predators = predators.assign(**_amounts(table, ["biomass_t", *rate_columns]))
    series = predators.polygon + "/" + predators.predator
    refuse_unit_change(table, table.column("biomass_t"), predators.biomass_t, predators.year, series)
    return _checked(table, predators)


@reads_table
def read_by_polygon(table: InputTable, polygons: Polygons, amount: str) -> pd.DataFrame:
    rows = pd.DataFrame({"year": read_years(table, one_row_each=False), "polygon": polygons.of(table)})
    refuse_repeats(table, rows, table.column("year"), "year and polygon")
    rows = rows.assign(**_amounts(table, [amount]))
    refuse_unit_change(table, table.column(amount), rows[amount], rows.year, rows.polygon)
    return _checked(table, rows)


@reads_table
def read_nao(table: InputTable) -> pd.DataFrame:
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
def read_indicators(table: InputTable, missing_codes: Sequence[float] = MISSING_CODES) -> pd.DataFrame:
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


def _values(table: InputTable, column: str, missing_codes: Sequence[float]) -> pd.Series:
    values = table.numbers(column)
    cause = "looks like a code for a missing value. Leave a gap empty, or change indicators.ordination.missing_codes."
    table.refuse(values.isin(missing_codes), column, cause)
    return values


def _by_predator(table: InputTable, polygons: Polygons) -> pd.DataFrame:
    """Predators' names are in lower case, so that stomachs and biomass meet."""
    rows = pd.DataFrame({"year": read_years(table, one_row_each=False), "polygon": polygons.of(table)})
    return rows.assign(predator=table.codes(table.column("predator"), required=True))


def _amounts(table: InputTable, headers: Sequence[str]) -> dict[str, pd.Series]:
    return {name: amounts(table, table.column(name), required=True) for name in headers}


def _checked(table: InputTable, rows: pd.DataFrame) -> pd.DataFrame:
    """Sorted, so that the order of a file's rows cannot reach a result."""
    table.stop_on_problems()
    return rows.astype({"year": int}).sort_values(list(rows.columns))


def save_tables(tables: dict[str, pd.DataFrame], folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for name, table in tables.items():
        table.to_parquet(folder / f"{name}.parquet", index=False)


def load_tables(folders: Iterable[Path]) -> dict[str, pd.DataFrame]:
    """Tables of one name are stacked."""
    parts: dict[str, list[pd.DataFrame]] = {}
    for folder in folders:
        for path in sorted(folder.glob("*.parquet")):
            parts.setdefault(path.stem, []).append(pd.read_parquet(path))
    return {name: pd.concat(tables, ignore_index=True) for name, tables in parts.items()}


def read_tables(job: Job[ReadingTables]) -> None:
    settings = job.settings
    polygons = Polygons(settings.polygons, settings.polygon)
    readers: dict[str, Callable[[Path | InYears], pd.DataFrame]] = {
        "stomachs": partial(read_stomachs, polygons=polygons),
        "predators": partial(read_predators, polygons=polygons, rate_columns=settings.rate_columns),
        "crab_biomass": partial(read_by_polygon, polygons=polygons, amount="biomass_t"),
        "exploitable_biomass": partial(read_by_polygon, polygons=polygons, amount="biomass_t"),
        "landings": partial(read_by_polygon, polygons=polygons, amount="landings_t"),
        **({"tags": partial(read_tags, settings=settings.tags)} if settings.tags else {}),
        "nao": read_nao,
        "indicators": partial(read_indicators, missing_codes=settings.missing_codes),
    }
    files: dict[str, Path] = {}
    for name in readers:
        if not (paths := job.inputs(name)):
            continue
        if len(paths) > 1:
            raise InputError(
                f"{paths[0].name}: give the {name.replace('_', ' ')} of all years in one file, without {{year}}."
            )
        files[name] = paths[0]

    def read(name: str) -> pd.DataFrame:
        # The climate acts years later, so its earlier years are needed.
        return readers[name](files[name] if name == "nao" else InYears.assessed(files[name], settings))

    tables, accounts = {}, []
    for (name, path), rows in zip(files.items(), read_each(read, files), strict=True):
        left_out = rows.get("left_out", pd.Series("", index=rows.index))
        if name != "nao":
            inside = rows.year.between(settings.first_year or 0, settings.last_year or 9999)
            if not inside.any():
                raise InputError(f"{path.name}: no row lies between first_year and last_year.")
            left_out = left_out.where(inside, record("outside first_year to last_year"))
        tables[name] = rows[(left_out == "").to_numpy()]
        accounts.append(account(left_out[~left_out.index.duplicated()], {}).assign(file=path.name))
    save_tables(tables, job.output("tables"))
    save_tables({"quality": pd.concat(accounts)} if accounts else {}, job.output("quality"))


def read_files(
    job: Job[ReadingSpecies], tows: Sequence[pd.Series | None]
) -> tuple[list[pd.DataFrame], pd.DataFrame | None]:
    """The rows of each file, and the species' names. `tows` are those kept in each year, where they are known."""
    settings, faults = job.settings.species, Faults()
    survey = job.settings.survey
    read = partial(
        read_species, stray_share=survey.limits.stray_share, keyed=survey if survey.columns.tows.key else None
    )
    files = [
        faults.attempt(read, InYears(path, name=settings.file), settings, survey.units.date_format, its_tows)
        for path, its_tows in _with_their_tows(job, tows)
    ]
    caught = pd.concat(
        [pd.Series(dtype=str), *(rows.species[rows.left_out == ""] for rows in files if rows is not None)]
    )
    names = faults.attempt(read_species_names, job.input("names"), settings.names, caught) if settings.names else None
    faults.stop()
    return files, names


def _with_their_tows(job: Job[ReadingSpecies], tows: Sequence[Any]) -> list[tuple[Path, Any]]:
    if len(paths := job.inputs("species")) == 1:
        tows = [None if any(of_year is None for of_year in tows) else pd.concat(tows)]
    return list(zip(paths, tows, strict=True))


def read_other_species(job: Job[ReadingSpecies]) -> None:
    settings = job.settings.species
    tows = [read_own_table(path).tow for path in job.inputs("tows")]
    files, names = read_files(job, tows)
    if settings.unrecorded_tows == "empty":
        taken_as = record("tows without a record; taken as empty")
    else:
        taken_as = record("tows without a record; taken as unsorted")
    records, accounts = [], []
    for (path, its_tows), rows in zip(_with_their_tows(job, tows), files, strict=True):
        used = rows[rows.left_out == ""]
        repeats = {record("repeats a tow and species; counted once"): used.duplicated(["tow", "species"])}
        accounts.append(account(rows.left_out, repeats).assign(file=path.name))
        # pandas converts the values of `isin` one by one.
        recorded = its_tows.isin(rows.tow.unique())
        if unrecorded := int((~recorded).sum()):
            warning = {"outcome": "warning", "reason": taken_as, "rows": unrecorded, "lines": "", "file": path.name}
            accounts.append(pd.DataFrame([warning]))
        sorted_tows = its_tows if settings.unrecorded_tows == "empty" else its_tows[recorded]
        records.append(sorted_tows.to_frame().merge(used[["tow", "species", "number"]], how="left"))
    tables = {"records": pd.concat(records).groupby(["tow", "species"], as_index=False, dropna=False).number.max()}
    if names is not None:
        tables["names"] = names
    save_tables(tables, job.output("tables"))
    save_tables({"quality": pd.concat(accounts)}, job.output("quality"))
