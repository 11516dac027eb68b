"""The kinds of column that many tables share. Faults gather in the table."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from opilio.base.errors import InputError
from opilio.base.language import record
from opilio.files.dates import POSSIBLE_YEARS
from opilio.files.limits import limit
from opilio.files.table import Faults, InputTable, as_codes

KG_PER = {"kg": 1.0, "t": 1000.0, "lb": 0.45359237}
HOURS_PER = {"hours": 1.0, "days": 24.0}
_SEASON = r"([0-9]{4}) ?[-/–] ?([0-9]{4}|[0-9]{2})"


def optional_column(table: InputTable, headers: list[str] | None, *usual: str) -> str | None:
    """A column that the config names must be there."""
    return table.column(*headers) if headers else table.find(usual)


def amounts(table: InputTable, column: str | None, *, required: bool = False) -> pd.Series:
    if not column:
        return pd.Series(np.nan, index=table.cells.index)
    values = table.numbers(column, required=required)
    remedy = "Mend it." if required else "Leave the cell empty if it is unknown."
    table.refuse(values < 0, column, f"is negative. {remedy}")
    return values


def fractions(table: InputTable, column: str | None) -> pd.Series:
    """15% is 0.15. The caller knows whether one may pass 1."""
    if not column:
        return amounts(table, None)
    text = table.unmarked(column)
    values = table.numbers_in(text.str.removesuffix("%").str.strip(), column)
    table.refuse(values < 0, column, "is negative. Leave the cell empty if it is unknown.")
    headed_percent = column.endswith(("%", "(%)", "(percent)")) and bool((values > 1).any())
    return values.mask(text.str.endswith("%") | headed_percent, values / 100)


def refuse_catch_rates_in_another_unit(table: InputTable, column: str | None, rates: pd.Series, what: str) -> None:
    rates = rates[rates > 0].drop(table.unused_lines(), errors="ignore")
    least, most = limit("cpue_kg_per_trap")
    if len(rates) and not least <= rates.median() <= most:
        table.problems.append(
            f'{table.file}, from line {rates.index[0]}, column "{column}": the median {what} is {rates.median():.4g} '
            f"kg a trap, outside {least:g} to {most:g}. Check the units, or widen limits.cpue_kg_per_trap."
        )


def names(table: InputTable, column: str | None, *, required: bool = False) -> pd.Series:
    if not column:
        return pd.Series(np.nan, index=table.cells.index, dtype="str")
    text = table.text(column, required=required)
    counts = text.drop(table.unused_lines(), errors="ignore").value_counts(sort=False)
    spellings = counts.sort_values(ascending=False, kind="stable").index.to_series()
    usual = spellings.groupby(as_codes(spellings).map(_without_accents_or_spaces)).transform("first")
    for spelling in spellings[spellings != usual]:
        table.refuse(text == spelling, column, f'is written "{usual[spelling]}" in other rows. Use one spelling.')
    return text


def _without_accents_or_spaces(name: str) -> str:
    return re.sub(r"[\s\u0300-\u036f]", "", unicodedata.normalize("NFD", name))


def refuse_totals(table: InputTable, column: str) -> None:
    """For a table whose rows are added up."""
    totals = table.written(column).str.fullmatch(r"(?:grand |sub-?)?totale?s?:?|sum|all", case=False)
    table.refuse(totals, column, "would be counted twice. Remove the row.")


def read_years(table: InputTable, column: str | None = None, *, one_row_each: bool = True) -> pd.Series:
    """Read first, since it tells which rows the run uses."""
    column = column or table.column("year")
    table.allow_footnotes(column)
    text = _seasons_as_years(table, column, table.unmarked(column, required=True))
    years = table.numbers_in(text, column, required=True)
    possible = years.between(*POSSIBLE_YEARS)
    table.refuse(years % 1 > 0, column, "is not a whole year. Mend it.")
    table.refuse(years.notna() & ~possible, column, "is not a year of four digits. Write all four.")
    table.excuse_other_years(years.where(possible), column)
    if one_row_each:
        refuse_repeats(table, years.to_frame(), column, "year")
    return years


def _seasons_as_years(table: InputTable, column: str, text: pd.Series) -> pd.Series:
    """Nothing in the table says which year of 2019/20 is meant, and the wrong one pairs a catch with another survey."""
    if not text.str.fullmatch(_SEASON).any():
        return text
    first, second = (years.astype(float) for _, years in text.str.extract(f"^{_SEASON}$").items())
    is_season = (second == first + 1) | (second == (first + 1) % 100)
    if (which := limit("season_year")) is None:
        cause = (
            "is a season. Set limits.season_year to first or second, or write one year. "
            "A fishery's year is the one after that of the survey which advised it."
        )
        table.refuse(is_season & (is_season.cumsum() == 1), column, cause)
    return text.mask(is_season, (first + (which == "second")).map("{:.0f}".format))


def refuse_repeats(table: InputTable, keys: pd.DataFrame, column: str, each: str) -> None:
    """Keys that are blank in every row do not count."""
    repeated = keys.duplicated() & keys.dropna(axis=1, how="all").notna().all(axis=1)
    if not table.absent:
        table.refuse(repeated, column, f"has a row already. Keep one row a {each}.")


def is_test_fishing(catches_t: pd.Series) -> pd.Series:
    """A closed year's few whole tonnes are not kilotonnes, which would have decimals."""
    return (catches_t <= limit("test_fishing_t")) & (catches_t.round(6) % 1 == 0)


