"""Numbers as an assessor rounds them, and probabilities in words."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from opilio.base.language import local_digits, say
from opilio.display.words import MISSING, unit_label

_DIGITS = 3
_TIED = "\N{NO-BREAK SPACE}"
_MILLION, _BILLION = 1e6, 1e9
VERY_LOW_UNDER_PERCENT = 5


def rounded(value: float, limits: Iterable[float] = (), digits: int = _DIGITS) -> float:
    """To three significant digits, or as many more as keep it on its own side of each limit."""
    limits = list(limits)
    for candidate in (float(f"{value:.{more}g}") for more in range(digits, 11)):
        if all(np.sign(candidate - limit) == np.sign(value - limit) for limit in limits):
            return candidate
    return value


def digits_of(value: float) -> str:
    return MISSING if pd.isna(value) else local_digits(f"{value:z,.10f}".rstrip("0").rstrip("."))


def amount(value: float, unit: str, limits: Iterable[float] = ()) -> str:
    """Of an estimate, with its unit."""
    if pd.isna(value):
        return MISSING
    return rate(value, limits) if unit == "fraction" else _with_unit(rounded(value, limits), unit, value)


def between(lower: float, upper: float, unit: str, limits: Iterable[float] = ()) -> str:
    """The unit is said once."""
    if unit == "fraction":
        return say("{lower} to {upper}", lower=rate(lower, limits), upper=rate(upper, limits))
    high = _with_unit(rounded(upper, limits), unit, upper)
    return say("{lower:,.10g} to {upper}", lower=rounded(lower, limits) / _multiple(unit, upper), upper=high)


def _multiple(unit: str, size: float) -> float:
    return next((each for each in (_BILLION, _MILLION) if unit == "crabs" and rounded(size) >= each), 1)


def _with_unit(value: float, unit: str, size: float) -> str:
    count = value / (multiple := _multiple(unit, size))
    # French has the singular up to two.
    if multiple == _BILLION:
        one, many = say("{few:,.10g} billion crabs", few=count), say("{many:,.10g} billion crabs", many=count)
    elif multiple == _MILLION:
        one, many = say("{few:,.10g} million crabs", few=count), say("{many:,.10g} million crabs", many=count)
    else:
        return f"{digits_of(value)}{_TIED}{unit_label(unit)}".strip()
    return one if count < 2 else many


def whole_tonnes(value: float) -> str:
    """A quota, landings or a reference point, which is not an estimate. Small ones keep three digits."""
    return MISSING if pd.isna(value) else digits_of(round(value) if value >= 100 else rounded(value))


def tonnes(value: float) -> str:
    return MISSING if pd.isna(value) else f"{whole_tonnes(value)}{_TIED}t"


def ends_around(low_t: float, high_t: float, catch_t: float) -> tuple[float, float]:
    """Of a range of catches, rounded. An end that would pass the advised catch is that catch, as it is printed."""
    printed_t = round(catch_t) if catch_t >= 100 else rounded(catch_t)
    low, high = rounded(low_t), rounded(high_t)
    return (
        min(low, printed_t) if side_of(low_t, catch_t) <= 0 else low,
        max(high, printed_t) if side_of(high_t, catch_t) >= 0 else high,
    )


def rate(fraction: float, limits: Iterable[float] = ()) -> str:
    """With one decimal unless it is whole, or as many more as keep it on its own side of each limit."""
    if pd.isna(fraction):
        return MISSING
    if side_of(fraction, round(fraction, 2)) == 0:
        return local_digits(f"{fraction:.0%}")
    sides = {limit: side_of(fraction, limit) for limit in limits}
    keeps_sides = (
        decimals
        for decimals in range(1, 8)
        if all(side_of(round(fraction, decimals + 2), limit) == side for limit, side in sides.items())
    )
    return local_digits(f"{fraction:z.{next(keeps_sides, 1)}%}")


def side_of(value: float, limit: float) -> int:
    """What is left of a division's rounding is no difference."""
    return 0 if np.isclose(value, limit, rtol=1e-9, atol=0) else int(np.sign(value - limit))


def side_words(value: float, limit: float) -> str:
    return {1: say("above the"), 0: say("at the"), -1: say("below the")}[side_of(value, limit)]


def percent(fraction: float) -> str:
    """In a table. Rounding claims neither nothing nor all."""
    if pd.isna(fraction):
        return MISSING
    return local_digits("<1%" if _points(fraction) == 0 else ">99%" if _points(fraction) == 100 else f"{fraction:.0%}")


def percent_in_words(fraction: float) -> str:
    """The same in a sentence."""
    return {0: say("less than 1%"), 100: say("more than 99%")}.get(_points(fraction), percent(fraction))


def _points(fraction: float) -> int:
    return int(f"{fraction:.0%}"[:-1])


def is_very_low(probability: float) -> bool:
    return _points(probability) < VERY_LOW_UNDER_PERCENT


def likelihood(probability: float) -> str:
    """The word goes with the percentage as it is printed."""
    up_to = {
        VERY_LOW_UNDER_PERCENT - 1: say("very low"),
        24: say("low"),
        44: say("moderate"),
        55: say("about even"),
        75: say("moderately high"),
        95: say("high"),
    }
    return next((word for most, word in up_to.items() if _points(probability) <= most), say("very high"))


def likelihood_scale() -> str:
    return say(
        "Probabilities are called very low under 5%, low from 5%, moderate from 25%, about even from 45% to 55%, "
        "moderately high up to 75%, high up to 95%, and very high beyond."
    )


def odds(probability: float) -> str:
    return f"{percent_in_words(probability)} ({likelihood(probability)})"


def listed(names: Iterable[str]) -> str:
    *others, last = names
    return say("{others} and {last}", others=", ".join(others), last=last) if others else last


def lowered(text: str) -> str:
    return text[:1].lower() + text[1:]


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]
