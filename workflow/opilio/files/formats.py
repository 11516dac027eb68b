"""From a file's bytes to text cells under a header: delimited text, workbooks and Parquet, plain or gzipped."""

import csv
import gzip
import io
import re
import unicodedata
import warnings
import zipfile
import zlib
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv as arrow_csv

from opilio.base.errors import InputError
from opilio.files import limits
from opilio.files.limits import refuse_large_file, refuse_large_table
from opilio.files.margins import are_units

_GZIP = b"\x1f\x8b"
_ROWS_SEARCHED = 50
_FIGURES = re.compile(r"[-+]?\d[-+\d .,:/eE]*")
_BETWEEN_LANGUAGES = "__"
LINES_SHOWN = 5
_SEPARATORS = "\t;,|"
_DECLARED_SEPARATOR = re.compile(r'"?sep=(.)"?[,;\t]*(?=\n)', re.IGNORECASE)
_CHARACTERS_SEARCHED = 200_000
_BACKSLASHED_QUOTE = '\\"'
_LABELLED_NOTE = re.compile(r"(?:notes?|sources?|remarques?|n\.?b\.?)\s*:|```$", re.IGNORECASE)
_MARKED_NOTE = re.compile(r"(?:[*†‡§#¹²³⁴⁵ᵃᵇᶜᵈᵉᵖ]+\s*|[(\[]\w[)\]]\s*|notes?\s|sources?\s)[^\W\d]", re.IGNORECASE)


def read_content(path: Path) -> bytes:
    try:
        limits.refuse_large_file(path.name, path.stat().st_size)
        with path.open("rb") as file:
            if file.peek(2)[:2] != _GZIP:
                return file.read()
            content = gzip.GzipFile(fileobj=file).read(limits.limit("file_bytes") + 1)
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise InputError(f"{path.name}: the compressed file is cut off or damaged. Copy it again.") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}.") from None
    limits.refuse_large_file(path.name, len(content))
    return content


def is_figure(cell: str) -> bool:
    """A number, a date or a time."""
    return bool(_FIGURES.fullmatch(cell.strip()))


def _header_line(records: Mapping[int, Sequence[str]]) -> int:
    """Of the first records that are not blank, the first wide one without figures that is not a title."""
    filled = {line: [cell for cell in record if cell.strip()] for line, record in records.items()}
    for line in _wider_than_the_table(records, filled):
        del filled[line]
    widest = max(map(len, filled.values()))
    wide = [line for line, cells in filled.items() if len(cells) > widest / 2]
    worded = [line for line in wide if not any(map(is_figure, filled[line]))]
    header = (worded or wide)[0]
    for line in wide[wide.index(header) + 1 :]:
        if line not in worded or are_units(filled[line]) or not _is_title_of(filled[header], filled[line]):
            break
        header = line
    return header


def _wider_than_the_table(records: Mapping[int, Sequence[str]], filled: Mapping[int, Sequence[str]]) -> set[int]:
    """Titles and notes with more separators than a narrow table, whose header is as wide as its rows."""
    widths = Counter(len(records[line]) for line, cells in filled.items() if any(map(is_figure, cells)))
    width = max(widths, key=lambda width: (widths[width], -width), default=0)
    first = next((cells for line, cells in filled.items() if len(cells) == len(records[line]) == width), None)
    if width < 2 or first is None or any(map(is_figure, first)) or are_units(first):
        return set()
    return {line for line, cells in filled.items() if len(cells) > width}


def _is_note(record: Sequence[str], under_figures: bool) -> bool:
    """Of a table's last records. A bare sentence is a note only under a column of figures, where it is no name."""
    first = record[0].strip()
    if _LABELLED_NOTE.match(first):
        return True
    is_sentence = under_figures and len(re.findall(r"[^\W\d]{2,}", first)) > 1 and len(first.split()) > 2
    return bool(_MARKED_NOTE.match(first) or is_sentence) and not any(map(is_figure, record))


