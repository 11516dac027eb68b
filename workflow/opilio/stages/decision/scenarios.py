"""The coming season under each set of assumptions, and the risks of each catch in it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from opilio.stages.advice.points import ReferencePoints
from opilio.stages.recruitment.outlook import Season
from opilio.stages.recruitment.risk import risks_of
from opilio.stages.recruitment.series import log_moments

# What a scenario replaces is drawn this many times for each of the model's draws, which costs little.
_REPEATS = 20


@dataclass(frozen=True)
class RecruitmentForecast:
    """Of the survey after the coming fishery, as a lognormal."""

    source: str
    mean_t: float
    sd_t: float


@dataclass(frozen=True)
class Assumptions:
    """None leaves what the recruitment stage's models give."""

    survival_series: pd.DataFrame | None = None
    """By survey year, those to average: landings_t, residual_t, previous_commercial_t and previous_commercial_se_t."""
    survival_sd: float | None = None
    recruitment: RecruitmentForecast | None = None

    def without_bias(self, since_year: int, share: float, fishing_year: int) -> Self:
        """What was worked out from the survey reads as high as the survey itself."""
        series, forecast = self.survival_series, self.recruitment
        if series is not None:
            lags = {"residual_t": 0, "previous_commercial_t": 1, "previous_commercial_se_t": 1}
            factors = {name: np.where(series.index - lag >= since_year, 1 + share, 1) for name, lag in lags.items()}
            series = series.assign(**{name: series[name] / factor for name, factor in factors.items()})
        # A forecast reads as the surveys that it was made from do.
        if forecast and fishing_year > since_year:
            forecast = replace(forecast, mean_t=forecast.mean_t / (1 + share), sd_t=forecast.sd_t / (1 + share))
        return replace(self, survival_series=series, recruitment=forecast)


def mean_survival(series: pd.DataFrame) -> float:
    """The expectation of (landings + residual) ÷ the previous commercial biomass, all independent and lognormal.

    For a lognormal B, the mean of 1 ÷ B is (1 + CV²) ÷ the mean of B.
    """
    cv = series.previous_commercial_se_t / series.previous_commercial_t
    return float(((series.landings_t + series.residual_t) / series.previous_commercial_t * (1 + cv**2)).mean())


def coming_season(draws: pd.DataFrame, assumed: Assumptions, rng: np.random.Generator) -> Season:
    """`draws` are one scenario's rows of recruitment_draws.csv."""
    opening_t, unfished_t, recruitment_t, survival = (
        np.repeat(draws[name].to_numpy(), _REPEATS)
        for name in ("opening_t", "unfished_t", "recruitment_t", "mean_survival")
    )
    if assumed.survival_series is not None:
        survival = np.full_like(survival, mean_survival(assumed.survival_series))
    if assumed.survival_series is not None or assumed.survival_sd is not None:
        unfished_t = rng.normal(survival, assumed.survival_sd or 0) * opening_t
    if forecast := assumed.recruitment:
        mean, variance = log_moments(np.array(forecast.mean_t), np.array(forecast.sd_t))
        recruitment_t = rng.lognormal(mean, np.sqrt(variance), len(opening_t))
    return Season(int(draws.fishing_year.iloc[0]), opening_t, unfished_t, recruitment_t)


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
        | _bounds("biomass", season.commercial_t(catch_t))
        for scenario, season in seasons.items()
        for catch_t in sorted({*catches_t, *([] if rule_catch_t is None else [rule_catch_t])})
    ]
    table = pd.DataFrame(rows)
    return table.assign(p_above_flim=table.pop("p_above_flim"))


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
        "recruitment_source": assumed.recruitment.source if assumed.recruitment else "model",
    } | _bounds("recruitment", season.recruitment_t)


def _bounds(name: str, draws_t: np.ndarray) -> dict[str, float]:
    lower_t, upper_t = np.quantile(draws_t, [0.025, 0.975])
    return {f"{name}_lower_t": lower_t, f"{name}_upper_t": upper_t}
