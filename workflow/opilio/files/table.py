"""People's tables as text cells that remember their line, so that every fault can be named at once."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import wraps
from pathlib import Path
from typing import Any, Concatenate, Self

import pandas as pd

from opilio.base.errors import InputError
from opilio.base.settings import ReadingYears, Section, keys_that_say
from opilio.files.decimals import decimal_mark, parse_numbers
from opilio.files.decoding import GARBLED, decode, is_code_page, looks_garbled
from opilio.files.formats import (
    LINES_SHOWN,
    Sheet,
    is_figure,
    matching_headers,
    read_content,
    read_delimited,
    read_parquet,
    read_xlsx,
    tidied,
)
from opilio.files.margins import without_footnote_marks, without_summary_rows, without_units_row

_MISSING = r"(?:NA|\**)"
_NIL = r"[-–—.…]+|n[/.]?[ad]\.?|nil|none|closed|fermée?|moratorium|moratoire"
_SCIENTIFIC = r"\d(?:[.,]\d+)?[eE]\+\d\d?"
_CHARACTERS_SHOWN = 40
_TITLE_ROWS = 3
_TYPED_READERS = {b"PK\x03\x04": read_xlsx, b"PAR1": read_parquet}
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


class FaultyRows(InputError):
    """`readable` is what the reader made of the rest. It serves only to look for more faults."""

    def __init__(self, message: str, readable: Any) -> None:
        super().__init__(message)
        self.readable = readable


class Faults(list[str]):
    def attempt[**P, T](self, read: Callable[P, T], *args: P.args, **kwargs: P.kwargs) -> T:
        """After a fault, gives what was readable or None: call `stop` before relying on it."""
        try:
            return read(*args, **kwargs)
        except InputError as error:
            self.append(str(error))
            return getattr(error, "readable", None)  # type: ignore[return-value]

    def stop(self) -> None:
        if self:
            raise InputError(str(self))

    def __str__(self) -> str:
        return "\n".join(dict.fromkeys(line for fault in self for line in fault.splitlines()))


def read_each[F, T](read: Callable[[F], T], files: Iterable[F]) -> list[T]:
    faults = Faults()
    results = [faults.attempt(read, file) for file in files]
    faults.stop()
    return results


@dataclass(frozen=True)
class InYears:
    """A file of which the run uses only the rows from `first_year` to `last_year`."""

    path: Path
    first_year: int | None = None
    last_year: int | None = None
    name: str = ""
    """As the config has it, perhaps with {year}."""

    @classmethod
    def assessed(cls, path: Path, settings: ReadingYears, name: str = "") -> Self:
        return cls(path, settings.first_year, settings.last_year, name)

    @property
    def own_year(self) -> int | None:
        """The year that stands for {year} in the path."""
        _, mark, after = self.name.rpartition("{year}")
        year = self.path.as_posix()[-len(after) - 4 :][:4]
        return int(year) if mark and year.isdigit() else None

    @property
    def label(self) -> str:
        """Tells apart files of one name, each in its year's folder."""
        year = str(self.own_year or "")
        return self.path.name if year in self.path.name else f"{year}/{self.path.name}"


