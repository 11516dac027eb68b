"""Which stratum each tow is in, and how much of each stratum counts for each polygon."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd
import shapely

from opilio.base.errors import InputError
from opilio.numerics.geostat.totals import Overlap
from opilio.stages.biomass.outputs import STRATA_OVER_POLYGON
from opilio.stages.survey.crabs import assign_strata

_STATE_AREAS = "Give each stratum's area in survey.stratum_areas"
_STRAY_SHARE = 0.1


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
        same = _polygons_that_are_strata(tows, named, polygons)
        overlap = _overlap_by_tows(stated, named, tows, members, polygons, same, clip)
        return Design(stated, named, overlap, has_shapes=False)
    if len(strata):
        stratum = named.map(_shapes_meant(tows, named, strata, are_strata=True)).astype("str")
        stratum = stratum.fillna(assign_strata(tows, strata))
        return Design(strata, stratum, Overlap.of(strata, polygons, clip), has_shapes=True)
    if named.isna().all():
        raise InputError(
            "biomass.strap: no tow names a stratum. Add that column to the survey, or give region.strata, "
            "or remove biomass.strap."
        )
    strata = polygons.rename(columns={"polygon": "stratum"})
    stratum = named.map(_shapes_meant(tows, named, strata, are_strata=False))
    strata = strata[strata.stratum.isin(stratum)]
    _refuse_overlapping(strata)
    overlap = _overlap_by_tows(strata, stratum, tows, members, polygons, list(strata.stratum), clip)
    return Design(strata, stratum, overlap, has_shapes=False)


def _holding(shapes: pd.DataFrame, tows: pd.DataFrame, name_column: str) -> pd.DataFrame:
    """A row for each tow and a column for each shape, smallest first."""
    shapes, xy_km = shapes.sort_values("area_km2", kind="stable"), tows[["x_km", "y_km"]].to_numpy(float)
    inside = [shapely.intersects_xy(shape, xy_km) for shape in shapely.from_wkt(shapes.wkt.to_numpy())]
    return pd.DataFrame(dict(zip(shapes[name_column], inside, strict=True)), tows.index)


def _mostly_agree(of_stratum: pd.Series, in_shape: pd.Series) -> bool:
    """Enough for a shape that bears the stratum's name, which a zone may do by chance."""
    return bool((of_stratum & in_shape).sum() > max(of_stratum.sum(), in_shape.sum()) / 2)


def _coincide(of_stratum: pd.Series, in_shape: pd.Series) -> bool:
    """Only a few tows have drifted over the border, either way."""
    both = (of_stratum & in_shape).sum()
    few_strays = all(marked.sum() - both <= max(1, _STRAY_SHARE * marked.sum()) for marked in (of_stratum, in_shape))
    return few_strays and _mostly_agree(of_stratum, in_shape)


def _shapes_meant(tows: pd.DataFrame, named: pd.Series, shapes: pd.DataFrame, *, are_strata: bool) -> dict[str, str]:
    """For each name, the shape so called in any case, or else the one that best holds the same tows."""
    if named.isna().all():
        return {}
    source = "region.strata" if are_strata else "the region's polygons"
    holding = _holding(shapes, tows[named.notna()], "stratum")
    spelt, in_any = {shape.casefold(): shape for shape in holding}, holding.any(axis=1)
    meant: dict[str, str] = {}
    for name in sorted(named.dropna().unique()):
        own, shape = (named.dropna() == name) & in_any, spelt.get(name.casefold())
        if shape is None or not (are_strata or _mostly_agree(own, holding[shape])):
            nearest = str(holding.ne(own, axis=0).sum().idxmin())
            shape = nearest if _coincide(own, holding[nearest]) else None
        if shape is None:
            raise InputError(
                f'biomass.strap: the stratum "{name}" of {(named == name).sum()} tows is not among {source} '
                f"({', '.join(shapes.stratum[:10])}): none of them holds its tows and few others. {_STATE_AREAS}, "
                "or mend the name."
            )
        for other in (other for other, taken in meant.items() if taken == shape):
            raise InputError(
                f'biomass.strap: the strata "{other}" and "{name}" both lie in "{shape}" of {source}, so their own '
                f"areas are unknown. {_STATE_AREAS}, or a shape of its name."
            )
        meant[name] = shape
    return meant


def _refuse_overlapping(polygons: pd.DataFrame) -> None:
    shapes = dict(zip(polygons.stratum, shapely.from_wkt(polygons.wkt.to_numpy()), strict=True))
    for (name, shape), (other_name, other) in combinations(shapes.items(), 2):
        if (shape & other).area > _STRAY_SHARE * min(shape.area, other.area):
            raise InputError(
                f'biomass.strap: the polygons "{name}" and "{other_name}" overlap, so their areas cannot both be '
                f"those of strata. {_STATE_AREAS}."
            )


def _polygons_that_are_strata(tows: pd.DataFrame, named: pd.Series, polygons: pd.DataFrame) -> list[str]:
    """If one of them only shares a stratum's name, the names are of two schemes, and so mean nothing for the rest."""
    holding = _holding(polygons[polygons.polygon.isin(named.dropna().unique())], tows, "polygon")
    return list(holding) if all(_mostly_agree(named == name, holding[name]) for name in holding) else []


def _overlap_by_tows(
    strata: pd.DataFrame,
    stratum: pd.Series,
    tows: pd.DataFrame,
    members: pd.DataFrame,
    polygons: pd.DataFrame,
    polygons_that_are_strata: list[str],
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
    for name in polygons_that_are_strata:
        area_km2[name] = np.where(area_km2.index == name, whole_km2[name], 0.0)
    return Overlap(area_km2, area_km2 / polygon_km2)
