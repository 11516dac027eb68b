"""What people write around a table's numbers: a row of units, rows of totals, and the marks of footnotes."""

import re
import unicodedata
from collections.abc import Sequence

import pandas as pd

_SPELLINGS = {
    "t": r"t|mt|(?:metric )?(?:tonnes?|tons?)|tonnes métriques",
    "kt": r"kt|kilotonnes?|(?:x ?)?(?:1[ ,]?|')?000 ?(?:t|tonnes)|thousand tonnes|milliers de tonnes",
    "kg": r"kgs?|kilo(?:gram(?:me)?)?s?",
    "g": r"g|gram(?:me)?s",
    "lb": r"lbs?|pounds|livres",
    "million": r"millions?",
    "thousand": r"thousands?|milliers",
    "percent": r"%|per ?cent|pct",
    **{unit: unit for unit in ("mm", "cm", "m", "km", "m2", "km2", "nmi2", "ha")},
    "fathoms": r"fm|fathoms?|brasses",
    "h": r"h|hours?|heures?",
    "days": r"days|jours",
}
# Those that a column is taken to have when its header names none.
_USUAL = {"t", "mm", "m", "m2", "h"}
_NO_MEASURE = re.compile(
    r"[-–—]*|y(?:ea)?rs?|yyyy|aaaa|an(?:née)?s?|[ymd/-]{8,10}|date|text|code|name|id|units?|unitless|none|n|no\.?|#"
    r"|number|nombre|count|crabs|traps|fraction|proportion|ratio|deg(?:rees?)?(?:[ _]\w+)?|°[cnew]?|kg ?(?:/|per )trap"
)
_BRACKETED = re.compile(r"[(\[](.*)[)\]]")
_SUMMARY = r"(?:grand |sub-?|sous-)?(?:totale?s?|totaux|sum|somme|mean|average|moyenne|median|all years)\b.*"
_YEAR = r"(?:18|19|20|21)\d\d(?:\D.*)?"
_FOOTNOTE = r"(?<=\d)\s*(?:[*†‡§]{1,3}|[ᵃᵇᶜᵈᵉᵖ]|\[[0-9a-f]\]|\([a-fpr]\))$"
# A raised digit after 10 is a power.
_RAISED_DIGIT = r"(?<=\d)(?<!\b10)(?<!x10)\s?[¹²³⁴⁵⁶⁷⁸⁹]$"
_YEAR_REMARK = r"^([\d/–-]{4,9})\s?(?:[a-zA-Z]|\([^\d()]+\)|\(\d\))$"


def _unit(cell: str) -> str | None:
    """Empty for what is no measure, and None for what is no unit at all."""
    text = unicodedata.normalize("NFKC", cell).strip().casefold().replace("^", "")
    bracketed = _BRACKETED.fullmatch(text)
    text = re.sub("^(?:in|en) ", "", bracketed[1].strip() if bracketed else text)
    if _NO_MEASURE.fullmatch(text):
        return ""
    return next((unit for unit, ways in _SPELLINGS.items() if re.fullmatch(ways, text)), text if bracketed else None)


def are_units(cells: Sequence[str]) -> bool:
    return all(_unit(cell) is not None for cell in cells) and any(map(_unit, cells))


def without_units_row(cells: pd.DataFrame, file: str) -> tuple[pd.DataFrame, list[str]]:
    """With the faults of the units. An unusual one joins its header, so that it is never taken for the usual."""
    if len(cells) < 2 or None in (units := list(map(_unit, written := list(cells.iloc[0])))):
        return cells, []
    if not any(cell.strip() and re.match(r"\s*-?\.?\d", cells.iat[1, place]) for place, cell in enumerate(written)):
        return cells, []
    headers, faults = [], []
    for header, unit, cell in zip(cells.columns, units, written, strict=True):
        named = {_unit(word) for word in re.findall(r"[^\W_]+|%", header)[1:]} - {None, ""}
        if unit and named and unit not in named:
            faults.append(
                f'{file}, line {cells.index[0]}, column "{header}": {cell.strip()} is not the unit that the header '
                "names. Convert the column, or mend either."
            )
        headers.append(f"{header} ({unit})" if unit and not named and unit not in _USUAL else header)
    return cells.iloc[1:].set_axis(headers, axis=1), faults


def without_summary_rows(cells: pd.DataFrame, year_headers: Sequence[str]) -> pd.DataFrame:
    """A total or a mean in the place of a year belongs to no year, so nothing is lost with it."""
    for place in {0, *(list(cells.columns).index(header) for header in year_headers)}:
        column = cells.iloc[:, place].str.strip()
        is_summary = column.str.fullmatch(_SUMMARY, case=False)
        if is_summary.any() and column[~is_summary].str.fullmatch(_YEAR).mean() > 0.5:
            cells = cells[~is_summary]
    return cells


def without_footnote_marks(text: pd.Series, *, of_years: bool = False) -> pd.Series:
    """A letter after an amount may be its unit, so only a year sheds one."""
    marked = text.notna() & ~text.str.fullmatch(r"[-+.,0-9]+")
    patterns = {_FOOTNOTE: "", _RAISED_DIGIT: ""} | ({_YEAR_REMARK: r"\1"} if of_years else {})
    bare = text[marked]
    for pattern, replacement in patterns.items():
        bare = bare.map({cell: re.sub(pattern, replacement, cell) for cell in bare.unique()})
    return text.mask(marked, bare) if marked.any() else text
