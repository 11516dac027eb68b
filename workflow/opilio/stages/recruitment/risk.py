"""The risks of a quota, and the catch that each year of the forecast supposes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from opilio.stages.advice.points import ReferencePoints
from opilio.stages.advice.rule import HarvestRule
from opilio.stages.recruitment.outlook import Plan, Quota, Season
from opilio.stages.recruitment.series import log_moments

EVEN_ODDS = 0.5


def risks_of(season: Season, quota_t: Quota, points: ReferencePoints) -> dict[str, float]:
    return {
        "p_above_flim": float(np.mean(quota_t > points.flim * season.opening_t)),
        "p_below_blim": float(np.mean(season.residual_t(quota_t) <= points.blim_t)),
        "p_below_busr": float(np.mean(season.commercial_t(quota_t) < points.busr_t)),
    }


def quotas_at_risk(season: Season, risk: float, points: ReferencePoints) -> dict[str, float]:
    """The largest quota within this risk: negative if even a closure exceeds it, infinite if no quota does."""
    shortfall_t = points.busr_t - season.recruitment_t
    room_t = {
        "flim": points.flim * season.opening_t,
        "blim": season.unfished_t - points.blim_t,
        "busr": np.where(shortfall_t > 0, season.unfished_t - shortfall_t, np.inf),
    }
    return {name: float(np.quantile(room, risk, method="inverted_cdf")) for name, room in room_t.items()}


def quota_range_t(plan: Plan, points: ReferencePoints, step_t: float | None = None) -> np.ndarray:
    """From a closure to a quota that is all but sure to pass Flim, by default in 100 to 250 round steps."""
    top_t = max(max(1.25 * quotas_at_risk(season, 0.99, points)["flim"], np.mean(quota_t)) for season, quota_t in plan)
    return steps_up_to(top_t, step_t or round_step(top_t / 100))


def round_step(largest: float) -> float:
    """The largest 1, 2 or 5 times a power of ten that is no more than this."""
    power = 10 ** np.floor(np.log10(largest))
    return max(digit * power for digit in (1, 2, 5) if digit == 1 or digit * power <= largest)


def steps_up_to(top: float, step: float) -> np.ndarray:
    return step * np.arange(np.ceil(top / step) + 1)


def risk_table(plan: Plan, quotas_t: np.ndarray, points: ReferencePoints) -> pd.DataFrame:
    """A year's rows suppose that the years before it took their chosen quotas."""
    return pd.DataFrame(
        {"fishing_year": season.fishing_year, "quota_t": quota_t} | risks_of(season, quota_t, points)
        for season, _ in plan
        for quota_t in quotas_t
    )


def chosen_table(plan: Plan, points: ReferencePoints, reported_t: float) -> pd.DataFrame:
    """A quota that differs by draw is given as its mean, and its risks are those of each draw's own."""
    return pd.DataFrame(
        {"fishing_year": season.fishing_year, "quota_t": np.mean(quota_t)} | risks_of(season, quota_t, points)
        for season, quota_t in plan
    ).assign(reported_biomass_t=pd.Series([reported_t]))


def quota_table(plan: Plan, risks: Sequence[float], points: ReferencePoints) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "fishing_year": season.fishing_year,
            "reference_point": name,
            "risk": risk,
            "quota_t": max(quota_t, 0) if np.isfinite(quota_t) else np.nan,
            "attainable": quota_t >= 0,
        }
        for season, _ in plan
        for risk in risks
        for name, quota_t in quotas_at_risk(season, risk, points).items()
    )


@dataclass(frozen=True)
class QuotaPolicy:
    """In order: a decided quota, an accepted risk, the rule, even odds of passing Flim, the last landings."""

    decided_t: Mapping[int, float]
    accepted_risk: float | None
    rule: HarvestRule | None
    points: ReferencePoints | None
    last_landings_t: float
    first_fishing_year: int
    reported_t: float
    """Commercial biomass in the last survey, which the rule has already read."""
    survey_cv: float
    """Of the surveys to come, which the rule will read in place of the true biomass."""
    seed: int

    def quota_t(self, season: Season) -> Quota:
        if season.fishing_year in self.decided_t:
            return self.decided_t[season.fishing_year]
        if self.rule and self.accepted_risk is None:
            return self.rule.catch_t(self._surveyed_t(season))
        if self.points:
            return quotas_at_risk(season, self.accepted_risk or EVEN_ODDS, self.points)["flim"]
        return self.last_landings_t

    def _surveyed_t(self, season: Season) -> Quota:
        if season.fishing_year == self.first_fishing_year:
            return self.reported_t
        mean, variance = log_moments(np.array(1.0), np.array(self.survey_cv))
        rng = np.random.default_rng([self.seed, season.fishing_year])
        return season.opening_t * rng.lognormal(mean, np.sqrt(variance), len(season.opening_t))
