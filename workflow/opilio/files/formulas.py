"""Keeping a spreadsheet from taking a cell of a CSV file for a formula, by an apostrophe before it."""

import re

_AFTER_SIGN = r"(?:(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|inf)?"
# A spreadsheet that is set to French splits at semicolons, and then heeds no quotes around a cell of ours.
_BREAKS = r";\t\r\n"
_FORMULA = rf'"*(?![-+]{_AFTER_SIGN}(?:[{_BREAKS}]|\Z))[-+=@]'
_NEEDS_GUARD = re.compile(rf"\A(?=[\t\r]| *{_FORMULA})|(?<=[{_BREAKS}])(?={_FORMULA})")
_GUARD = re.compile(rf"\A'(?=[\t\r]| *{_FORMULA})|(?<=[{_BREAKS}])'(?={_FORMULA})")
_CELL = re.compile(r'"[^"]*(?:""[^"]*)*"|[^,\n]+')
# Looking at each cell of the largest tables would take seconds, and few have any of these.
_SUSPECT_MARKS = '"=@\t\r'
# A pattern that starts with one character is sought ten times faster.
_SUSPECT_SIGNS = [re.compile(rf"{sign}(?<![\w.].)(?!{_AFTER_SIGN}[,\n])") for sign in ("-", r"\+")]


def guarded(table: str) -> str:
    """The text of a CSV file, with no other byte changed. Numbers keep their sign, and a second pass adds nothing."""
    return _in_each_cell(table, _NEEDS_GUARD, "'")


def unguarded(table: str) -> str:
    return _in_each_cell(table, _GUARD, "") if "'" in table else table


def _in_each_cell(table: str, pattern: re.Pattern[str], replacement: str) -> str:
    def replace(cell: re.Match[str]) -> str:
        text = cell[0]
        quoted = len(text) > 1 and text[0] == text[-1] == '"'
        return f'"{pattern.sub(replacement, text[1:-1])}"' if quoted else pattern.sub(replacement, text)

    is_suspect = any(mark in table for mark in _SUSPECT_MARKS) or any(sign.search(table) for sign in _SUSPECT_SIGNS)
    return _CELL.sub(replace, table) if is_suspect else table
