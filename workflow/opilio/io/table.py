"""People's delimited tables as text cells that remember their line, so that a fault can be named."""

import codecs
import csv
import io
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd

from opilio.errors import InputError

_MISSING = r"(?:NA|\**)"
_POINTS_AS_THOUSANDS = r"-?\d{1,3}(?:\.\d{3})*"
_LINES_SHOWN = 5


@dataclass(frozen=True)
class Table:
    """Faults gather in `problems`, shared with every subset, until `stop_on_problems`."""

    file: str
    cells: pd.DataFrame
    separator: str
    problems: list[str] = field(default_factory=list)

    def rows(self, keep: pd.Series) -> Self:
        return replace(self, cells=self.cells[keep])

    def find(self, headers: Sequence[str]) -> str | None:
        """The first of these headers that the table has, whatever its case and punctuation."""
        for header in headers:
            matches = [own for own in self.cells.columns if _plain(own) == _plain(header)]
            if len(matches) > 1:
                raise InputError(f'{self.file}: {len(matches)} columns are headed "{header}". Rename all but one.')
            if matches:
                return matches[0]
        return None

    def column(self, *headers: str) -> str:
        if found := self.find(headers):
            return found
        wanted = " or ".join(f'"{header}"' for header in headers)
        raise InputError(
            f"{self.file}, header: no column {wanted}. It has: {', '.join(self.cells.columns)[:600]}.\n"
            "Rename the column, or give its name in the config."
        )

    def text(self, column: str) -> pd.Series:
        cells = self.cells[column].str.strip()
        return cells.mask(cells.str.fullmatch(_MISSING))

    def codes(self, column: str) -> pd.Series:
        """Text in which 1, 01 and 1.0 are the same code."""
        return as_codes(self.text(column))

    def numbers(self, column: str, *, required: bool = False) -> pd.Series:
        text = self.text(column)
        numbers = pd.to_numeric(text, errors="coerce").astype(float)
        self.refuse(text.notna() & ~np.isfinite(numbers), column, "is not a number.")
        if self.separator == ";" and text.dropna().str.fullmatch(_POINTS_AS_THOUSANDS).all():
            # Spreadsheets that separate with semicolons may write 17655 as 17.655.
            cause = "could hold a decimal point or a thousands mark. Save the file with commas or tabs between cells."
            self.refuse(text.str.contains(".", regex=False), column, cause)
        if required:
            self.refuse(text.isna(), column, "is missing, and this row needs it.")
        return numbers.where(np.isfinite(numbers))

    def refuse(self, faulty: pd.Series, column: str, cause: str) -> None:
        lines = faulty.index[faulty]
        for line in lines[:_LINES_SHOWN]:
            value = self.cells.at[line, column].strip() or "an empty cell"
            self.problems.append(f'{self.file}, line {line}, column "{column}": {value} {cause}')
        if len(lines) > _LINES_SHOWN:
            self.problems.append(f'{self.file}, column "{column}": and {len(lines) - _LINES_SHOWN} more such lines.')

    def stop_on_problems(self) -> None:
        if self.problems:
            raise InputError("\n".join(dict.fromkeys(self.problems)))


def as_codes(text: pd.Series) -> pd.Series:
    return text.str.replace(r"^0*(\d+)(?:\.0*)?$", r"\1", regex=True).str.casefold()


def read_table(path: Path) -> Table:
    text = _decode(path)
    first_line = text.lstrip().partition("\n")[0]
    separator = max(",\t;", key=first_line.count)
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator, strict=True)
    records, line = {}, 1
    try:
        for record in reader:
            if any(cell.strip() for cell in record):
                records[line] = record
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path.name}, line {line}: {error}. Look for a stray quote or a cut-off row.") from None
    if len(records) < 2:
        raise InputError(f"{path.name}: the file has no rows under a header.")
    header = [cell.strip() for cell in records.pop(min(records))]
    for line, record in records.items():
        if len(record) != len(header):
            raise InputError(
                f"{path.name}, line {line}: {len(record)} cells under a header of {len(header)}. "
                "Look for a cut-off row, an unquoted separator, or a title above the header."
            )
    cells = pd.DataFrame(list(records.values()), index=list(records), columns=header, dtype=str)
    return Table(path.name, cells, separator)


def _decode(path: Path) -> str:
    try:
        content = path.read_bytes()
        return content.decode("utf-16" if content[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE) else "utf-8-sig")
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}.") from None
    except UnicodeDecodeError:
        return content.decode("latin-1")


def _plain(header: str) -> str:
    return re.sub(r"[\W_]+", "", header).casefold()
