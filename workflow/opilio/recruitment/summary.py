"""Posterior draws as tidy tables."""

import numpy as np
import pandas as pd

from opilio.advice.risk import Plan
from opilio.recruitment.forecast import Forecast
from opilio.recruitment.residual import PARAMETERS
from opilio.recruitment.series import STAGES, T_PER_KT


def describe(draws: np.ndarray) -> pd.DataFrame:
    """One row for each column of draws."""
    lower, median, upper = np.quantile(draws, [0.025, 0.5, 0.975], axis=0)
    moments = {"mean": draws.mean(axis=0), "sd": draws.std(axis=0, ddof=1)}
    return pd.DataFrame(moments | {"lower": lower, "median": median, "upper": upper})


def stage_table(forecast: Forecast, plan: Plan) -> pd.DataFrame:
    """Every stage, then residual and commercial biomass, as surveyed, fitted and forecast."""
    series = forecast.series
    years = np.concatenate([series.years, series.future_years])
    fitted_kt = forecast.residual["posterior"]["residual_kt"].to_numpy().reshape(-1, len(series.years))
    residual_kt = np.column_stack([season.residual_t(quota_t) for season, quota_t in plan]) / T_PER_KT
    commercial_kt = np.column_stack([season.commercial_t(quota_t) for season, quota_t in plan]) / T_PER_KT
    tables = {stage: describe(forecast.stage_draws(stage)).set_axis(years) for stage in STAGES}
    tables["residual"] = describe(np.hstack([fitted_kt, residual_kt])).set_axis(years)
    tables["commercial"] = describe(commercial_kt).set_axis(series.future_years).reindex(years)
    for name, table in tables.items():
        table["unit"] = "million" if name in STAGES[1:] else "kt"
        table["forecast"] = years > series.years[-1]
        table["observed"], table["observed_se"] = series.estimate[name], series.se[name]
    return pd.concat(tables, names=["quantity", "year"]).reset_index()


def forecast_table(stages: pd.DataFrame, quantity: str) -> pd.DataFrame:
    rows = stages[(stages.quantity == quantity) & stages.forecast]
    return rows[["year", "mean", "sd", "lower", "median", "upper", "unit"]]


def parameter_draws(forecast: Forecast) -> dict[str, np.ndarray]:
    """Chain × draw, by name."""
    chain, residual = forecast.chain["posterior"], forecast.residual["posterior"]
    draws = {f"{name}_{stage}": chain[name].sel(stage=stage) for name in ("slope", "sigma") for stage in STAGES}
    draws |= {"intercept_r4": chain["intercept"]} | {name: residual[name] for name in (*PARAMETERS, "future_survival")}
    return {name: values.to_numpy() for name, values in draws.items()}


def parameter_table(forecast: Forecast) -> pd.DataFrame:
    draws = parameter_draws(forecast)
    survival = forecast.residual["posterior"]["survival"]
    draws |= {f"survival_{year}": survival.sel(fishing_year=year).to_numpy() for year in forecast.series.years[1:]}
    rows = {name: describe(values.reshape(-1, 1)) for name, values in draws.items()}
    return pd.concat(rows, names=["parameter"]).reset_index(level=0)
