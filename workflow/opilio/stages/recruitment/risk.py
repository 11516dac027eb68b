"""The risks of a quota: the catch that each year supposes, and the coming season under each scenario."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from opilio.stages.advice.rule import HarvestRule, ReferencePoints
from opilio.stages.recruitment.outlook import Outlook, Plan, Quota, Season, project
from opilio.stages.recruitment.series import log_moments

EVEN_ODDS = 0.5
# What a scenario replaces is drawn this many times for each of the model's draws, which costs little.
_REPEATS = 20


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


@dataclass(frozen=True)
class Assumptions:
    """None leaves the models' own. The tables are indexed by survey year."""

    survival_series: pd.DataFrame | None = None
    """The years to average: landings_t, residual_t, previous_commercial_t and previous_commercial_se_t."""
    survival_sd: float | None = None
    recruitment_forecasts: pd.DataFrame | None = None
    """recruitment_t and recruitment_se_t."""

    def without_bias(self, since_year: int, share: float) -> Self:
        """Survey quantities in the user's tables read as high as the survey itself."""

        def rescaled(table: pd.DataFrame | None, lags: dict[str, int]) -> pd.DataFrame | None:
            if table is None:
                return None
            factors = {name: np.where(table.index - lag >= since_year, 1 + share, 1) for name, lag in lags.items()}
            return table.assign(**{name: table[name] / factor for name, factor in factors.items()})

        of_survival = {"residual_t": 0, "previous_commercial_t": 1, "previous_commercial_se_t": 1}
        return replace(
            self,
            survival_series=rescaled(self.survival_series, of_survival),
            recruitment_forecasts=rescaled(self.recruitment_forecasts, {"recruitment_t": 0, "recruitment_se_t": 0}),
        )

    def forecasts(self, year: int) -> bool:
        return self.recruitment_forecasts is not None and year in self.recruitment_forecasts.index


def mean_survival(series: pd.DataFrame) -> float:
    """The expectation of (landings + residual) ÷ the previous commercial biomass, all independent and lognormal.

    For a lognormal B, the mean of 1 ÷ B is (1 + CV²) ÷ the mean of B.
    """
    cv = series.previous_commercial_se_t / series.previous_commercial_t
    return float(((series.landings_t + series.residual_t) / series.previous_commercial_t * (1 + cv**2)).mean())


def coming_season(outlook: Outlook, assumed: Assumptions, rng: np.random.Generator) -> Season:
    season, year = project(outlook, lambda _: 0.0)[0][0], outlook.first_fishing_year
    opening_t, unfished_t, recruitment_t, survival = (
        np.repeat(draws, _REPEATS)
        for draws in (season.opening_t, season.unfished_t, season.recruitment_t, outlook.survival)
    )
    if assumed.survival_series is not None:
        survival = np.full_like(survival, mean_survival(assumed.survival_series))
    if assumed.survival_series is not None or assumed.survival_sd is not None:
        unfished_t = rng.normal(survival, assumed.survival_sd or 0) * opening_t
    if assumed.recruitment_forecasts is not None and assumed.forecasts(year):
        mean, variance = log_moments(*assumed.recruitment_forecasts.loc[year, ["recruitment_t", "recruitment_se_t"]])
        recruitment_t = rng.lognormal(mean, np.sqrt(variance), len(opening_t))
    return Season(year, opening_t, unfished_t, recruitment_t)


def describe_scenario(season: Season, assumed: Assumptions) -> dict[str, object]:
    """What a scenario comes to. Survival is what would be left without a fishery, over the biomass before it."""
    survival = season.unfished_t / season.opening_t
    years = [] if assumed.survival_series is None else assumed.survival_series.index
    return {
        "fishing_year": season.fishing_year,
        "biomass_t": season.opening_t.mean(),
        "survival": survival.mean(),
        "survival_sd": survival.std().round(12),
        "survival_first_year": min(years, default=None),
        "survival_last_year": max(years, default=None),
        "recruitment_t": season.recruitment_t.mean(),
        "recruitment_sd_t": season.recruitment_t.std(),
        "recruitment_source": "table" if assumed.forecasts(season.fishing_year) else "model",
    }
