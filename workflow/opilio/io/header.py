"""Which row of a table is its header, and which header a name stands for."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from functools import cache

ROWS_SEARCHED = 50
_FIGURES = re.compile(r"[-+]?\d[-+\d .,:/eE]*")
_BETWEEN_LANGUAGES = "__"


def is_figure(cell: str) -> bool:
    """A number, a date or a time."""
    return bool(_FIGURES.fullmatch(cell.strip()))


def header_line(records: Mapping[int, Sequence[str]]) -> int:
    """Of the first records that are not blank, the first wide one without figures that is not a title."""
    filled = {line: [cell for cell in record if cell.strip()] for line, record in records.items()}
    widest = max(map(len, filled.values()))
    wide = [line for line, cells in filled.items() if len(cells) > widest / 2]
    worded = [line for line in wide if not any(map(is_figure, filled[line]))]
    header = (worded or wide)[0]
    for line in wide[wide.index(header) + 1 :]:
        if line not in worded or not _is_title_of(filled[header], filled[line]):
            break
        header = line
    return header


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
