"""Keeping a spreadsheet from taking a cell of a CSV file for a formula, by an apostrophe before it."""

import re

_SIGNED_NUMBER = r"[-+](?:(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|inf)?"
# A spreadsheet that is set to French splits at semicolons, and then heeds no quotes around a cell of ours.
_BREAKS = r";\t\r\n"
_FORMULA = rf'"*(?!{_SIGNED_NUMBER}(?:[{_BREAKS}]|\Z))[-+=@]'
_NEEDS_GUARD = re.compile(rf"\A(?=[\t\r]| *{_FORMULA})|(?<=[{_BREAKS}])(?={_FORMULA})")
_GUARD = re.compile(rf"\A'(?=[\t\r]| *{_FORMULA})|(?<=[{_BREAKS}])'(?={_FORMULA})")
_CELL = re.compile(r'"[^"]*(?:""[^"]*)*"|[^,\n]+')
# Looking at each cell of the largest tables would take seconds, and few have any of these.
_SUSPECT = re.compile(rf'["=@\t\r]|(?<![\w.])(?!{_SIGNED_NUMBER}[,\n])[-+]')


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

    return _CELL.sub(replace, table) if _SUSPECT.search(table) else table
