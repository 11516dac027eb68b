"""The risks of a quota against the reference points."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from opilio.advice.status import ReferencePoints
from opilio.recruitment.outlook import Plan, Season


def risks_of(season: Season, quota_t: float, points: ReferencePoints) -> dict[str, float]:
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
    top_t = max(max(1.25 * quotas_at_risk(season, 0.99, points)["flim"], quota_t) for season, quota_t in plan)
    if step_t is None:
        power = 10 ** np.floor(np.log10(top_t / 100))
        step_t = max(digit * power for digit in (1, 2, 5) if digit == 1 or digit * power <= top_t / 100)
    return step_t * np.arange(np.ceil(top_t / step_t) + 1)


def risk_table(plan: Plan, quotas_t: np.ndarray, points: ReferencePoints) -> pd.DataFrame:
    """A year's rows suppose that the years before it took their chosen quotas."""
    return pd.DataFrame(
        {"fishing_year": season.fishing_year, "quota_t": quota_t} | risks_of(season, quota_t, points)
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
        for name, quota_t in quotas_at_risk(season, risk, points).items()
    )
