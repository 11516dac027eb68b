"""Biomass in the seasons ahead, and past forecasts of it against the surveys that followed."""

from collections.abc import Callable
from dataclasses import asdict, dataclass

import numpy as np
import pandas as pd

from opilio.base.checks import HINDCAST_SKILL
from opilio.base.language import record
from opilio.base.outputs import Verdict
from opilio.stages.recruitment.series import FEWEST_YEARS, T_PER_KT, StageSeries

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
    """Each year's quota is carried into the next (Wade et al. 2014, equations 8–12)."""
    plan, opening_t = [], outlook.commercial_t
    for ahead, recruitment_t in enumerate(outlook.recruitment_t.T):
        survival = outlook.survival + outlook.survival_deviation[:, ahead]
        unfished_t = survival * opening_t + outlook.process_error_t[:, ahead]
        season = Season(outlook.first_fishing_year + ahead, opening_t, unfished_t, recruitment_t)
        quota_t = choose_quota_t(season)
        plan.append((season, quota_t))
        opening_t = season.commercial_t(quota_t)
    return plan


def first_season_draws(outlook: Outlook) -> pd.DataFrame:
    season, _ = project(outlook, lambda _: 0.0)[0]
    return pd.DataFrame(asdict(season)).assign(mean_survival=outlook.survival)


def last_surveys(series: StageSeries, count: int) -> list[int]:
    """The latest years before the last that have R1 and commercial biomass, and enough whole surveys for a fit."""
    enough = series.estimate.notna().all(axis=1).cumsum() >= FEWEST_YEARS
    surveyed = series.estimate[enough].dropna(subset=["r1", "commercial"]).index
    return [int(year) for year in surveyed[::-1] if year < series.years[-1]][:count]


def compare(outlook: Outlook, series: StageSeries, rng: np.random.Generator) -> pd.DataFrame:
    """The fishery takes its real landings. Intervals are for the survey's estimate, so they include its error.

    A year of the series that has no such estimate still has its forecast, with the usual error of a survey.
    """
    last_survey = outlook.first_fishing_year - 1
    rows = []
    for season, landed_t in project(outlook, lambda s: series.landings_kt.get(s.fishing_year, 0) * T_PER_KT):
        year = season.fishing_year
        for quantity, draws_t in {"r1": season.recruitment_t, "commercial": season.commercial_t(landed_t)}.items():
            if year not in series.years:
                continue
            observed, cv = series.estimate[quantity][year], series.se[quantity] / series.estimate[quantity]
            variance = np.log1p(cv.fillna(cv.loc[:last_survey].median())[year] ** 2)
            surveyed_kt = draws_t / T_PER_KT * rng.lognormal(variance / 2, np.sqrt(variance), len(draws_t))
            lower, low, high, upper = np.quantile(surveyed_kt, [0.025, 0.25, 0.75, 0.975])
            rows.append(
                {"quantity": quantity, "last_survey": last_survey, "year": year, "years_ahead": year - last_survey}
                | {"observed": observed, "no_change": series.estimate[quantity][last_survey]}
                | {"median": np.median(draws_t) / T_PER_KT, "lower": lower, "upper": upper}
                | {"within_50": None if np.isnan(observed) else low <= observed <= high}
                | {"within_95": None if np.isnan(observed) else lower <= observed <= upper, "unit": "kt"}
            )
    return pd.DataFrame(rows)


def skill(hindcasts: pd.DataFrame) -> pd.DataFrame:
    """MASE is the forecasts' mean absolute error over that of no change: under 1, the model does better."""
    hindcasts = hindcasts.dropna(subset="observed").astype({"within_50": bool, "within_95": bool})
    errors = hindcasts.assign(
        error=(hindcasts["median"] - hindcasts.observed).abs(),
        no_change_error=(hindcasts.no_change - hindcasts.observed).abs(),
    )
    table = (
        pd.concat([errors.astype({"years_ahead": str}), errors.assign(years_ahead="all")])
        .groupby(["quantity", "years_ahead"], as_index=False)
        .agg(
            forecasts=("error", "size"),
            mae_kt=("error", "mean"),
            no_change_mae_kt=("no_change_error", "mean"),
            coverage_50=("within_50", "mean"),
            coverage_95=("within_95", "mean"),
        )
    )
    table.insert(5, "mase", table.mae_kt / table.no_change_mae_kt.where(table.no_change_mae_kt > 0))
    return table


def skill_checks(skill: pd.DataFrame) -> list[Verdict]:
    """Over all horizons together, since each alone has too few forecasts."""
    rows = skill[skill.years_ahead == "all"]
    subjects = {"r1": record("recruitment forecast"), "commercial": record("biomass forecast")}
    return [HINDCAST_SKILL.judge(mase, subjects[name]) for name, mase in zip(rows.quantity, rows.mase, strict=True)]