def _without_notes(body: dict[int, list[str]]) -> dict[int, list[str]]:
    under_figures = any(is_figure(record[0]) for record in islice(body.values(), 3))
    while body and _is_note(body[last := next(reversed(body))], under_figures):
        del body[last]
    return body


def _is_title_of(upper: Sequence[str], lower: Sequence[str]) -> bool:
    """A title that holds separators can be as wide as a narrow table, but it reads as a sentence."""
    if len(set(lower)) < len(lower):
        return False
    spaces_above, spaces_below = ("".join(cells).count(" ") for cells in (upper, lower))
    return len(lower) > len(upper) or (len(lower) == len(upper) and spaces_above > spaces_below)


def matching_headers(name: str, headers: Sequence[str]) -> list[str]:
    """Whatever the case, accents and punctuation; failing that, by either language of one like depth__profondeur."""
    wanted = _plain(name)
    whole = [header for header in headers if _plain(header) == wanted]
    return whole or [header for header in headers if wanted in map(_plain, header.split(_BETWEEN_LANGUAGES))]


@cache
def _plain(header: str) -> str:
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKD", header)).casefold()


@dataclass(frozen=True)
class Sheet:
    cells: pd.DataFrame
    """Indexed by line, under the file's own headers."""
    separator: str | None = None
    """None for a format that stores numbers as numbers."""
    faults: list[str] = field(default_factory=list)
    """Of the rows that could not be split into cells, and so are not among them."""
    unended_line: int | None = None
    """The last line, if no line break shows that it is whole."""
    is_code_page: bool = False
    """Its letters beyond ASCII rest on an assumption."""


def _is_blank(record: Sequence[str]) -> bool:
    return not "".join(record).strip()


def _under_header(records: Mapping[int, list[str]], file: str) -> tuple[pd.DataFrame, list[str]]:
    """The cells of the records that fit the header, and the faults of those that do not."""
    if not records:
        raise InputError(f"{file}: the file is empty. Save it again.")
    first = _header_line(dict(islice(records.items(), _ROWS_SEARCHED)))
    header, body = records[first], _without_notes({line: record for line, record in records.items() if line > first})
    named = max(place for place, cell in enumerate(header, 1) if cell.strip())
    # One row with a spare empty cell may have slipped a column. Only a width that nearly all share is harmless.
    widths = Counter(map(len, body.values()))
    shared = {width for width, count in widths.items() if width >= named and count > 0.9 * len(body)}
    rows, faults = {}, []
    for line, record in body.items():
        if len(record) == len(header) or (len(record) in shared and _is_blank(record[named:])):
            rows[line] = record[:named]
        else:
            faults.append(
                f"{file}, line {line}: {len(record)} cells under a header of {len(header)}, "
                + (
                    f'ending in column "{header[len(record) - 1].strip()}". Restore the row if it was cut off.'
                    if len(record) < len(header)
                    else "so a cell holds a separator. Put that cell in quotes."
                )
            )
    if len(faults) > LINES_SHOWN:
        faults[LINES_SHOWN:] = [f"{file}: and {len(faults) - LINES_SHOWN} more such lines."]
    return pd.DataFrame(list(rows.values()), index=list(rows), columns=header[:named], dtype=str), faults


def tidied(cells: pd.DataFrame) -> pd.DataFrame:
    """Without blank rows, repeats of the header, or empty columns that have no header."""
    cells = cells.set_axis([header.strip() for header in cells.columns], axis=1)
    if "" in cells.columns:
        cells = cells.iloc[:, [bool(header) or column.str.strip().ne("").any() for header, column in cells.items()]]
    blank = repeats = np.full(len(cells), True)
    for header, column in cells.items():
        text = column.str.strip()
        blank, repeats = blank & (text == "").to_numpy(), repeats & (text == header).to_numpy()
        if not (blank | repeats).any():
            return cells
    return cells[~(blank | repeats)]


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
    cells, faults = _under_header(records, file) if records or not broken else (pd.DataFrame(), [])
    cause = "a quote is out of place or never closed. Mend it, or restore the row if it was cut off."
    return Sheet(cells, separator, [f"{file}, line {line}: {cause}" for line in broken[:1]] + faults, unended_line)


