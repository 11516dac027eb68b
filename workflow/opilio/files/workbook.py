"""Writing tables as one Excel workbook."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

import pandas as pd
from xlsxwriter import Workbook

_MOST_ROWS = 1_048_575
_LONGEST_NAME = 31
_OWN_SHEETS = ("contents", "units")


@dataclass(frozen=True)
class WorkbookSheet:
    name: str
    table: pd.DataFrame
    units: Mapping[str, Mapping[str, str]]
    """By language, then by column."""
    note: str = ""
    only_listed: bool = False
    """In the contents and the units, with no sheet of its own."""


def write_workbook(sheets: Sequence[WorkbookSheet], note: str, path: Path) -> None:
    """A sheet a table, after a sheet that lists them and one of all units. Text is never taken for a formula."""
    parts = list(_parts(sheets))
    contents = pd.DataFrame(
        [(name, f"{sheet.name}.csv", len(rows), " ".join([note, sheet.note]).strip()) for name, sheet, rows in parts],
        columns=["sheet", "table", "rows", "note"],
    )
    units = pd.DataFrame(
        {"table": sheet.name, "column": column} | {f"unit_{code}": of.get(column) for code, of in sheet.units.items()}
        for sheet in sheets
        for column in sheet.table
    )
    path.parent.mkdir(parents=True, exist_ok=True)
    with Workbook(path, {"constant_memory": True}) as book:
        # A fixed date, so that the same tables give the same bytes.
        book.set_properties({"created": datetime(2000, 1, 1), "comments": note})
        _write_sheet(book, "contents", contents if contents.note.any() else contents.drop(columns="note"), {})
        _write_sheet(book, "units", units, {})
        for name, sheet, rows in parts:
            if name:
                _write_sheet(book, name, rows, sheet.units["en"])


def _parts(sheets: Sequence[WorkbookSheet]) -> Iterator[tuple[str | None, WorkbookSheet, pd.DataFrame]]:
    """A table too long for one sheet goes on in the next. A name that is taken, in any case, gets a number."""
    taken = set(_OWN_SHEETS)
    for sheet in sheets:
        if sheet.only_listed:
            yield None, sheet, sheet.table
            continue
        for start in range(0, max(len(sheet.table), 1), _MOST_ROWS):
            stem = re.sub(r"[\[\]:*?/\\']", "_", sheet.name)
            name, copy = stem[:_LONGEST_NAME], 1
            while name.lower() in taken:
                copy += 1
                name = f"{stem[: _LONGEST_NAME - len(str(copy)) - 1]}_{copy}"
            taken.add(name.lower())
            yield name, sheet, sheet.table.iloc[start : start + _MOST_ROWS]


def _write_sheet(book: Workbook, name: str, table: pd.DataFrame, units: Mapping[str, str]) -> None:
    sheet = book.add_worksheet(name)
    sheet.freeze_panes(1, 0)
    for place, column in enumerate(table):
        # The header's format shows the unit, so that its value stays the CSV's and scripts can read either.
        unit = " ({})".format(units[column].replace('"', "")[:80]) if units.get(column) else ""
        header = book.add_format({"bold": True, "bottom": 1, "num_format": f'@"{unit}"' if unit else "@"})
        sheet.write_string(0, place, column, header)
        longest = max((len(cell) for cell in table[column].iloc[:200] if isinstance(cell, str)), default=0)
        sheet.set_column(place, place, min(max(len(column + unit), longest, 10) + 2, 60))
    for line, cells in enumerate(zip(*(table[column].tolist() for column in table), strict=True), start=1):
        for place, cell in enumerate(cells):
            _write_cell(sheet, line, place, cell)


def _write_cell(sheet: Any, line: int, place: int, cell: Any) -> None:
    if isinstance(cell, str):
        # The library would take text between these tags for its own markup.
        if cell.startswith("<r>") and cell.endswith("</r>"):
            cell += " "
        sheet.write_string(line, place, cell)
    elif isinstance(cell, bool):
        sheet.write_boolean(line, place, cell)
    elif cell is not None and math.isfinite(cell):
        sheet.write_number(line, place, cell)
    elif cell is not None and math.isinf(cell):
        sheet.write_string(line, place, str(cell))
