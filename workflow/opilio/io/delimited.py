"""Text with commas, semicolons, tabs or bars between its cells."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

import pandas as pd
import pyarrow as pa
from pyarrow import csv as arrow_csv

from opilio.io.header import ROWS_SEARCHED, header_line, is_figure
from opilio.io.limits import refuse_large_table
from opilio.io.sheet import Sheet, is_blank, under_header

_SEPARATORS = "\t;,|"
_DECLARED_SEPARATOR = re.compile(r'"?sep=(.)"?[,;\t]*(?=\n)', re.IGNORECASE)
_CHARACTERS_SEARCHED = 200_000
_BACKSLASHED_QUOTE = '\\"'


def read_delimited(text: str, file: str) -> Sheet:
    if declared := _DECLARED_SEPARATOR.match(text):
        text, separator = text[declared.end() :], declared[1]
    else:
        separator = max(_SEPARATORS, key=lambda separator: _fit(_opening(text, separator)))
    lines = text.count("\n") + (not text.endswith("\n"))
    refuse_large_table(file, lines, text.count(separator) // lines + 1)
    unended_line = None if text.endswith("\n") else lines
    if (cells := _read_regular(text, separator, lines)) is not None:
        return Sheet(cells, separator, [], unended_line)

    records, broken = _split(text, separator)
    if broken and _BACKSLASHED_QUOTE in text:  # as R's write.table puts a quote inside a cell
        records, broken = min((records, broken), _split(text, separator, "\\"), key=lambda split: len(split[1]))
    cells, faults = under_header(records, file) if records or not broken else (pd.DataFrame(), [])
    cause = "a quote is out of place or never closed. Mend it, or restore the row if it was cut off."
    return Sheet(cells, separator, [f"{file}, line {line}: {cause}" for line in broken[:1]] + faults, unended_line)


def _records(text: str, separator: str, escape: str | None = None) -> Iterator[tuple[int, list[str] | None]]:
    """Each record that is not blank, by its first line; None for one whose quotes are broken."""
    reader = csv.reader(io.StringIO(text), delimiter=separator, escapechar=escape, skipinitialspace=True, strict=True)
    while True:
        line = reader.line_num + 1
        try:
            if not is_blank(record := next(reader)):
                yield line, record
        except csv.Error:
            yield line, None
        except StopIteration:
            return


def _split(text: str, separator: str, escape: str | None = None) -> tuple[dict[int, list[str]], list[int]]:
    records = dict(_records(text, separator, escape))
    broken = [line for line, record in records.items() if not record]
    return {line: record for line, record in records.items() if record}, broken


def _opening(text: str, separator: str) -> dict[int, list[str]]:
    records = islice(_records(text[:_CHARACTERS_SEARCHED], separator), ROWS_SEARCHED)
    return {line: record for line, record in records if record}


def _fit(records: dict[int, list[str]]) -> tuple[int, int]:
    """The right separator sets the most figures apart, and makes rows of one width."""
    split = [record for record in records.values() if len(record) > 1]
    figures = sum(is_figure(cell) for record in split for cell in record)
    return figures, max(Counter(map(len, split)).values(), default=0)


def _read_regular(text: str, separator: str, lines: int) -> pd.DataFrame | None:
    """Ten times quicker, for the usual file in which every line under the header is one whole row."""
    opening = _opening(text, separator)
    if not opening or text.count('"') % 2 or _BACKSLASHED_QUOTE in text or f'{separator} "' in text:
        return None
    first = header_line(opening)
    places = [str(place) for place in range(len(opening[first]))]
    try:
        columns = arrow_csv.read_csv(
            pa.BufferReader(text.encode()),
            arrow_csv.ReadOptions(skip_rows=first, column_names=places, use_threads=False),
            arrow_csv.ParseOptions(delimiter=separator, newlines_in_values=True, ignore_empty_lines=False),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(places, pa.large_string())),
        )
    except pa.ArrowInvalid:
        return None
    if columns.num_rows != lines - first:
        return None
    cells = columns.combine_chunks().to_pandas()
    return cells.set_axis(opening[first], axis=1).set_axis(pd.RangeIndex(first + 1, lines + 1))
