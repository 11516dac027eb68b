"""The published totals that stand in for years without raw files."""

import math

import pandas as pd

from opilio.geostat.totals import lognormal_se, lognormal_total


def published_rows(published: pd.DataFrame, units: dict[str, str], areas_km2: pd.Series) -> pd.DataFrame:
    """As rows of biomass.csv, in the config's order of categories and polygons."""
    rows = pd.DataFrame([_completed(row) for row in published.to_dict("records")])
    order = pd.MultiIndex.from_product([units, areas_km2.index], names=["category", "polygon"]).to_frame(index=False)
    rows = order.merge(rows)
    return rows.assign(unit=rows.category.map(units), area_km2=rows.polygon.map(areas_km2), tows=math.nan)


def _completed(row: dict) -> dict:
    """A standard error and a lognormal interval each give the other. What was printed stays as printed."""
    if math.isnan(row["se"]):
        return row | {"se": lognormal_se(row["estimate"], row["lower"], row["upper"])}
    total = lognormal_total(row["estimate"], row["se"])
    return row | {bound: getattr(total, bound) for bound in ("lower", "upper") if math.isnan(row[bound])}
