"""Why a figure looks odd: a variogram's range that jumps, or an interval that dwarfs the others."""

from collections.abc import Iterator

import pandas as pd

from opilio.base.language import say
from opilio.display.words import list_of_years, number, unit_label
from opilio.stages.biomass.figures.estimators import dwarfing, estimator_label

_JUMP = 3
_MOST_EXPLAINED = 3


def jumping_range(models: pd.DataFrame) -> Iterator[str]:
    """`models` are one category's variogram models."""
    models = models.set_index("year").reindex(range(models.year.min(), models.year.max() + 1))
    ratio = models.range_km / models.range_km.shift()
    if (jumps := pd.concat([ratio, 1 / ratio], axis=1).max(axis=1).loc[lambda jump: jump > _JUMP]).empty:
        return
    year = int(jumps.idxmax())
    pair = models.loc[[year - 1, year]]
    yield say(
        "The variogram's range jumps in {years}; most in {year}, from {before} to {after} km.",
        years=list_of_years(jumps.index),
        year=year,
        before=number(pair.range_km.iloc[0], 2),
        after=number(pair.range_km.iloc[1], 2),
    )
    short, long = (pair.nugget / (pair.nugget + pair.partial_sill))[pair.range_km.sort_values().index]
    if long > short:
        yield say(
            "That need not be a change in the crabs. The shorter range comes with a nugget of {short:.0%} of the sill "
            "and the longer with {long:.0%}, and only the few closest pairs of tows choose between such curves.",
            short=short,
            long=long,
        )
    else:
        yield say("That need not be a change in the crabs: one or two large catches can move a fitted range this far.")
    yield say("A shorter range makes a spottier map. Set the total beside the plain mean of tows, which uses no range.")


def dwarfing_intervals(totals: pd.DataFrame, strata: pd.DataFrame | None) -> Iterator[str]:
    """`totals` are every estimator's for one category and polygon, and `strata` is strap_strata.csv."""
    wide = totals[dwarfing(totals)].eval("width = upper - lower").sort_values("width", ascending=False)
    for _, row in wide.head(_MOST_EXPLAINED).iterrows():
        yield say(
            "The dotted interval of {estimator} in {year}, {lower} to {upper} {unit}, is far wider than the others.",
            estimator=estimator_label(row.estimator),
            year=row.year,
            lower=number(row.lower),
            upper=number(row.upper),
            unit=unit_label(row.unit),
        )
        if row.estimator == "strap" and strata is not None:
            own = strata[(strata.year == row.year) & (strata.category == row.category)]
            worst = own.loc[own.se.idxmax()]
            yield say(
                "Stratum {stratum} (tows: {tows:.0f}) holds the largest part of the strata's variance, {share:.0%}.",
                stratum=worst.stratum,
                tows=worst.tows,
                share=worst.se**2 / (own.se**2).sum(),
            )
        else:
            yield say("Look for a very large catch, or a poorly sampled area, on that year's map.")
