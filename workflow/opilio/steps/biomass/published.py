"""The published totals that stand in for years without raw files."""

import math

import numpy as np
import pandas as pd

from opilio.errors import InputError
from opilio.geostat.checks import Check
from opilio.geostat.totals import lognormal_se, lognormal_total
from opilio.io.limits import limit

# About one standard error of a yearly total, and several times what the same method gives on the same tows.
_LARGEST_OFFSET = 0.1


def published_rows(published: pd.DataFrame, units: dict[str, str], areas_km2: pd.Series) -> pd.DataFrame:
    """As rows of biomass.csv, in the config's order of categories and polygons."""
    rows = pd.DataFrame([_completed(row) for row in published.to_dict("records")])
    order = pd.MultiIndex.from_product([units, areas_km2.index], names=["category", "polygon"]).to_frame(index=False)
    rows = order.merge(rows)
    unit, area_km2 = rows.category.map(units), rows.polygon.map(areas_km2)
    return rows.assign(unit=unit, area_km2=area_km2, tows=math.nan, source="published")


def _completed(row: dict) -> dict:
    """A standard error and a lognormal interval each give the other. What was printed stays as printed."""
    if math.isnan(row["se"]):
        return row | {"se": lognormal_se(row["estimate"], row["lower"], row["upper"])}
    total = lognormal_total(row["estimate"], row["se"])
    return row | {bound: getattr(total, bound) for bound in ("lower", "upper") if math.isnan(row[bound])}


def refuse_another_unit(published: pd.DataFrame, surveyed: pd.DataFrame, polygon: str) -> None:
    """A table wholly in kilotonnes, or in millions of crabs, shows no leap of its own."""
    factor = limit("unit_change_factor")
    usual = surveyed[(surveyed.polygon == polygon) & (surveyed.estimate > 0)].groupby("category").estimate.median()
    rows = published[(published.polygon == polygon) & (published.estimate > 0)]
    ratio = rows.estimate / rows.category.map(usual)
    for row in rows[(ratio > factor) | (ratio < 1 / factor)].head(1).itertuples():
        raise InputError(
            f'biomass.published, {row.year}, "{row.category}" in "{polygon}": {row.estimate:g} is over {factor:g} '
            f"times off the surveys' usual {usual[row.category]:,.0f} {row.unit}. Give it in {row.unit}, or raise "
            "limits.unit_change_factor."
        )


def offset_checks(biomass: pd.DataFrame, comparison: pd.DataFrame, polygon: str) -> dict[str, Check]:
    """A published series that runs above or below ours, in the years that have both, puts a step in the joined one."""
    rows = biomass[biomass.polygon == polygon]
    filled = rows.category[rows.source == "published"]
    ours = rows[(rows.source == "survey") & (rows.estimate > 0) & rows.category.isin(filled)]
    both = ours.merge(comparison, on=["year", "category", "polygon"], suffixes=("", "_published"))
    offsets = np.abs((both.estimate_published / both.estimate).groupby(both.category, sort=False).median() - 1)
    return {
        f"{category} published": Check("published_offset", offset, _LARGEST_OFFSET, offset <= _LARGEST_OFFSET)
        for category, offset in dict(offsets).items()
    }
