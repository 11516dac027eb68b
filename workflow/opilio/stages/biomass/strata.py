"""Which stratum each tow is in, and how much of each stratum counts for each polygon."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely

from opilio.base.errors import InputError
from opilio.numerics.geostat.totals import Overlap
from opilio.stages.biomass.outputs import STRATA_OVER_POLYGON
from opilio.stages.survey.crabs import assign_strata

_STATE_AREAS = "Give each stratum's area in survey.stratum_areas"


@dataclass(frozen=True)
class Design:
    strata: pd.DataFrame
    """stratum, area_km2."""
    stratum_of_tow: pd.Series
    overlap: Overlap
    has_shapes: bool


def stratified_design(
    tows: pd.DataFrame, members: pd.DataFrame, strata: pd.DataFrame, polygons: pd.DataFrame, clip: bool
) -> Design:
    """The areas are those on the tows, or else those of `strata`, or else those of the polygons that are strata.

    Both tables of shapes have area_km2 and wkt. A stratum named on a tow outranks the tow's position.
    """
    named = tows.get("stratum", pd.Series(index=tows.index, dtype=str))
    if "stratum_area_km2" in tows and tows.stratum_area_km2.notna().any():
        stated = tows.groupby("stratum").stratum_area_km2.first().rename("area_km2").reset_index()
        return Design(stated, named, _overlap_by_tows(stated, named, tows, members, polygons, clip), has_shapes=False)
    if len(strata):
        stratum = named.map(_shapes_meant(tows, named, strata, "region.strata")).astype("str")
        stratum = stratum.fillna(assign_strata(tows, strata))
        return Design(strata, stratum, Overlap.of(strata, polygons, clip), has_shapes=True)
    if named.isna().all():
        raise InputError(
            "biomass.strap: no tow names a stratum. Add that column to the survey, or give region.strata, "
            "or remove biomass.strap."
        )
    strata = polygons.rename(columns={"polygon": "stratum"})
    stratum = named.map(_shapes_meant(tows, named, strata, "the region's polygons"))
    strata = strata[strata.stratum.isin(stratum)]
    return Design(strata, stratum, _overlap_by_tows(strata, stratum, tows, members, polygons, clip), has_shapes=False)


def _shapes_meant(tows: pd.DataFrame, named: pd.Series, shapes: pd.DataFrame, source: str) -> dict[str, str]:
    """For each name, the shape so called in any case, or else the smallest that holds most of its tows."""
    shapes = shapes.sort_values("area_km2", kind="stable")
    spelt, meant = dict(zip(shapes.stratum.str.casefold(), shapes.stratum, strict=True)), {}
    for name, own in tows.groupby(named):
        holding = (
            row.stratum
            for row in shapes.itertuples()
            if shapely.intersects_xy(shapely.from_wkt(row.wkt), own.x_km, own.y_km).mean() > 0.5
        )
        if (shape := spelt.get(str(name).casefold()) or next(holding, None)) is None:
            raise InputError(
                f'biomass.strap: the stratum "{name}" of {len(own)} tows is not among {source} '
                f"({', '.join(shapes.stratum[:10])}), nor does one of them hold most of those tows. {_STATE_AREAS}, "
                "or mend the name."
            )
        for other in (other for other, taken in meant.items() if taken == shape):
            raise InputError(
                f'biomass.strap: the strata "{other}" and "{name}" both lie in "{shape}" of {source}, so their own '
                f"areas are unknown. {_STATE_AREAS}, or a shape of its name."
            )
        meant[str(name)] = shape
    return meant


def _overlap_by_tows(
    strata: pd.DataFrame,
    stratum: pd.Series,
    tows: pd.DataFrame,
    members: pd.DataFrame,
    polygons: pd.DataFrame,
    clip: bool,
) -> Overlap:
    """Without shapes, a stratum is shared among the polygons as its tows are.

    Tows just beyond an outline take no area with them. They do only where the polygon could not hold it all.
    """
    whole_km2, polygon_km2 = strata.set_index("stratum").area_km2, polygons.set_index("polygon").area_km2
    inside = pd.DataFrame({name: tows.tow.isin(members.tow[members.polygon == name]) for name in polygon_km2.index})
    counts = inside.groupby(stratum).sum()
    in_any = inside.any(axis=1).groupby(stratum).sum()
    area_km2 = counts.mul(whole_km2 / in_any.where(in_any > 0), axis=0).reindex(whole_km2.index).fillna(0.0)
    if clip:
        too_large = polygon_km2.index[area_km2.sum() / polygon_km2 > STRATA_OVER_POLYGON.limit]
        area_km2[too_large] = counts[too_large].mul(whole_km2 / stratum.value_counts(), axis=0)
    # A polygon that is itself a stratum is all of that one, whichever side of its border a tow fell.
    for name in polygon_km2.index.intersection(whole_km2.index):
        area_km2[name] = np.where(area_km2.index == name, whole_km2[name], 0.0)
    return Overlap(area_km2, area_km2 / polygon_km2)
