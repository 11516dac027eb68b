"""The risks of a quota, with each year's choice carried into the next (Wade et al. 2014, equations 8–12)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from opilio.advice.status import ReferencePoints


@dataclass(frozen=True)
class Outlook:
    """Joint draws: of the last survey's biomass, of survival, and, as draw × year, of what is to come."""

    first_fishing_year: int
    commercial_t: np.ndarray
    survival: np.ndarray
    recruitment_t: np.ndarray
    process_error_t: np.ndarray


@dataclass(frozen=True)
class Season:
    """Draws of the biomass before a fishery, of what would be left without it, and of the recruits after it."""

    fishing_year: int
    opening_t: np.ndarray
    unfished_t: np.ndarray
    recruitment_t: np.ndarray

    def residual_t(self, quota_t: float) -> np.ndarray:
        return np.maximum(self.unfished_t - quota_t, 0)

    def commercial_t(self, quota_t: float) -> np.ndarray:
        return self.residual_t(quota_t) + self.recruitment_t

    def risks(self, quota_t: float, points: ReferencePoints) -> dict[str, float]:
        return {
            "p_above_flim": float(np.mean(quota_t > points.flim * self.opening_t)),
            "p_below_blim": float(np.mean(self.residual_t(quota_t) <= points.blim_t)),
            "p_below_busr": float(np.mean(self.commercial_t(quota_t) < points.busr_t)),
        }

    def quotas_at_risk(self, risk: float, points: ReferencePoints) -> dict[str, float]:
        """The largest quota within this risk: negative if even a closure exceeds it, infinite if no quota does."""
        shortfall_t = points.busr_t - self.recruitment_t
        room_t = {
            "flim": points.flim * self.opening_t,
            "blim": self.unfished_t - points.blim_t,
            "busr": np.where(shortfall_t > 0, self.unfished_t - shortfall_t, np.inf),
        }
        return {name: float(np.quantile(room, risk, method="inverted_cdf")) for name, room in room_t.items()}


Plan = list[tuple[Season, float]]
"""Each season with the quota chosen for it, in tonnes."""


def project(outlook: Outlook, choose_quota_t: Callable[[Season], float]) -> Plan:
    plan, opening_t = [], outlook.commercial_t
    for ahead, recruitment_t in enumerate(outlook.recruitment_t.T):
        unfished_t = outlook.survival * opening_t + outlook.process_error_t[:, ahead]
        season = Season(outlook.first_fishing_year + ahead, opening_t, unfished_t, recruitment_t)
        quota_t = choose_quota_t(season)
        plan.append((season, quota_t))
        opening_t = season.commercial_t(quota_t)
    return plan


def quota_range_t(plan: Plan, points: ReferencePoints, step_t: float | None = None) -> np.ndarray:
    """From a closure to a quota that is all but sure to pass Flim, by default in 100 to 250 round steps."""
    top_t = max(max(1.25 * season.quotas_at_risk(0.99, points)["flim"], quota_t) for season, quota_t in plan)
    if step_t is None:
        power = 10 ** np.floor(np.log10(top_t / 100))
        step_t = max(digit * power for digit in (1, 2, 5) if digit == 1 or digit * power <= top_t / 100)
    return step_t * np.arange(np.ceil(top_t / step_t) + 1)


def risk_table(plan: Plan, quotas_t: np.ndarray, points: ReferencePoints) -> pd.DataFrame:
    """A year's rows suppose that the years before it took their chosen quotas."""
    return pd.DataFrame(
        {"fishing_year": season.fishing_year, "quota_t": quota_t} | season.risks(quota_t, points)
        for season, _ in plan
        for quota_t in quotas_t
    )


def chosen_table(plan: Plan, points: ReferencePoints) -> pd.DataFrame:
    return pd.concat([risk_table([chosen], np.array([chosen[1]]), points) for chosen in plan], ignore_index=True)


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
        for name, quota_t in season.quotas_at_risk(risk, points).items()
    )
