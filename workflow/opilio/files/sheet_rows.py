"""A table's rows in a worksheet's XML, a column at a time. XlsxWriter makes a dozen calls for every cell."""

import math
import re
from collections.abc import Iterator
from functools import lru_cache
from xml.sax.saxutils import escape

import pandas as pd
from xlsxwriter.utility import xl_col_to_name

_ROWS_AT_ONCE = 10_000
_LONGEST_TEXT = 32_767
# Excel writes a character that XML cannot hold as _x001B_, and so too the underscore of text that looks like that.
_SPELLED_OUT = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")


def with_rows(sheet_xml: bytes, table: pd.DataFrame) -> Iterator[bytes]:
    """In pieces, a worksheet that has only its header, with the table's rows under that."""
    if table.empty:
        yield sheet_xml
        return
    letters = [xl_col_to_name(place) for place in range(table.shape[1])]
    header, end, rest = sheet_xml.partition(b"</sheetData>")
    yield re.sub(rb'<dimension ref="[^"]*"', f'<dimension ref="A1:{letters[-1]}{len(table) + 1}"'.encode(), header)
    for start in range(0, len(table), _ROWS_AT_ONCE):
        rows = table.iloc[start : start + _ROWS_AT_ONCE]
        lines = [str(line) for line in range(start + 2, start + 2 + len(rows))]
        columns = [_cells(column, letter, lines) for letter, (_, column) in zip(letters, rows.items(), strict=True)]
        by_line = zip(lines, map("".join, zip(*columns, strict=True)), strict=True)
        yield "".join(f'<row r="{line}">{cells}</row>' for line, cells in by_line).encode()
    yield end + rest


def _cells(column: pd.Series, letter: str, lines: list[str]) -> list[str]:
    contents = zip(lines, map(_content, column.tolist()), strict=True)
    return [content and f'<c r="{letter}{line}"{content}</c>' for line, content in contents]


def _content(value: str | float | None) -> str:
    """What follows a cell's place. A missing value has no cell."""
    if isinstance(value, str):
        return _text(value)
    if isinstance(value, bool):
        return f' t="b"><v>{value:d}</v>'
    if value is None or math.isnan(value):
        return ""
    return f"><v>{value:.16G}</v>" if math.isfinite(value) else _text(str(value))


@lru_cache(maxsize=_ROWS_AT_ONCE)
def _text(text: str) -> str:
    """Inline text, which no spreadsheet takes for a formula or a link. Excel counts its length in UTF-16."""
    text = text.encode("utf-16-le")[: 2 * _LONGEST_TEXT].decode("utf-16-le", "ignore")
    spaces = ' xml:space="preserve"' if text != text.strip() else ""
    held = escape(_SPELLED_OUT.sub(lambda found: f"_x{ord(found[0]):04X}_", text))
    return f' t="inlineStr"><is><t{spaces}>{held}</t></is>'