@dataclass(frozen=True)
class InputTable:
    """Faults gather in `problems`, shared with every subset, until `stop_on_problems`."""

    file: str
    cells: pd.DataFrame
    sheet: Sheet
    problems: Faults = field(default_factory=Faults)
    absent: list[str] | None = None
    """Under `reads_table`, the columns asked for in vain. They read as empty, so that the search for faults goes on."""
    years_used: tuple[int, int] = (0, 9999)
    own_year: int | None = None
    settings: Sequence[Section] = ()
    """Those that its reader was given, which may name its columns."""
    _unused: list[pd.Index] = field(default_factory=list)
    _year_columns: list[str] = field(default_factory=list)

    def allow_footnotes(self, year_column: str) -> None:
        """Tables by year are copied from reports. In raw records, a mark beside a number may change its meaning."""
        self._year_columns.append(year_column)

    def excuse_other_years(self, years: pd.Series, column: str) -> None:
        """From here on, no fault counts in a row of a year that the run does not use."""
        if self.own_year and years.notna().all() and not years.eq(self.own_year).any():
            self.problems.append(
                f'{self.file}, from line {years.index[0]}, column "{column}": no row is of {self.own_year}. '
                "Is this another year's file?"
            )
        self._unused.append(years.index[years.notna() & ~years.between(*self.years_used)])

    def unused_lines(self) -> pd.Index:
        return pd.Index([], dtype=int).append(self._unused)

    def rows(self, keep: pd.Series) -> Self:
        return replace(self, cells=self.cells[keep])

    def whole(self) -> Self:
        """All the file's rows, to settle how a column is written. Its faults are not kept."""
        return replace(self, cells=self.sheet.cells, problems=Faults())

    def find(self, headers: Sequence[str]) -> str | None:
        """The first of these headers that the table has."""
        for header in headers:
            matches = matching_headers(header, list(self.cells.columns))
            if len(matches) > 1:
                raise InputError(f'{self.file}: {len(matches)} columns are headed "{header}". Rename all but one.')
            if matches:
                return matches[0]
        return None

    def column(self, *headers: str, key: str = "") -> str:
        """`key` is the config's for this header, where the reader's settings do not show it."""
        if found := self.find(headers):
            return found
        own = list(self.cells.columns)
        if sum(map(is_figure, own)) > len(own) / 4:  # a row of data, which may name people
            self.problems.append(f"{self.file}: no row names the columns. Add a header.")
        elif garbled := self.garbled(own):
            self.problems.append(f'{self.file}, header: no column "{headers[0]}", and "{garbled[0]}" {GARBLED}')
        else:
            wanted = " or ".join(f'"{header}"' for header in headers)
            key = key or self._key_of(headers[0])
            remedy = f"Rename the column, or give its name in {key}." if key else "Add it, or rename the column."
            self.problems.append(
                f"{self.file}, header: no column {wanted}. {remedy}\n{self.file} has: {', '.join(own)[:600]}."
            )
        if self.absent is None:
            self.stop_on_problems()
        else:
            self.absent.append(headers[0])
        return headers[0]

    def _key_of(self, header: str) -> str:
        keys = (dict.fromkeys(keys_that_say(header, section, section.config_key)) for section in self.settings)
        return " or ".join(next(filter(None, keys), {}))

    def garbled(self, names: Iterable[str]) -> list[str]:
        return list(filter(looks_garbled, names)) if self.sheet.is_code_page else []

    def written(self, column: str, *, required: bool = False) -> pd.Series:
        """The cells, trimmed, and missing where they say so."""
        cells = self.cells[column] if column in self.cells else pd.Series("", self.cells.index, dtype=str)
        cells = once_per_value(cells, _trimmed)
        if required:
            self.refuse(cells.isna(), column, "is missing, and this row needs it. Fill it in, or remove the row.")
        return cells

    def text(self, column: str, *, required: bool = False) -> pd.Series:
        """Names, whose spelling counts."""
        cells = self.written(column, required=required)
        if self.sheet.is_code_page:
            self.refuse(cells.isin(self.garbled(cells.dropna().unique())), column, GARBLED)
        return cells

    def codes(self, column: str, *, required: bool = False) -> pd.Series:
        """Text in which 1, 01, 1.0 and TRUE are the same code, whatever its capitals or final full stop."""
        return as_codes(self.text(column, required=required))

    def numbers(self, column: str, *, required: bool = False) -> pd.Series:
        return self.numbers_in(self.unmarked(column, required=required), column, required=required)

    def unmarked(self, column: str, *, required: bool = False) -> pd.Series:
        """As written, without the marks of footnotes where the table may have them."""
        text = self.written(column, required=required)
        return without_footnote_marks(text, of_years=column in self._year_columns) if self._year_columns else text

    def numbers_in(self, text: pd.Series, column: str, *, required: bool = False) -> pd.Series:
        """`text` is the column's cells, without whatever the caller has read from them."""
        numbers, doubtful = parse_numbers(text, self.sheet.separator, lambda: decimal_mark(self.sheet.cells))
        cause = "could hold a decimal or a thousands mark. Write the column with one decimal mark and no other."
        self.refuse(doubtful, column, cause)
        remedy = "Write the number alone" + ("." if required else ", or leave the cell empty.")
        unread = text.notna() & numbers.isna() & ~doubtful
        if self._year_columns and (nil := unread & text.str.fullmatch(_NIL, case=False)).any():
            unknown = "remove the row" if required else "leave the cell empty"
            self.refuse(nil, column, f"is not a number. Write 0 if there was none, or {unknown} if it is not known.")
            unread &= ~nil
        self.refuse(unread, column, f"is not a number. {remedy}")
        if self.sheet.unended_line in text.index and column == self.cells.columns[-1]:
            self._refuse_cut_number(column, text, numbers)
        return numbers

    def _refuse_cut_number(self, column: str, text: pd.Series, numbers: pd.Series) -> None:
        """A file cut inside its last cell has no short row to show for it."""
        lengths, sizes = text.str.len().fillna(0), numbers.abs()
        shortest = len(text) > (3 if lengths.iloc[-1] else 20) and lengths.iloc[-1] < lengths.iloc[:-1].min()
        is_whole_zero = text.iloc[-1] == "0" and not sizes.between(0, 1, inclusive="neither").any()
        if shortest and not is_whole_zero and not sizes.iloc[-1] >= sizes.iloc[:-1].min() / 3:
            cause = "ends the file, and looks cut off. Restore it or, if it is whole, add a line break after it."
            self.refuse(pd.Series(True, text.index[-1:]), column, cause)

    def refuse(self, faulty: pd.Series, column: str, cause: str) -> None:
        if column in (self.absent or ()) or not faulty.any():
            return
        lines = faulty.index[faulty]
        lines = lines[~lines.isin(self.unused_lines())]
        for line in lines[:LINES_SHOWN]:
            value = "".join(filter(str.isprintable, " ".join(self.cells.at[line, column].split())))
            shown = value[:_CHARACTERS_SHOWN] or "an empty cell"
            self.problems.append(f'{self.file}, line {line}, column "{column}": {shown} {cause}')
        if len(lines) > LINES_SHOWN:
            self.problems.append(f'{self.file}, column "{column}": and {len(lines) - LINES_SHOWN} more such lines.')

    def stop_on_problems(self) -> None:
        self.problems.stop()