def _text_records(text: str, separator: str, escape: str | None = None) -> Iterator[tuple[int, list[str] | None]]:
    """Each record that is not blank, by its first line; None for one whose quotes are broken."""
    reader = csv.reader(io.StringIO(text), delimiter=separator, escapechar=escape, skipinitialspace=True, strict=True)
    while True:
        line = reader.line_num + 1
        try:
            if not _is_blank(record := next(reader)):
                yield line, record
        except csv.Error:
            yield line, None
        except StopIteration:
            return


def _split(text: str, separator: str, escape: str | None = None) -> tuple[dict[int, list[str]], list[int]]:
    records = dict(_text_records(text, separator, escape))
    broken = [line for line, record in records.items() if not record]
    return {line: record for line, record in records.items() if record}, broken


def _opening(text: str, separator: str) -> dict[int, list[str]]:
    records = islice(_text_records(text[:_CHARACTERS_SEARCHED], separator), _ROWS_SEARCHED)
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
    first = _header_line(opening)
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
    cells = columns.combine_chunks().to_pandas(use_threads=False)
    last = [record for record in cells.tail(_ROWS_SEARCHED).to_numpy().tolist() if not _is_blank(record)][-1:]
    if last and _is_note(last[0], under_figures=any(map(is_figure, cells.iloc[:3, 0]))):
        return None
    return cells.set_axis(opening[first], axis=1).set_axis(pd.RangeIndex(first + 1, lines + 1))


def read_xlsx(content: bytes, file: str) -> Sheet:
    """The one visible sheet that holds a table. A line is a row of that sheet."""
    import openpyxl

    refuse_large_file(file, sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(content)).infolist()))
    with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which hold no data
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        sheets = {sheet.title: _records(sheet, file) for sheet in book.worksheets if sheet.sheet_state == "visible"}
    tables = [title for title, records in sheets.items() if sum(not _is_blank(row[1:]) for row in records.values()) > 1]
    if len(tables) > 1:
        raise InputError(f"{file}: the sheets {', '.join(tables)} each hold a table. Remove or hide all but one.")
    records = sheets[tables[0]] if tables else max(sheets.values(), key=len)
    width = max(map(len, records.values()), default=0)
    refuse_large_table(file, len(records), width)
    return Sheet(_under_header({line: row + [""] * (width - len(row)) for line, row in records.items()}, file)[0])


def _records(sheet: Any, file: str) -> dict[int, list[str]]:
    sheet.reset_dimensions()  # some programs state a size that cuts the table short
    records: dict[int, list[str]] = {}
    width = 0
    for line, row in enumerate(sheet.iter_rows(values_only=True), 1):
        width = max(width, len(row))
        refuse_large_table(file, len(records), width)
        record = ["" if value is None else str(int(value) if isinstance(value, bool) else value) for value in row]
        if not _is_blank(record):
            records[line] = record
    return records


def read_parquet(content: bytes, file: str) -> Sheet:
    """The first row is line 2, as under a header."""
    from pyarrow import parquet

    source = parquet.ParquetFile(pa.BufferReader(content))
    stated = source.metadata
    refuse_large_table(file, stated.num_rows, stated.num_columns)
    refuse_large_file(file, sum(stated.row_group(group).total_byte_size for group in range(stated.num_row_groups)))
    columns = source.read(use_threads=False)
    cells = pd.concat([_as_text(column) for column in columns.columns], axis=1)
    return Sheet(cells.set_axis(columns.column_names, axis=1).set_axis(cells.index + 2))


def _as_text(column: pa.ChunkedArray) -> pd.Series:
    if pa.types.is_boolean(column.type):
        column = column.cast(pa.int8())
    try:
        text = column.cast(pa.large_string()).to_pandas()
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):  # lists and shapes
        text = pd.Series([None if value is None else str(value) for value in column.to_pylist()], dtype=str)
    return text.mask(text == "nan" if pa.types.is_floating(column.type) else text.isna()).fillna("")
