"""A polygon's total with its error, from a map, from plain tows, or by strata (STRAP; Smith and Somerton 1981)."""

import math
from dataclasses import dataclass
from statistics import NormalDist
from typing import Self

import numpy as np
import pandas as pd
import shapely
from scipy.special import stdtrit

_Z_95 = NormalDist().inv_cdf(0.975)
# The fewest whole degrees of freedom at which Student's distribution has a variance.
_LEAST_FREEDOM = 3


@dataclass(frozen=True)
class Total:
    estimate: float
    se: float
    lower: float
    upper: float


def lognormal_total(estimate: float, se: float) -> Total:
    """The interval is that of the lognormal with this mean and SD, which shrinks to zero with its mean."""
    if estimate == 0:
        return Total(0.0, se, 0.0, 0.0)
    log_sd = math.sqrt(2 * math.log(math.hypot(1.0, se / estimate)))
    median = estimate * math.exp(-(log_sd**2) / 2)
    return Total(estimate, se, median * math.exp(-_Z_95 * log_sd), median * math.exp(_Z_95 * log_sd))


def lognormal_se(estimate: float, lower: float, upper: float) -> float:
    """The SD of the lognormal with this mean and an interval of this ratio; NaN without two positive bounds."""
    if not 0 < lower <= upper:
        return math.nan
    log_sd = math.log(upper / lower) / (2 * _Z_95)
    return estimate * math.sqrt(math.expm1(log_sd**2))


def log_student_total(estimate: float, se: float, errors: np.ndarray) -> Total:
    """For a standard error that rests on these tows' errors, and so is unsure where a few of them are most of it.

    The interval is Student's on the log scale. Each squared error has one degree of freedom in Satterthwaite's sum.
    """
    if estimate == 0 or not errors.any():
        return lognormal_total(estimate, se)
    squares = (errors / np.abs(errors).max()) ** 2
    freedom = max(squares.sum() ** 2 / (squares**2).sum(), _LEAST_FREEDOM)
    factor = math.exp(stdtrit(freedom, 0.975) * math.sqrt(2 * math.log(math.hypot(1.0, se / estimate))))
    return Total(estimate, se, estimate / factor, estimate * factor)


def plain_total(tow_density: np.ndarray, area_km2: float) -> Total:
    """As if the tows were a simple random sample."""
    se = float(tow_density.std(ddof=1)) / math.sqrt(len(tow_density))
    return lognormal_total(float(tow_density.mean()) * area_km2, se * area_km2)


@dataclass(frozen=True)
class Overlap:
    """Both have a row for each stratum and a column for each polygon."""

    area_km2: pd.DataFrame
    share_of_polygon: pd.DataFrame

    @classmethod
    def of(cls, strata: pd.DataFrame, polygons: pd.DataFrame, clip: bool) -> Self:
        """Unclipped, a stratum's whole area is shared among the polygons as its part inside them is."""
        stratum_shapes, polygon_shapes = (shapely.from_wkt(table.wkt.to_numpy()) for table in (strata, polygons))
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
    strata = density.groupby(stratum)
    tows, mean, variance = strata.size(), strata.mean(), strata.var()
    freedom = tows - 1
    borrowed = (variance * freedom).sum() / freedom.sum() if freedom.sum() else mean.var()
    return pd.DataFrame({"tows": tows, "mean": mean, "variance": variance.fillna(borrowed)})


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
