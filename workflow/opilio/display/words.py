"""Numbers, intervals and the tables' names as a reader sees them."""

from collections.abc import Iterable, Sequence
from itertools import groupby
from numbers import Real

import pandas as pd

from opilio.base.language import local_digits, say

MISSING = "–"
_YEARS = range(1800, 2201)
_MOST_DECIMALS = 4
_SMALLEST_DECIMAL = 1e-4
# Written to ten digits, numbers this large have few decimals without anyone having rounded them.
_NEVER_ROUNDED_TO_DECIMALS = 100_000


def number(value: float, digits: int = 3) -> str:
    """At least this many significant digits, and every digit before the decimal point."""
    if pd.isna(value):
        return MISSING
    if 0 < abs(value) < _SMALLEST_DECIMAL:
        figures, _, power = f"{value:.{digits - 1}e}".partition("e")
        return f"{local_digits(figures)}×10{superscript(str(int(power)))}"
    whole = abs(value) >= 10 ** (digits - 1) - 0.05 or value == int(value)
    return local_digits(f"{value:,.0f}" if whole else f"{value:#.{digits}g}")


def superscript(power: str) -> str:
    return power.translate(str.maketrans("0123456789-\N{MINUS SIGN}", "⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁻", "+"))


def against_limit(value: float, limit: float) -> str:
    """With enough digits to tell it from its limit. How far a chance lies under one in 10,000 says nothing."""
    if 0 < value < _SMALLEST_DECIMAL <= limit:
        return local_digits(f"<{_SMALLEST_DECIMAL:g}")
    digits = next((digits for digits in range(3, 10) if f"{value:.{digits}g}" != f"{limit:.{digits}g}"), 3)
    return number(value, digits)


def probability(fraction: float) -> str:
    """Rounding must not claim certainty."""
    if pd.isna(fraction):
        return MISSING
    if fraction < 0.001:
        return local_digits("<0.1%")
    return local_digits(">99.9%" if fraction > 0.999 else f"{fraction:.1%}")


def with_probabilities(table: pd.DataFrame) -> pd.DataFrame:
    """Columns named p_ are written out."""
    return table.assign(**{name: table[name].map(probability) for name in table.columns if name.startswith("p_")})


def is_number(cell: object) -> bool:
    return isinstance(cell, Real) and not isinstance(cell, bool)


def column_text(cells: Sequence) -> list[str]:
    """Years have no separator. A column that a stage has rounded keeps its decimals."""
    values = [cell for cell in cells if is_number(cell) and not pd.isna(cell)]
    decimals = next((n for n in range(_MOST_DECIMALS + 1) if all(round(v, n) == v for v in values)), None)
    if decimals and max(map(abs, values)) >= _NEVER_ROUNDED_TO_DECIMALS:
        decimals = None
    years = decimals == 0 and all(value in _YEARS for value in values)

    def text(cell: object) -> str:
        if pd.isna(cell):
            return MISSING
        if isinstance(cell, bool):
            return say("yes") if cell else say("no")
        if not isinstance(cell, Real):
            return str(cell)
        if years:
            return f"{cell:.0f}"
        return number(float(cell)) if decimals is None else local_digits(f"{cell:z,.{decimals}f}")

    return [text(cell) for cell in cells]


def interval(row: pd.Series) -> dict[str, str]:
    return {name: number(row[name]) for name in ("median", "lower", "upper")}


def status_label(status: str) -> str:
    labels = {"critical": say("Critical"), "cautious": say("Cautious"), "healthy": say("Healthy")}
    labels["above_busr_blim_unknown"] = say("Above Busr; not known against Blim")
    labels["below_busr_blim_unknown"] = say("Under Busr; not known against Blim")
    return labels.get(status, say("Not known"))


def list_of_years(years: Iterable[int]) -> str:
    """Runs are shortened, as in 2019–2021, 2025."""
    runs = [
        [year for _, year in run] for _, run in groupby(enumerate(sorted(set(years))), lambda pair: pair[1] - pair[0])
    ]
    return ", ".join(f"{run[0]}–{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)


def unit_label(unit: str) -> str:
    """Symbols, and units that the user has named, are the same in every language."""
    words = {
        "crabs": say("crabs"),
        "crabs/km2": say("crabs per km²"),
        "crabs/tow": say("crabs per standard tow"),
        "kg/trap": say("kg per trap haul"),
        "km2": "km²",
        "fraction": say("fraction"),
    }
    return words.get(unit, unit)


def bound_headers() -> dict[str, str]:
    return {"lower": say("Lower 95% bound"), "upper": say("Upper 95% bound")}
