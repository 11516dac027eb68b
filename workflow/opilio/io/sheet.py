"""A table as text cells, whichever format held it."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice

import pandas as pd

from opilio.errors import InputError
from opilio.io.header import ROWS_SEARCHED, header_line

LINES_SHOWN = 5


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


def is_blank(record: Sequence[str]) -> bool:
    return not "".join(record).strip()


def under_header(records: Mapping[int, list[str]], file: str) -> tuple[pd.DataFrame, list[str]]:
    """The cells of the records that fit the header, and the faults of those that do not."""
    if not records:
        raise InputError(f"{file}: the file is empty. Save it again.")
    first = header_line(dict(islice(records.items(), ROWS_SEARCHED)))
    header, body = records[first], {line: record for line, record in records.items() if line > first}
    named = max(place for place, cell in enumerate(header, 1) if cell.strip())
    # One row with a spare empty cell may have slipped a column. Only a width that nearly all share is harmless.
    widths = Counter(map(len, body.values()))
    shared = {width for width, count in widths.items() if width >= named and count > 0.9 * len(body)}
    rows, faults = {}, []
    for line, record in body.items():
        if len(record) == len(header) or (len(record) in shared and is_blank(record[named:])):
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
    cells = cells.iloc[:, [bool(header) or column.str.strip().ne("").any() for header, column in cells.items()]]
    blank = repeats = cells.index
    for header, column in cells.items():
        blank = blank[column[blank].str.strip() == ""] if len(blank) else blank
        repeats = repeats[column[repeats].str.strip() == header] if len(repeats) else repeats
    return cells.drop(blank.union(repeats)) if len(blank) or len(repeats) else cells
