"""Numbers that cannot both be right, in one table or in two. Each fault is named once, with both numbers."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from opilio.base.errors import InputError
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
        """From a table that we wrote with each row's `file` and `line`. A row without a line is the config's."""
        source = rows.reindex(columns=["file", "line"])
        files = source.file.astype(object).fillna(column)
        places = _places(files, source.line.fillna(0).astype(int), column).where(source.line.notna(), files)
        return cls(rows[column].astype(float), places, rows[se_column].astype(float) if se_column else None)

    @classmethod
    def computed(cls, name: str, values: pd.Series, se: pd.Series | None = None) -> Self:
        """By year. `name` is like "the commercial biomass", and is followed by the year."""
        return cls(values.astype(float), pd.Series([f"{name} of {year}" for year in values.index], values.index), se)

    def by(self, keys: pd.Series | pd.DataFrame) -> Self:
        """Indexed by these in place of the line. Of rows with one key, which are a fault of their own, the first."""
        frame = pd.DataFrame(keys).reindex(self.values.index).dropna().drop_duplicates()
        index = frame.set_index(list(frame.columns)).index

        def keyed(series: pd.Series) -> pd.Series:
            return series.reindex(frame.index).set_axis(index)

        se = None if self.se is None else keyed(self.se)
        return replace(self, values=keyed(self.values), places=keyed(self.places), se=se)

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
    return f"{number:,.0f}" if abs(number) >= 1e5 else f"{number:,.6g}"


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
    remedy = "Mend either, or leave a bound empty if it is not known."
    _refuse(lower.values > upper.values, lower, "is above the upper bound", upper, remedy)
    _refuse(lower.values > estimate.values, lower, "is above the estimate", estimate, remedy)
    _refuse(upper.values < estimate.values, upper, "is below the estimate", estimate, remedy)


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


def times_off_scale(points_t: Mapping[str, float], biomass_t: pd.Series) -> pd.Series:
    """How many times each point is above or under the largest biomass. Empty if no crab was ever found."""
    ratios = pd.Series(points_t, dtype=float) / biomass_t[biomass_t > 0].max()
    return np.maximum(ratios, 1 / ratios).dropna()


def refuse_points_in_another_unit(points_t: Mapping[str, float], biomass: Stated) -> None:
    """`points_t` are reference points, by their key in the config. `biomass` is in tonnes."""
    times, factor = times_off_scale(points_t, biomass.values), limit("reference_point_factor")
    if faulty := list(times.index[times > factor]):
        largest = biomass.values.idxmax()
        points = "; ".join(f"{key}, {_shown(points_t[key])}," for key in faulty).replace(",;", ";")
        raise InputError(
            f"{biomass.places[largest]}: the largest biomass is {_shown(biomass.values[largest])} t, and {points} "
            f"{'are' if faulty[1:] else 'is'} over {factor:g} times off it. Give the series and the config in tonnes. "
            "If both are right, raise limits.reference_point_factor."
        )
