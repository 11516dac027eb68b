"""Whether two methods' 95% intervals can explain the gaps between their estimates.

Gaps are log ratios. Two methods' errors are taken as independent, which is lenient to those that read the same tows.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd
from scipy.stats import chi2, norm

# Two sound methods fail at most this often, whatever the number of years.
FALSE_ALARM = 0.01
_SHARES_IN_COMMON = (0, 0.25, 0.5, 0.75, 0.9, 0.99)
_Z_95 = norm.ppf(0.975)
_LEAST_SD = 1e-6


@dataclass(frozen=True)
class Series:
    view: pd.DataFrame
    fitted_jointly: bool
    """Its years share parameters, such as a catchability, so any part of their error may be common to them all."""


@dataclass(frozen=True)
class Agreement:
    years: int
    ratio: float
    """The first method over the second: a geometric mean, weighted by precision."""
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
    with np.errstate(divide="ignore", invalid="ignore"):
        gap = np.log(a.estimate / b.estimate)
        judged = pd.DataFrame({"gap": gap, "a": _sd_towards(a, gap < 0), "b": _sd_towards(b, gap >= 0)})
    judged = judged[np.isfinite(judged).all(axis=1)]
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
    return Agreement(
        years=len(gaps),
        ratio=float(np.exp(mean_gap)),
        worst_year=int(judged.index[errors.argmax()]),
        p_worst_year=float(min(1, len(gaps) * 2 * norm.sf(errors.max()))),
        p_all_years=float(chi2.sf(misfit, len(gaps) - level_is_fitted)),
        p_persistent=np.nan if level_is_fitted else float(2 * norm.sf(abs(mean_gap) / sd_of_mean)),
    )


def _sd_towards(view: pd.DataFrame, upwards: pd.Series) -> pd.Series:
    """Intervals are lopsided, so this is from the bound that faces the other estimate."""
    return (np.log(view.upper.where(upwards, view.lower) / view.estimate).abs() / _Z_95).clip(lower=_LEAST_SD)


def _covariances(sd: np.ndarray, series: Series) -> list[np.ndarray]:
    shares = _SHARES_IN_COMMON if series.fitted_jointly else (0,)
    return [share * np.outer(sd, sd) + (1 - share) * np.diag(sd**2) for share in shares]