def once_per_value(column: pd.Series, convert: Callable[[pd.Index], pd.Index]) -> pd.Series:
    """A long column holds few distinct values. What is missing stays so."""
    places, distinct = column.factorize()
    return pd.Series(convert(distinct).array.take(places, allow_fill=True), column.index, name=column.name)


def _trimmed(cells: pd.Index) -> pd.Index:
    cells = cells.str.strip()
    if not cells.str.isascii().all():  # An accent can be stored with its letter or after it.
        cells = cells.str.normalize("NFC")
    return cells.where(~cells.str.fullmatch(_MISSING))


def as_codes(text: pd.Series) -> pd.Series:
    return once_per_value(text, _codes)


def _codes(distinct: pd.Index) -> pd.Index:
    codes = distinct.astype(str).str.normalize("NFKC")  # Japanese input has wide letters and digits.
    if codes.str.fullmatch(_SCIENTIFIC).any():
        codes = codes.str.replace(
            f"^{_SCIENTIFIC}$", lambda cell: f"{float(cell[0].replace(',', '.')):.15g}", regex=True
        )
    codes = codes.str.replace(r"^0*(\d+)(?:\.0*|,00?)?$", r"\1", regex=True).str.casefold()
    codes = codes.str.replace(r"([^\d.])\.$", r"\1", regex=True)
    return codes.str.replace("^(true|vrai)$", "1", regex=True).str.replace("^(false|faux)$", "0", regex=True)


def read_table(path: Path) -> InputTable:
    """Stops at once on a broken row or a missing column. A reader with more to check uses `reads_table`."""
    table = _table_of(_read_sheet(read_content(path), path.name), path.name)
    table.stop_on_problems()
    return table


def reads_table[**P, T](read: Callable[Concatenate[InputTable, P], T]) -> Callable[Concatenate[Path | InYears, P], T]:
    """Makes a reader of a table into a reader of a file, which names all the file's faults in one error."""

    @wraps(read)
    def read_file(file: Path | InYears, /, *args: P.args, **kwargs: P.kwargs) -> T:
        file = file if isinstance(file, InYears) else InYears(file)
        years_used = (file.first_year or 0, file.last_year or 9999)
        sheet = _read_sheet(read_content(file.path), file.label)
        settings = [given for given in (*args, *kwargs.values()) if isinstance(given, Section)]
        while True:
            table = _table_of(sheet, file.label)
            table = replace(table, absent=[], years_used=years_used, own_year=file.own_year, settings=settings)
            try:
                return _read_whole(table, lambda table: read(table, *args, **kwargs))
            except InputError:
                if (lower := _under_lower_header(sheet, table.absent or [])) is None:
                    raise
                sheet = lower

    return read_file


def _read_whole[T](table: InputTable, read: Callable[[InputTable], T]) -> T:
    try:
        result = read(table)
    except Exception as error:
        # Whatever else went wrong may only follow from the faults that are known.
        if isinstance(error, InputError) and not table.absent:
            table.problems.append(str(error))
        table.stop_on_problems()
        raise
    if table.problems:
        raise FaultyRows(str(table.problems), result)
    return result


def _under_lower_header(sheet: Sheet, absent: Sequence[str]) -> Sheet | None:
    """Titles of groups look just like a header, until the columns that it lacks are found in a row below."""
    for place, row in enumerate(sheet.cells.head(_TITLE_ROWS).to_numpy().tolist()):
        if any(map(is_figure, row)):
            break
        if any(matching_headers(header, row) for header in absent):
            return replace(sheet, cells=sheet.cells.iloc[place + 1 :].set_axis(row, axis=1))
    return None


def _table_of(sheet: Sheet, file: str) -> InputTable:
    cells, unit_faults = without_units_row(tidied(sheet.cells), file)
    if cells.empty:
        raise InputError("\n".join(sheet.faults) or f"{file}: the file has no rows under a header. Save it again.")
    cells = without_summary_rows(cells, matching_headers("year", list(cells.columns)))
    return InputTable(file, cells, replace(sheet, cells=cells), Faults(sheet.faults + unit_faults))


def _read_sheet(content: bytes, file: str) -> Sheet:
    """By content, whatever the file's name."""
    remedy = "Save it again as CSV, .xlsx or Parquet."
    if content.startswith(_OLD_EXCEL):
        raise InputError(f"{file}: this is an .xls workbook, or one with a password. {remedy}")
    if content[:4] not in _TYPED_READERS:
        return replace(read_delimited(decode(content, file), file), is_code_page=is_code_page(content))
    try:
        return _TYPED_READERS[content[:4]](content, file)
    except InputError:
        raise
    except Exception:  # Each library has its own errors for a damaged file.
        raise InputError(f"{file}: the file is cut off, damaged, or an archive of another kind. {remedy}") from None
