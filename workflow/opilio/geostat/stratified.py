"""The stratified estimate of a total, known as STRAP (Smith and Somerton 1981)."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
import shapely
from scipy.special import stdtrit

from opilio.geostat.totals import Total


@dataclass(frozen=True)
class Overlap:
    """Both have a row for each stratum and a column for each polygon."""

    area_km2: pd.DataFrame
    share_of_polygon: pd.DataFrame

    @classmethod
    def of(cls, strata: pd.DataFrame, polygons: pd.DataFrame, clip: bool) -> Self:
        """Unclipped, a stratum's whole area is shared among the polygons as its part inside them is."""
        stratum_shapes, polygon_shapes = (
            shapely.from_wkt(strata.wkt.to_numpy()),
            shapely.from_wkt(polygons.wkt.to_numpy()),
        )
        inside_km2 = shapely.area(shapely.intersection(stratum_shapes[:, None], polygon_shapes))
        counted = stratum_shapes if clip else shapely.intersection(stratum_shapes, shapely.union_all(polygon_shapes))
        counted_km2 = shapely.area(counted)[:, None]
        share = np.divide(inside_km2, counted_km2, out=np.zeros_like(inside_km2), where=counted_km2 > 0)
        return cls(
            pd.DataFrame(share * strata[["area_km2"]].to_numpy(), strata.stratum, polygons.polygon),
            pd.DataFrame(inside_km2 / shapely.area(polygon_shapes), strata.stratum, polygons.polygon),
        )


def stratum_means(density: pd.Series, stratum: pd.Series) -> pd.DataFrame:
    """The sampled strata. One with a single tow borrows the variance pooled within the others, or else that of all."""
    means = density.groupby(stratum).agg(tows="size", mean="mean", variance="var")
    freedom = means.tows - 1
    borrowed = (means.variance * freedom).sum() / freedom.sum() if freedom.sum() else means["mean"].var()
    return means.fillna({"variance": borrowed})


def stratified_total(means: pd.DataFrame, areas_km2: pd.Series) -> Total:
    """Over the sampled strata. The interval is Student's, with Satterthwaite's degrees of freedom, cut at zero."""
    area_km2, tows = areas_km2.reindex(means.index).to_numpy(), means.tows.to_numpy()
    estimate = float(area_km2 @ means["mean"].to_numpy())
    variances = area_km2**2 * means.variance.to_numpy() / tows
    se = float(np.sqrt(variances.sum()))
    if se == 0:
        return Total(estimate, 0.0, estimate, estimate)
    margin = float(stdtrit(_freedom(variances, tows - 1), 0.975)) * se
    return Total(estimate, se, max(estimate - margin, 0.0), estimate + margin)


def _freedom(variances: np.ndarray, own: np.ndarray) -> float:
    """The strata that borrow share one variance, and add nothing to the degrees of freedom of those that lent it."""
    pooled, lends = own.sum() or len(own) - 1, own > 0
    shares = variances / variances.sum()
    return float(min(pooled, 1 / ((shares[lends] ** 2 / own[lends]).sum() + shares[~lends].sum() ** 2 / pooled)))
