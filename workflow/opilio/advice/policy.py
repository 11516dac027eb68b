"""The catch that a forecast supposes in each year."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from opilio.advice.harvest import HarvestRule
from opilio.advice.risk import quotas_at_risk
from opilio.advice.status import ReferencePoints
from opilio.recruitment.outlook import Quota, Season
from opilio.recruitment.series import log_moments

EVEN_ODDS = 0.5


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

    @property
    def rule_catch_t(self) -> float | None:
        return float(self.rule.catch_t(self.reported_t)) if self.rule else None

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
