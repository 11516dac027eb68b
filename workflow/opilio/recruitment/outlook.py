"""Biomass in the seasons ahead, with each year's quota carried into the next (Wade et al. 2014, equations 8–12)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

type Quota = float | np.ndarray
"""In tonnes: one for all draws, or each draw's own."""


@dataclass(frozen=True)
class Outlook:
    """Joint draws: of the last survey's biomass, of mean survival, and, as draw × year, of what is to come."""

    first_fishing_year: int
    commercial_t: np.ndarray
    survival: np.ndarray
    recruitment_t: np.ndarray
    process_error_t: np.ndarray
    survival_deviation: np.ndarray


@dataclass(frozen=True)
class Season:
    """Draws of the biomass before a fishery, of what would be left without it, and of the recruits after it."""

    fishing_year: int
    opening_t: np.ndarray
    unfished_t: np.ndarray
    recruitment_t: np.ndarray

    def residual_t(self, quota_t: Quota) -> np.ndarray:
        return np.maximum(self.unfished_t - quota_t, 0)

    def commercial_t(self, quota_t: Quota) -> np.ndarray:
        return self.residual_t(quota_t) + self.recruitment_t


Plan = list[tuple[Season, Quota]]
"""Each season with the quota chosen for it."""


def project(outlook: Outlook, choose_quota_t: Callable[[Season], Quota]) -> Plan:
    plan, opening_t = [], outlook.commercial_t
    for ahead, recruitment_t in enumerate(outlook.recruitment_t.T):
        survival = outlook.survival + outlook.survival_deviation[:, ahead]
        unfished_t = survival * opening_t + outlook.process_error_t[:, ahead]
        season = Season(outlook.first_fishing_year + ahead, opening_t, unfished_t, recruitment_t)
        quota_t = choose_quota_t(season)
        plan.append((season, quota_t))
        opening_t = season.commercial_t(quota_t)
    return plan
