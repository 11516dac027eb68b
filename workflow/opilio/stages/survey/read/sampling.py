"""How many crabs a row stands for, and the columns that may say so without being read."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import replace

import pandas as pd

from opilio.base.language import record
from opilio.base.settings import Section
from opilio.files.formats import matching_headers
from opilio.files.table import Faults, InputTable

_FILL_VALUES = [999, 9999, 99999, 999999]
_UNUSED, _UNUSED_TOTAL = "unused:", "unused total:"
_FACTOR = re.compile(
    r"factor|facteur|faktor|fraction|rais(?:e|ing)|expan[ds]|multipl|sub ?sampl\w* ?(?:ratio|rate|prop|perc|pct)"
    r"|(?:samp\w*|echant\w*) ?(?:ratio|rate|prop|perc|pct|frac|fac)|(?:prop|perc|pct|taux)\w* ?(?:d )?(?:sampl|echant)"
    r"|\b(?:sf|rf|mult|fact?|frac|scal(?:e|ar|ing))\b"
)
_COUNT = re.compile(
    r"sub ?sampl|sous ?echant|sampl\w* ?(?:weight|wt)|\bratio\b|\bcount(?:s|ed)?\b|(?<!ac)(?<!dis)count$|freq|quantit"
    r"|\b(?:qty|cnt|effectif|antall|anzahl|cantidad|abundance|tally|individuals|individus)\b"
    r"|^(?:total )?(?:n|nb|no|num|numbers?|nombre)(?: ?(?:of|de|d))? ?"
    r"(?:crabe?s|ind\w*|animals|specimens|caught|measured|mesures|at ?(?:len\w*|lngt|size|width))?$|^(?:crabe?s|total)$"
    r"|no ?at ?l(?:en|ngt)"
)
_TOTAL = re.compile(
    r"(?=.*(?:crab|caught|catch|total))(?=.*\b(?:n|nb|no|num|numbers?|nombre|counts?|crabe?s)\b)"
    r"(?:(?:total|tot|n|nb|no|num|numbers?|nombre|counts?|of|de|snow|crabe?s?|caught|catch) ?)+"
)
# These count or measure something other than crabs.
_OTHER = re.compile(r"\b(?:eggs?|oeufs?|legs?|limbs?|pattes?|condition|fulton|barnacles?|id)\b")


def read_counts(table: InputTable, headers: list[str] | None) -> pd.Series:
    """The crabs measured. It is missing where the cell is, which only a row that marks an empty tow may be."""
    if not headers:
        return pd.Series(1.0, table.cells.index)
    column = table.column(*headers)
    counts = table.numbers(column)
    table.refuse((counts < 0) | counts.isin(_FILL_VALUES[1:]), column, "is not a number of crabs. Mend it.")
    cause = "is not a whole number of crabs. If the column holds raised numbers, name it as sampling_factor, not count."
    table.refuse((counts > 0) & (counts % 1 > 0), column, cause)
    return counts


def read_factors(table: InputTable, factor: list[str] | None, fraction: list[str] | None) -> pd.Series:
    """The crabs caught for each one measured. A blank is 1, unless the column writes that out elsewhere."""
    if not (headers := factor or fraction):
        return pd.Series(1.0, table.cells.index)
    column = table.column(*headers)
    written = table.numbers(column)
    if (written == 1).any() or written.isna().all():
        cause = "does not say how much of the catch was measured. Fill it in, with 1 for all of it."
        table.refuse(table.written(column).isna(), column, cause)
    table.refuse(written <= 0, column, "is not above zero. Mend it.")
    if fraction:
        cause = "is over 1. Give a fraction and not a percentage, or name the column as sampling_factor."
        table.refuse(written > 1, column, cause)
        return 1 / written.where(written > 0).fillna(1)
    table.refuse(written.isin(_FILL_VALUES), column, "looks like a code for a missing factor. Mend it.")
    if not (written > 1).any():
        cause = "is under 1, and no factor is over. If it is the share measured, name the column as sampling_fraction."
        table.refuse(written.between(0, 1, "neither"), column, cause)
    return written.where(written > 0).fillna(1)


def unused_sampling_columns(table: InputTable, read: Section, ignored: Sequence[str], *, counts: bool) -> pd.DataFrame:
    """A mark for each row that has a number other than 1 in a column that is named like a factor and is not `read`.

    A table of tows has many `counts` and codes that raise nothing, so there only factors are looked for.
    """
    marks = {}
    for header in _unread(table, read, ignored):
        if suggests_sampling(header, counts=counts):
            text = table.written(header)
            numbers = replace(table, problems=Faults()).numbers(header)
            marks[_UNUSED + header] = (numbers.notna() & (numbers != 1)) | text.str.fullmatch(r"[\d.,]+ ?[%/:] ?\d*")
    return pd.DataFrame(marks, table.cells.index, dtype="boolean")


def unused_total_columns(table: InputTable, read: Section, ignored: Sequence[str]) -> pd.DataFrame:
    """The numbers in each column of tows that is named like their whole catch of crabs and is not `read`."""
    headers = [header for header in _unread(table, read, ignored) if _TOTAL.fullmatch(_words(header))]
    numbers = {_UNUSED_TOTAL + header: replace(table, problems=Faults()).numbers(header) for header in headers}
    return pd.DataFrame(numbers, table.cells.index)


def unused_totals(tows: pd.DataFrame) -> dict[str, pd.Series]:
    """Those of `unused_total_columns`, by header."""
    totals = tows.filter(regex=f"^{_UNUSED_TOTAL}")
    return {str(name).removeprefix(_UNUSED_TOTAL): numbers for name, numbers in totals.items()}


def factors_to_totals(table: InputTable, tows: pd.DataFrame, rows: pd.DataFrame) -> pd.Series:
    """What raises each row so that its tow's add up to the tow's own `count`. A tow without one is taken as it is."""
    totals = tows.set_index("tow").crabs_caught.dropna()
    sums = rows.groupby("tow")[["measured", "raised"]].sum().reindex(totals.index, fill_value=0)
    faults = {
        "caught crabs and have no row here, so their sizes are not known": (totals > 0) & (sums.measured == 0),
        "have more crabs here than they caught": totals < sums.measured,
    }
    for fault, faulty in faults.items():
        if faulty.any():
            table.problems.append(
                f"{table.file}: by survey.columns.tows.count, {faulty.sum()} tows {fault}. The first is "
                f"{faulty.idxmax()}. Mend either file, or leave those tows out with survey.keep_tows."
            )
    return rows.tow.map(totals / sums.raised).fillna(1.0)


def _unread(table: InputTable, read: Section, ignored: Sequence[str]) -> list[str]:
    headers = list(table.cells.columns)
    known = {found for name in (*_headers_in(read), *ignored) for found in matching_headers(name, headers)}
    return [header for header in headers if header not in known and headers.count(header) == 1]


def suggests_sampling(header: str, *, counts: bool) -> bool:
    words = _words(header)
    return bool((_FACTOR.search(words) or (counts and _COUNT.search(words))) and not _OTHER.search(words))


def unused_marks(rows: pd.DataFrame) -> dict[str, pd.Series]:
    """Those of `unused_sampling_columns`, by header."""
    marks = rows.filter(regex=f"^{_UNUSED}")
    return {str(name).removeprefix(_UNUSED): marked.fillna(False) for name, marked in marks.items()}


def unused_warnings(rows: pd.DataFrame) -> dict[str, pd.Series]:
    return {
        record("{column} looks like a sampling factor or a count, and is not used", column=header): marked
        for header, marked in unused_marks(rows).items()
    }


def _headers_in(columns: Section) -> Iterator[str]:
    for _, headers in columns:
        yield from (header for header in headers or () if isinstance(header, str))


def _words(header: str) -> str:
    letters = unicodedata.normalize("NFKD", header).encode("ascii", "ignore").decode()
    return " ".join(re.findall("[a-z]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", letters).lower()))