def refuse_unit_change(
    table: InputTable,
    column: str | None,
    values: pd.Series,
    years: pd.Series,
    series: pd.Series | str = "",
    *,
    may_close: bool = False,
) -> None:
    """Within each `series`, a year's median amount may not leap from the last year's as from tonnes to kilograms.

    Catches in tonnes `may_close`, and leave only test fishing.
    """
    if may_close:
        values = values.mask(is_test_fishing(values))
    rows = pd.DataFrame({"series": series, "year": years, "value": values}).drop(table.unused_lines(), errors="ignore")
    rows = rows[rows.value > 0].fillna({"series": ""}).reset_index(names="line")
    yearly = rows.groupby(["series", "year"], as_index=False).agg(value=("value", "median"), line=("line", "min"))
    before = yearly.groupby("series")[["year", "value"]].shift()
    factor = limit("unit_change_factor")
    steps = np.log(yearly.value / before.value)
    directions = np.sign(steps[steps.abs() > np.log(factor)])
    # The leap back to the first unit is the same fault.
    is_return = directions.groupby(yearly.series).cumsum() == 0
    leaps = yearly.index.isin(directions.index[~is_return])
    for line, year, value in zip(yearly.line[leaps], before.year[leaps], before.value[leaps], strict=True):
        cause = (
            f"is over {factor:g} times off the {value:g} of {year:.0f}, as if the unit changed. "
            "Give every year in one unit, and 0 for a closed fishery. If it is right, raise limits.unit_change_factor."
        )
        table.refuse(pd.Series(True, [line]), column or "", cause)


def read_optional(
    table: InputTable, headers: Sequence[str], name: str, read: Callable[[InputTable, str], pd.Series]
) -> pd.DataFrame:
    """For a column that only some stages use, whose stray values stop no run.

    `name` holds what `read` accepts, and `stray_{name}` marks the filled cells that it does not.
    """
    values = pd.Series(float("nan"), index=table.cells.index)
    stray: pd.Series | bool = False
    try:
        if column := table.find(headers):
            values = read(replace(table, problems=Faults()), column)
            stray = values.isna() & table.written(column).notna()
    except InputError:  # two columns bear the header
        stray = True
    return pd.DataFrame({name: values, f"stray_{name}": pd.Series(stray, values.index, dtype="boolean")})


def stray_values(rows: pd.DataFrame) -> dict[str, pd.Series]:
    """The marks of `read_optional`, as warnings for the quality table."""
    marks = rows.filter(regex="^stray_").rename(columns=lambda column: column.removeprefix("stray_"))
    return {
        record("{column} is unreadable or impossible; taken as unrecorded", column=column): marked.fillna(False)
        for column, marked in marks.items()
    }
