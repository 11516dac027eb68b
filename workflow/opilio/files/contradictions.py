"""Numbers that cannot both be right, in one table or in two. Each fault is named once, with both numbers."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from opilio.base.errors import InputError
from opilio.files.columns import is_test_fishing
from opilio.files.limits import limit
from opilio.files.table import InputTable

_PLACES_LISTED = 20


@dataclass(frozen=True)
class Stated:
    """Numbers, and where each was written. Two of these are paired by their index: the line, or else the year."""

    values: pd.Series
    places: pd.Series
    se: pd.Series | None = None

    @classmethod
    def in_table(cls, table: InputTable, column: str | None, values: pd.Series, se: pd.Series | None = None) -> Self:
        """By line, without the rows that the run does not use."""
        values = values.drop(table.unused_lines(), errors="ignore").astype(float)
        return cls(values, _places(table.file, values.index.to_series(), column), se)

    @classmethod
    def in_rows(cls, rows: pd.DataFrame, column: str, se_column: str | None = None) -> Self:
        """From a table that we wrote with each row's `file` and `line`. A row without a line is the config's.

        Its `header`, if it has one, is the user's name for the column.
        """
        header = rows.header.iloc[0] if "header" in rows and len(rows) else column
        source = rows.reindex(columns=["file", "line"])
        files = source.file.astype(object).fillna(column)
        places = _places(files, source.line.fillna(0).astype(int), header).where(source.line.notna(), files)
        return cls(rows[column].astype(float), places, rows[se_column].astype(float) if se_column else None)

    @classmethod
    def computed(cls, name: str, values: pd.Series, se: pd.Series | None = None) -> Self:
        """By year. `name` is like "the commercial biomass", and is followed by the year."""
        return cls(values.astype(float), pd.Series([f"{name} of {year}" for year in values.index], values.index), se)

    @classmethod
    def in_config(cls, key: str, value: float, index: pd.Index) -> Self:
        """One number, to pair with each of `index`."""
        return cls(pd.Series(value, index, dtype=float), pd.Series(key, index, dtype=object))

    def by(self, keys: pd.Series | pd.DataFrame) -> Self:
        """Indexed by these in place of the line. Of rows with one key, which are a fault of their own, the first."""
        frame = pd.DataFrame(keys).reindex(self.values.index).dropna().drop_duplicates()
        index = frame.set_index(list(frame.columns)).index

        def keyed(series: pd.Series) -> pd.Series:
            return series.reindex(frame.index).set_axis(index)

        se = None if self.se is None else keyed(self.se)
        return replace(self, values=keyed(self.values), places=keyed(self.places), se=se)

    def of(self, keys: pd.Index) -> Self:
        return replace(self, values=self.values[self.values.index.isin(keys)])

    def without_test_fishing(self, t_per_unit: float = 1) -> Self:
        return replace(self, values=self.values.mask(is_test_fishing(self.values * t_per_unit)))

    def a_year_on(self) -> Self:
        """A survey is set against the next year's fishery."""
        return self.by(self.values.index.to_series() + 1)

    def errors(self, index: pd.Index) -> pd.Series:
        return pd.Series(0.0, index) if self.se is None else self.se.reindex(index).clip(lower=0).fillna(0)


def _places(files: str | pd.Series, lines: pd.Series, column: str | None) -> pd.Series:
    files = pd.Series(files, lines.index)
    places = [f'{file}, line {line}, column "{column}"' for file, line in zip(files, lines, strict=True)]
    return pd.Series(places, lines.index, dtype=object)


def _shown(number: float) -> str:
    return f"{number:.0f}" if abs(number) >= 1e5 else f"{number:.6g}"


def _refuse(faulty: pd.Series, first: Stated, relation: str, second: Stated, remedy: str) -> None:
    if not faulty.any():
        return
    key, *others = faulty.index[faulty]
    also = f" The same fault is in {_listed(first, others)}." if others else ""
    raise InputError(
        f"{first.places[key]}: {_shown(first.values[key])} {relation}, {_shown(second.values[key])} "
        f"({second.places[key]}). {remedy}{also}"
    )


def _listed(stated: Stated, keys: list[Hashable]) -> str:
    places = stated.places[keys].str.extract(r", (line \d+), ", expand=False).fillna(stated.places[keys])
    places = places.drop_duplicates()
    more = f" and {len(places) - _PLACES_LISTED} more" if len(places) > _PLACES_LISTED else ""
    return ", ".join(places.iloc[:_PLACES_LISTED]) + more


