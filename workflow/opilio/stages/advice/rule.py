"""The precautionary approach: status by fishing year, the harvest rule's quota, and its shares among zones."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtr

from opilio.base.arguments import checked
from opilio.numerics.arrays import as_floats, refuse_values
from opilio.numerics.geostat.totals import lognormal_total
from opilio.numerics.ratios import Z_95
from opilio.stages.advice.points import ReferencePoints, RulePoints

# Tables hold ten digits, so bounds that agree to six are one interval.
_SAME_INTERVAL = 1e-6


@dataclass(frozen=True)
class HarvestRule:
    """Straight lines through (commercial biomass in t, exploitation rate): closed before them, level after.

    Parameters
    ----------
    points : array_like
        Any table of two columns, by rising biomass. A rate is a fraction.

    Examples
    --------
    >>> from opilio.api import HarvestRule
    >>> rule = HarvestRule([(20_000, 0.2), (60_000, 0.4)])
    >>> rule.catch_t([10_000, 40_000, 80_000]).round().tolist()
    [0.0, 12000.0, 32000.0]
    """

    points: tuple[tuple[float, float], ...]

    def __post_init__(self) -> None:
        points = checked(as_floats(self.points, "HarvestRule.points"), RulePoints, "HarvestRule.points")
        object.__setattr__(self, "points", tuple(points))

    def rate(self, biomass_t: ArrayLike) -> np.ndarray:
        """The exploitation rate.

        Parameters
        ----------
        biomass_t : array_like
            Commercial biomass, of any shape.

        Returns
        -------
        numpy.ndarray
            Fractions; NaN where the biomass is.
        """
        biomass_t, (knots_t, rates) = as_floats(biomass_t, "biomass_t"), np.transpose(self.points)
        is_impossible = (biomass_t < 0) | np.isinf(biomass_t)
        refuse_values(biomass_t, is_impossible, "biomass_t", "is negative or infinite. Give NaN for an unknown biomass")
        # With a single point, np.interp gives its rate even to NaN.
        return np.interp(biomass_t, knots_t, rates, left=0.0) + 0 * biomass_t

    def catch_t(self, biomass_t: ArrayLike) -> np.ndarray:
        """The rate times the biomass.

        Parameters
        ----------
        biomass_t : array_like
            Commercial biomass, of any shape.

        Returns
        -------
        numpy.ndarray
            Tonnes; NaN where the biomass is.
        """
        return self.rate(biomass_t) * as_floats(biomass_t, "biomass_t")


def advise(surveys: pd.DataFrame, landings_t: pd.Series, points: ReferencePoints, rule: HarvestRule) -> pd.DataFrame:
    """Each survey advises the fishery of the year after it.

    `surveys` has commercial_t, commercial_se_t, residual_t and residual_se_t, of which only the first is never
    empty. It may have their 95% bounds, as commercial_lower_t and so on. Both inputs are indexed by year.
    """
    surveys = surveys.set_axis(surveys.index + 1)
    biomass_t = surveys.commercial_t
    commercial, residual = _Surveyed.of(surveys, "commercial"), _Surveyed.of(surveys, "residual")
    landed_t = landings_t.reindex(surveys.index).astype(float)
    rate = rule.rate(biomass_t)
    advice = {
        "biomass_t": biomass_t,
        "status": _status(biomass_t, surveys.residual_t, points),
        "exploitation_rate": rate,
        "tac_t": rate * biomass_t,
        "realised_rate": landed_t / biomass_t.where(biomass_t > 0),
        "p_above_flim": commercial.probability_below(rate * biomass_t / points.flim),
        "p_below_blim": residual.probability_below(points.blim_t),
        "p_below_busr": commercial.probability_below(points.busr_t),
        "residual_t": surveys.residual_t,
        "landings_t": landed_t,
        "p_realised_above_flim": commercial.probability_below(landed_t / points.flim).where(landed_t.notna()),
        "biomass_lower_t": commercial.lower,
        "biomass_upper_t": commercial.upper,
    }
    return pd.DataFrame(advice).rename_axis("fishing_year").reset_index()


def _status(commercial_t: pd.Series, residual_t: pd.Series, points: ReferencePoints) -> np.ndarray:
    """Without a residual biomass, only the side of Busr is known, unless even the whole is under Blim."""
    under_busr, unknown = commercial_t < points.busr_t, residual_t.isna()
    cases = {
        "critical": residual_t.fillna(commercial_t) < points.blim_t,
        "below_busr_blim_unknown": unknown & under_busr,
        "above_busr_blim_unknown": unknown,
        "cautious": under_busr,
    }
    return np.select(list(cases.values()), list(cases), "healthy")


@dataclass(frozen=True)
class _Surveyed:
    """A biomass by year. Its error is the lognormal of its standard error, unless its own interval is wider."""

    mean: pd.Series
    se: pd.Series
    lower: pd.Series
    upper: pd.Series
    is_wider: pd.Series

    @classmethod
    def of(cls, surveys: pd.DataFrame, name: str) -> Self:
        given = surveys.reindex(columns=[f"{name}{part}_t" for part in ("", "_se", "_lower", "_upper")]).astype(float)
        mean, se, lower, upper = (given[column] for column in given)
        totals = list(map(lognormal_total, mean, se))
        usual_lower = pd.Series([total.lower for total in totals], mean.index, float)
        usual_upper = pd.Series([total.upper for total in totals], mean.index, float)
        is_wider = (upper * usual_lower > (1 + _SAME_INTERVAL) * usual_upper * lower) & (lower < mean) & (mean < upper)
        return cls(mean, se, lower.where(is_wider, usual_lower), upper.where(is_wider, usual_upper), is_wider)

    def probability_below(self, limit: float | pd.Series) -> pd.Series:
        """Under a wider interval, each side of the estimate has the log SD that leaves 2.5% beyond its bound."""
        mean = self.mean
        with np.errstate(divide="ignore", invalid="ignore"):
            reach = np.log(limit / mean) / np.log((self.upper / mean).where(limit > mean, mean / self.lower))
        # An interval that was cut at zero is symmetric, and has no log.
        reach = reach.where(self.lower > 0, (limit - mean) / (self.upper - mean))
        by_interval = ndtr(Z_95 * reach).where(limit > 0 * mean, 0.0)
        return by_interval.where(self.is_wider, _lognormal_below(limit, mean, self.se))


def _lognormal_below(limit: float | pd.Series, mean: pd.Series, se: pd.Series) -> pd.Series:
    """Under the lognormal with this mean and standard error, as for the biomass intervals."""
    with np.errstate(divide="ignore", invalid="ignore"):
        log_variance = np.log1p((se / mean) ** 2)
        probability = ndtr((np.log(limit / mean) + log_variance / 2) / np.sqrt(log_variance))
    return probability.where((se > 0) & (mean > 0), (mean < limit).astype(float)).where(mean.notna() & se.notna())


@dataclass(frozen=True)
class Allocation:
    polygons: Sequence[str]
    set_aside_t: float
    rates: Mapping[str, float]
    buffers: Mapping[str, Mapping[str, float]]
    shares: Mapping[str, float]

    def shares_of(self, biomass_t: pd.Series) -> pd.Series:
        """From one survey's biomass by polygon. Empty where the zones to share by hold no crab at all."""
        zones_t = biomass_t[list(self.polygons)].astype(float)
        for buffer, parts in self.buffers.items():
            zones_t += biomass_t[buffer] * pd.Series(parts, dtype=float).reindex(zones_t.index, fill_value=0)
        agreed = pd.Series(self.shares, dtype=float).reindex(zones_t.index)
        free_t = zones_t.where(agreed.isna())
        return agreed.fillna((1 - agreed.sum()) * free_t / (free_t.sum() or np.nan))


def zone_quotas(advice: pd.DataFrame, surveyed_t: pd.DataFrame, allocation: Allocation) -> pd.DataFrame:
    """Quota = share × (biomass × the zone's rate − the set-aside).

    `surveyed_t` is year × polygon. A fishing year takes its shares from the last of those surveys before it.
    """
    rows = []
    for year in advice.itertuples():
        if (earlier_t := surveyed_t.loc[: year.fishing_year - 1]).empty:
            continue
        for polygon, share in allocation.shares_of(earlier_t.iloc[-1]).items():
            rate = min(year.exploitation_rate, allocation.rates.get(polygon, 1.0))
            shared_t = max(rate * year.biomass_t - allocation.set_aside_t, 0)
            rows.append((year.fishing_year, polygon, share, shared_t and share * shared_t, rate, earlier_t.index[-1]))
    columns = ["fishing_year", "polygon", "biomass_share", "quota_t", "exploitation_rate", "share_survey_year"]
    return pd.DataFrame(rows, columns=columns)
