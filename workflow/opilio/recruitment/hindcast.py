"""Forecasts from past years, set against the surveys that followed."""

import numpy as np
import pandas as pd

from opilio.recruitment.outlook import Outlook, project
from opilio.recruitment.series import FEWEST_YEARS, T_PER_KT, StageSeries

COLUMNS = [
    *("quantity", "last_survey", "year", "years_ahead", "observed", "no_change"),
    *("median", "lower", "upper", "within_50", "within_95", "unit"),
]


def last_surveys(series: StageSeries, count: int) -> list[int]:
    """The latest years before the last that have a whole survey, and enough surveys up to them for a fit."""
    surveyed = series.estimate.dropna().index
    return [int(year) for year in surveyed[FEWEST_YEARS - 1 :][::-1] if year < series.years[-1]][:count]


def compare(outlook: Outlook, series: StageSeries, rng: np.random.Generator) -> pd.DataFrame:
    """The fishery takes its real landings. Intervals are for the survey's estimate, so they include its error."""
    last_survey = outlook.first_fishing_year - 1
    rows = []
    for season, landed_t in project(outlook, lambda s: series.landings_kt.get(s.fishing_year, 0) * T_PER_KT):
        year = season.fishing_year
        for quantity, draws_t in {"r1": season.recruitment_t, "commercial": season.commercial_t(landed_t)}.items():
            observed = series.estimate[quantity].get(year, np.nan)
            if np.isnan(observed):
                continue
            variance = np.log1p((series.se[quantity][year] / observed) ** 2)
            surveyed_kt = draws_t / T_PER_KT * rng.lognormal(variance / 2, np.sqrt(variance), len(draws_t))
            lower, low, high, upper = np.quantile(surveyed_kt, [0.025, 0.25, 0.75, 0.975])
            rows.append(
                [quantity, last_survey, year, year - last_survey, observed, series.estimate[quantity][last_survey]]
                + [
                    np.median(draws_t) / T_PER_KT,
                    lower,
                    upper,
                    low <= observed <= high,
                    lower <= observed <= upper,
                    "kt",
                ]
            )
    return pd.DataFrame(rows, columns=COLUMNS)


def skill(hindcasts: pd.DataFrame) -> pd.DataFrame:
    """MASE is the forecasts' mean absolute error over that of no change: under 1, the model does better."""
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


def skill_checks(skill: pd.DataFrame) -> pd.DataFrame:
    """Over all horizons together, since each alone has too few forecasts."""
    rows = skill[skill.years_ahead == "all"]
    subjects = rows.quantity.map({"r1": "recruitment forecast", "commercial": "biomass forecast"})
    passed = rows.mae_kt <= rows.no_change_mae_kt
    return pd.DataFrame(
        {"subject": subjects, "check": "hindcast_skill", "value": rows.mase, "limit": 1, "passed": passed}
    )
