"""Numbers with a decimal point or comma, with or without marks between the thousands."""

from collections.abc import Callable

import numpy as np
import pandas as pd
import pyarrow as pa

_SPACES = " \u00a0\u202f\u2009'’"
_EXPONENT = r"(?:[eE][-+]?[0-9]+)?"
_OTHER = {".": ",", ",": "."}
# 17.655 and 17,655 are each a little over seventeen, or over seventeen thousand.
_EITHER = r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}"


def _ungrouped(mark: str) -> str:
    return rf"[-+]?(?:[0-9]+[{mark}]?[0-9]*|[{mark}][0-9]+){_EXPONENT}"


def _grouped(mark: str, between: str) -> str:
    return rf"[-+]?[1-9][0-9]{{0,2}}(?:[{between}][0-9]{{3}})+(?:[{mark}][0-9]*)?"


def _fits(text: pd.Series, mark: str) -> pd.Series:
    return text.str.fullmatch("|".join([_ungrouped(mark), _grouped(mark, _SPACES), _grouped(mark, _OTHER[mark])]))


def _votes(text: pd.Series) -> dict[str, int]:
    """For each decimal mark, the cells that are numbers with it alone."""
    point, comma = _fits(text, "."), _fits(text, ",")
    return {".": (point & ~comma).sum(), ",": (comma & ~point).sum()}


def decimal_mark(cells: pd.DataFrame) -> str | None:
    """The mark of a whole table, unless it shows none or both."""
    votes = _votes(pd.concat([column for _, column in cells.items()], ignore_index=True).str.strip())
    return next((mark for mark in votes if votes[mark] > 10 * votes[_OTHER[mark]]), None)


def parse_numbers(
    text: pd.Series, separator: str | None, mark_of_table: Callable[[], str | None]
) -> tuple[pd.Series, pd.Series]:
    """The numbers, missing where a cell holds none, and which cells could be read in two ways."""
    plain = text.str.fullmatch(_ungrouped("."))
    if separator in (",", None) and (plain | text.isna()).all():
        return _as_floats(text), pd.Series(False, text.index)

    text = text.str.replace("−", "-")
    votes, either = _votes(text), text.str.fullmatch(_EITHER)
    mark = "," if votes[","] > votes["."] else "."
    doubtful = pd.Series(False, text.index)
    if any(votes.values()):
        # Among decimals, a lone 1,234 is as likely a slip as a thousand.
        shows_groups = (text.str.fullmatch(_grouped(mark, _OTHER[mark])) & ~either).any()
        doubtful = either & text.str.contains(_OTHER[mark], regex=False) & (not shows_groups)
    elif either.any():
        mark, doubtful = _settle(text, either, separator, mark_of_table())
    doubtful |= _fits(text, _OTHER[mark]) & ~_fits(text, mark)
    digits = text.where(_fits(text, mark) & ~doubtful).str.replace(f"[{_SPACES}{_OTHER[mark]}]", "", regex=True)
    return _as_floats(digits.str.replace(",", ".")), doubtful


def _settle(text: pd.Series, either: pd.Series, separator: str | None, of_table: str | None) -> tuple[str, pd.Series]:
    """For a column whose every mark has three digits after it."""
    commas = either & text.str.contains(",", regex=False)
    points = either & ~commas
    if of_table == ",":
        return ",", points
    if separator == ";" and not of_table:
        return ".", either
    commas_are_thousands = of_table == "." and separator not in (";", None) and not points.any()
    return ".", commas & (not commas_are_thousands)


def _as_floats(text: pd.Series) -> pd.Series:
    numbers = pa.array(text.str.removeprefix("+"), pa.large_string()).cast(pa.float64()).to_numpy(zero_copy_only=False)
    return pd.Series(np.where(np.isfinite(numbers), numbers, np.nan), text.index, name=text.name)
