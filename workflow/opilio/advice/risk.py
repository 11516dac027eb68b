"""The risks of a quota against the reference points: by year, and in the decision table by scenario."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from opilio.advice.status import ReferencePoints
from opilio.recruitment.outlook import Plan, Quota, Season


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


def chosen_table(plan: Plan, points: ReferencePoints) -> pd.DataFrame:
    """A quota that differs by draw is given as its mean, and its risks are those of each draw's own."""
    return pd.DataFrame(
        {"fishing_year": season.fishing_year, "quota_t": np.mean(quota_t)} | risks_of(season, quota_t, points)
        for season, quota_t in plan
    )


def decision_table(
    seasons: Mapping[str, Season],
    catches_t: Sequence[float],
    rule_catch_t: float | None,
    reported_t: float,
    points: ReferencePoints,
) -> pd.DataFrame:
    """The stock after the coming fishery, by scenario and catch. A rate is of the biomass as it was reported."""
    rows = [
        {"scenario": scenario, "fishing_year": season.fishing_year, "catch_t": catch_t}
        | {"is_rule": catch_t == rule_catch_t, "exploitation_rate": catch_t / reported_t}
        | risks_of(season, catch_t, points)
        | {"expected_biomass_t": season.commercial_t(catch_t).mean()}
        | {"expected_residual_t": season.residual_t(catch_t).mean()}
        for scenario, season in seasons.items()
        for catch_t in sorted({*catches_t, *([] if rule_catch_t is None else [rule_catch_t])})
    ]
    table = pd.DataFrame(rows)
    return table.assign(p_above_flim=table.pop("p_above_flim"))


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