def refuse_above(part: Stated, whole: Stated, what: str, key: str, remedy: str = "Mend either.") -> None:
    """`part` may be `limits.KEY` times `whole`, and `limits.margin_se` standard errors of their difference more.

    `what` names the whole, like "the biomass". In a reader, call it through `table.problems.attempt`.
    """
    index = part.values.index
    ceiling = limit(key) * whole.values.where(whole.values >= 0).reindex(index)
    ceiling += limit("margin_se") * np.hypot(part.errors(index), whole.errors(index))
    _refuse(part.values > ceiling, part, f"is above {what}", whole, f"{remedy} If both are right, raise limits.{key}.")


def refuse_landings_above(landings: Stated, biomass: Stated, *, is_index: bool = False) -> None:
    """In one unit, and paired so that the biomass is the one that was fished.

    A survey's own total `is_index`: its trawl can miss most of a stock, so only a far larger catch is impossible.
    """
    key = "landings_over_survey" if is_index else "landings_over_biomass"
    remedy = "Give both in one unit, and for the same area."
    # A survey that caught nothing has no error, yet does not show that the sea is empty.
    caught = replace(biomass, values=biomass.values.where(biomass.values > 0))
    refuse_above(landings, caught, "the biomass that was fished", key, remedy)


def refuse_part_above_whole(part: Stated, whole: Stated, what: str = "the commercial biomass") -> None:
    remedy = "A part cannot exceed its whole: look for swapped numbers, or another unit."
    refuse_above(part, whole, what, "part_over_whole", remedy)


def refuse_outside_bounds(estimate: Stated, lower: Stated, upper: Stated) -> None:
    remedy = "Look for swapped columns, or leave a bound empty if it is not known."
    values = estimate.values.where(estimate.values >= 0)
    _refuse(lower.values > values, lower, "is above the estimate", estimate, remedy)
    _refuse(upper.values < values, upper, "is below the estimate", estimate, remedy)
    _refuse(lower.values > upper.values, lower, "is above the upper bound", upper, remedy)


def refuse_misstated_errors(se: Stated, estimate: Stated) -> None:
    """A standard error is in the unit of its estimate. Zero says that there is none."""
    values = estimate.values.where(estimate.values > 0)
    remedy = "Give a standard error in the estimate's unit, not {}. If it is one, {}."
    too_small = (se.values > 0) & (se.values < limit("smallest_cv") * values)
    as_cv = remedy.format("a CV or a percentage", "lower limits.smallest_cv")
    _refuse(too_small, se, "is too small for the error of its estimate", estimate, as_cv)
    # The error of a collapsed stock can be many times its estimate, but not many times the stock's usual size.
    too_large = se.values > limit("largest_cv") * values.clip(lower=values.median())
    as_variance = remedy.format("a variance or a percentage", "raise limits.largest_cv")
    _refuse(too_large, se, "is too large for the error of its estimate", estimate, as_variance)


def times_off_scale(points: Mapping[str, float], series: pd.Series) -> pd.Series:
    """How many times each point is above or under the series' largest value. Empty if none is above zero."""
    ratios = pd.Series(points, dtype=float) / series[series > 0].max()
    return np.maximum(ratios, 1 / ratios).dropna()


def refuse_points_in_another_unit(points: Mapping[str, float], series: Stated, unit: str = "t") -> None:
    """`points` are reference points, by their key in the config."""
    times, factor = times_off_scale(points, series.values), limit("reference_point_factor")
    if faulty := [f"{key} ({_shown(points[key])})" for key in times.index[times > factor]]:
        largest = series.values.idxmax()
        raise InputError(
            f"{series.places[largest]}: the largest value, {_shown(series.values[largest])} {unit}, is over {factor:g} "
            f"times off {' and '.join(faulty)}. Give the table and the config in {unit}. "
            "If both are right, raise limits.reference_point_factor."
        )


def refuse_other_scale(first: Stated, second: Stated) -> None:
    """Of two series of about one size. A series that is wholly in another unit shows no leap of its own."""
    if not ((first.values > 0).any() and (second.values > 0).any()):
        return
    one, other, factor = first.values.idxmax(), second.values.idxmax(), limit("unit_change_factor")
    if not 1 / factor <= first.values[one] / second.values[other] <= factor:
        raise InputError(
            f"{first.places[one]}: the largest value, {_shown(first.values[one])}, is over {factor:g} times off "
            f"{_shown(second.values[other])} ({second.places[other]}). Give each in the unit that it names. "
            "If both are right, raise limits.unit_change_factor."
        )
