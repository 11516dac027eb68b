"""Estimates of the crabs that a year's fishery opens on, and whether their 95% intervals explain their gaps.

A view is one method's `estimate`, `lower` and `upper`, indexed by year. Gaps are log ratios, but a year with a zero
is judged on the linear scale. Two methods' errors are taken as independent, which is lenient to those that read the
same tows.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import Literal

import numpy as np
import pandas as pd
import shapely
from scipy.stats import chi2, norm

from opilio.numerics.ratios import Z_95
from opilio.stages.logbooks.weeks import WEEKS_A_YEAR

BOUNDED = ["estimate", "lower", "upper"]
# Grids and divisions never follow a polygon's edge exactly.
AREA_TOLERANCE = 0.05
_DAYS_A_YEAR = 365
_NONE_OF_THE_CATCH, _ALL_OF_THE_CATCH = 0.1, 0.9
_SHARES_IN_COMMON = (0, 0.25, 0.5, 0.75, 0.9, 0.99)
_LEAST_SD = 1e-6

type Timing = Literal["after_fishery", "before_fishery", "unrelated"]


@dataclass(frozen=True)
class Footing:
    """With a natural mortality, the date is 1 January; without one, that of the last survey before the fishery."""

    survey_timing: Timing
    natural_mortality: float = 0.0
    survey_week: int = 1
    conversion_factor: float = 1.0
    """The survey's biomass over the stock's."""

    @property
    def survival(self) -> float:
        """From the survey to 1 January. Over 1 where 1 January comes first."""
        weeks = WEEKS_A_YEAR - self.survey_week if self.survey_timing == "after_fishery" else 1 - self.survey_week
        return float(np.exp(-self.natural_mortality * weeks / WEEKS_A_YEAR))

    def from_survey(self, view: pd.DataFrame) -> pd.DataFrame:
        carried = view[BOUNDED] * self.survival / self.conversion_factor
        return carried.set_axis(view.index + (self.survey_timing == "after_fishery"))

    def from_opening(self, seasons: pd.DataFrame, opening_day: pd.Series) -> pd.DataFrame:
        """Back from the first day of fishing, by the deaths since 1 January."""
        return seasons[BOUNDED].mul(np.exp(self.natural_mortality * opening_day / _DAYS_A_YEAR), axis=0)


def timing_in_depletion(years: pd.DataFrame, natural_mortality: float, survey_week: int) -> Timing:
    """From the share of the catch that the depletion model has removed by the week of the survey."""
    fished = years[years.harvest_rate > 0]
    unfished_t = fished.initial_t * np.exp(-natural_mortality * (survey_week - 1) / WEEKS_A_YEAR)
    share_taken = ((1 - fished.post_season_t / unfished_t) / fished.harvest_rate).median()
    if share_taken < _NONE_OF_THE_CATCH:
        return "before_fishery"
    return "after_fishery" if share_taken > _ALL_OF_THE_CATCH else "unrelated"


def make_up(parts: Sequence[shapely.Geometry], whole: shapely.Geometry) -> bool:
    """Whether the parts cover the whole once, and nothing else."""
    covered = shapely.union_all(parts)
    amiss_km2 = covered.symmetric_difference(whole).area + sum(part.area for part in parts) - covered.area
    return bool(amiss_km2 <= AREA_TOLERANCE * whole.area)


def summed_over_divisions(rows: pd.DataFrame, divisions: Sequence[str]) -> pd.DataFrame:
    """For the years that have them all. Bounds are summed too, since divisions share one slope and so its error."""
    years = rows[rows.division.isin(divisions)].dropna(subset="estimate").groupby("year")
    return years[BOUNDED].sum(min_count=len(divisions)).dropna(subset="estimate")


def harvest_rate(view: pd.DataFrame, landings_t: pd.Series) -> pd.DataFrame:
    """A biomass bound of zero leaves the rate without an upper bound."""
    rates = view[BOUNDED].where(view[BOUNDED] > 0).rdiv(landings_t.reindex(view.index), axis=0)
    return rates.rename(columns={"lower": "upper", "upper": "lower"})[BOUNDED].dropna(subset="estimate")


@dataclass(frozen=True)
class Series:
    view: pd.DataFrame
    fitted_jointly: bool
    """Its years share parameters, such as a catchability, so any part of their error may be common to them all."""


@dataclass(frozen=True)
class Agreement:
    years: int
    ratio: float
    """The first method over the second: a geometric mean, weighted by precision. With a zero, that of their sums."""
    worst_year: int
    p_worst_year: float
    p_all_years: float
    p_persistent: float

    @property
    def p_value(self) -> float:
        """Of the three tests together (Bonferroni)."""
        tests = [p for p in (self.p_worst_year, self.p_all_years, self.p_persistent) if not np.isnan(p)]
        return min(1.0, len(tests) * min(tests))


def agreement(first: Series, second: Series, level_is_fitted: bool = False) -> Agreement | None:
    """None if there is no year to judge. If one was scaled to the other, only their ups and downs can disagree."""
    a, b = first.view.align(second.view, join="inner", axis=0)
    judged = _gaps(a, b).dropna()
    a, b = a.loc[judged.index], b.loc[judged.index]
    if len(judged) <= level_is_fitted:
        return None
    gaps, sd_a, sd_b = judged.to_numpy().T
    variance = sd_a**2 + sd_b**2
    weights = 1 / variance / (1 / variance).sum()
    mean_gap = weights @ gaps
    gaps = gaps - level_is_fitted * mean_gap
    errors = np.abs(gaps) / np.sqrt(variance)

    # Whichever split of a joint fit's error, between the common and the yearly, explains the gaps best.
    covariances = [one + other for one, other in product(_covariances(sd_a, first), _covariances(sd_b, second))]
    misfit = min(gaps @ np.linalg.solve(covariance, gaps) for covariance in covariances)
    sd_of_mean = np.sqrt(max(weights @ covariance @ weights for covariance in covariances))
    with np.errstate(divide="ignore"):
        positive = (a.estimate > 0).all() and (b.estimate > 0).all()
        ratio = np.exp(mean_gap) if positive else np.divide(a.estimate.sum(), b.estimate.sum())
    return Agreement(
        years=len(gaps),
        ratio=float(ratio),
        worst_year=int(judged.index[errors.argmax()]),
        p_worst_year=float(min(1, len(gaps) * 2 * norm.sf(errors.max()))),
        p_all_years=float(chi2.sf(misfit, len(gaps) - level_is_fitted)),
        p_persistent=np.nan if level_is_fitted else float(2 * norm.sf(abs(mean_gap) / sd_of_mean)),
    )


def unjudged_years(first: Series, second: Series) -> tuple[list[int], list[int]]:
    """For each method, the common years in which it lacks the bound needed, or in which both estimates are zero."""
    gaps = _gaps(*first.view.align(second.view, join="inner", axis=0))
    return list(gaps.index[gaps.a.isna()]), list(gaps.index[gaps.b.isna()])


def _gaps(a: pd.DataFrame, b: pd.DataFrame) -> pd.DataFrame:
    """Each year's `gap`, and the SDs of `a` and `b` on its scale; missing where there is none."""
    difference = a.estimate - b.estimate
    facing = {"a": (a.estimate, _facing_bound(a, difference < 0)), "b": (b.estimate, _facing_bound(b, difference >= 0))}
    with np.errstate(divide="ignore", invalid="ignore"):
        log_ratio = np.log(a.estimate) - np.log(b.estimate)
        logs = pd.DataFrame({name: np.log(bound / estimate) for name, (estimate, bound) in facing.items()})
    # No test of one year depends on this unit. It makes a linear gap the log ratio, where there is one.
    unit = difference / log_ratio
    unit = unit.where(unit > 0, (a.estimate.abs() + b.estimate.abs()) / 2)
    linear = pd.DataFrame({name: (bound - estimate) / unit for name, (estimate, bound) in facing.items()})
    has_logs = np.isfinite(log_ratio) & np.isfinite(logs).all(axis=1)
    sds = (logs.where(has_logs, linear, axis=0).abs() / Z_95).clip(lower=_LEAST_SD)
    return sds.where(np.isfinite(sds)).assign(gap=difference / unit)[["gap", "a", "b"]]


def _facing_bound(view: pd.DataFrame, upwards: pd.Series) -> pd.Series:
    """Intervals are lopsided, so only the bound that faces the other estimate counts.

    Their upper side is the longer, so it can stand in for a missing lower one, but not the reverse.
    """
    return view.upper.where(upwards, view.lower.fillna(2 * view.estimate - view.upper))


def _covariances(sd: np.ndarray, series: Series) -> list[np.ndarray]:
    shares = _SHARES_IN_COMMON if series.fitted_jointly else (0,)
    return [share * np.outer(sd, sd) + (1 - share) * np.diag(sd**2) for share in shares]
