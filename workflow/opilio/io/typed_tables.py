"""Workbooks and Parquet files, whose values become the text that a clean CSV would hold."""

import io
import warnings
import zipfile
from typing import Any

import pandas as pd
import pyarrow as pa

from opilio.errors import InputError
from opilio.io.limits import refuse_large_file, refuse_large_table
from opilio.io.sheet import Sheet, is_blank, under_header


def read_xlsx(content: bytes, file: str) -> Sheet:
    """The one visible sheet that holds a table. A line is a row of that sheet."""
    import openpyxl

    refuse_large_file(file, sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(content)).infolist()))
    with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which hold no data
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        sheets = {sheet.title: _records(sheet, file) for sheet in book.worksheets if sheet.sheet_state == "visible"}
    tables = [title for title, records in sheets.items() if sum(not is_blank(row[1:]) for row in records.values()) > 1]
    if len(tables) > 1:
        raise InputError(f"{file}: the sheets {', '.join(tables)} each hold a table. Remove or hide all but one.")
    records = sheets[tables[0]] if tables else max(sheets.values(), key=len)
    width = max(map(len, records.values()), default=0)
    refuse_large_table(file, len(records), width)
    return Sheet(under_header({line: row + [""] * (width - len(row)) for line, row in records.items()}, file)[0])


def _records(sheet: Any, file: str) -> dict[int, list[str]]:
    sheet.reset_dimensions()  # some programs state a size that cuts the table short
    records: dict[int, list[str]] = {}
    width = 0
    for line, row in enumerate(sheet.iter_rows(values_only=True), 1):
        width = max(width, len(row))
        refuse_large_table(file, len(records), width)
        record = ["" if value is None else str(int(value) if isinstance(value, bool) else value) for value in row]
        if not is_blank(record):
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
