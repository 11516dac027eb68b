"""The other species caught in the survey's tows. Counts and weights are seldom kept alike, so presence comes first."""

import pandas as pd

from opilio.config.indicators import Species, SpeciesNames
from opilio.errors import InputError
from opilio.io.decimals import decimal_mark, parse_numbers
from opilio.io.table import Table, as_codes, reads_table
from opilio.io.tow_keys import read_keys, read_tow_dates

# Names that passed through DOS hold its accented letters where Latin-1 has control codes, and Windows-1252 rare signs.
_DOS_LETTERS = {code: bytes([code]).decode("cp850") for code in range(0x80, 0xA0)} | str.maketrans("‚‡‹", "éçï")


@reads_table
def read_species(
    table: Table, settings: Species, date_format: str, tows: pd.Series | None, stray_share: float
) -> pd.DataFrame:
    """Every row, by line, with its `tow`, `species` and `number`. `left_out` gives the reason, or is empty.

    Where the survey's `tows` could not be read, the file's own stand in for them.
    """
    columns = settings.columns
    dates = read_tow_dates(table, columns, date_format, needed=False)
    rows = pd.DataFrame(
        {"tow": read_keys(table, columns, dates), "species": table.codes(table.column(*columns.species))}
    )
    if dates.isna().mean() > stray_share:
        read_tow_dates(table, columns, date_format)
        table.problems.append(
            f"{table.file}: {dates.isna().mean():.0%} of the rows have no readable date. "
            "Mend them, or raise survey.limits.stray_share to leave them out."
        )
    tows = rows.tow.dropna() if tows is None else tows
    of_kept_tow = rows.tow.isin(tows.unique())
    absent = _absent(table.rows(of_kept_tow), settings).reindex(rows.index, fill_value=False)
    if len(tows) and rows.tow.notna().any() and not of_kept_tow.any():
        raise InputError(
            f'{table.file}, from line {rows.index[0]}, column "{table.column(*columns.tow_number)}": no row has the '
            f"date and number of a tow of the survey, such as {tows.iloc[0]}. "
            "Check the file's year and indicators.species.columns."
        )
    reasons = [
        (rows.tow.isna(), "no readable date or tow number"),
        (~of_kept_tow, "no such tow among those kept"),
        (rows.species.isna(), "no species"),
        (rows.species.isin(as_codes(pd.Series(settings.exclude, dtype=str))), "excluded in the config"),
        (absent, "none was caught"),
    ]
    return rows.assign(left_out=pd.Series("", index=rows.index).case_when(reasons), number=_counted(table, settings))


def _counted(table: Table, settings: Species) -> pd.Series:
    """Missing where the catch was not counted: the cell is blank, 0 or text such as 5-10."""
    if not (column := table.find(settings.columns.number)):
        return pd.Series(float("nan"), index=table.cells.index)
    sheet = table.sheet
    number, doubtful = parse_numbers(table.written(column), sheet.separator, lambda: decimal_mark(sheet.cells))
    return number.where((number > 0) & ~doubtful)


def _absent(table: Table, settings: Species) -> pd.Series:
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
def read_species_names(table: Table, settings: SpeciesNames, caught: pd.Series) -> pd.DataFrame:
    """Of the species `caught`. A code with several names takes the first in the alphabet."""
    codes = as_codes(table.written(table.column(*settings.code)))
    table = table.rows(codes.isin(caught.unique()))
    english, french = table.column(*settings.english), table.find(settings.french)
    names = pd.DataFrame({"species": codes, "english": table.text(english)})
    names = names.assign(french=table.text(french or english).fillna(names.english)).dropna()
    names = names.apply(lambda text: text.str.translate(_DOS_LETTERS))
    return names.sort_values(list(names.columns)).drop_duplicates("species")
