"""Posterior draws as tidy tables."""

import numpy as np
import pandas as pd

from opilio.recruitment.forecast import Forecast
from opilio.recruitment.outlook import Plan
from opilio.recruitment.parameters import parameter_draws
from opilio.recruitment.series import STAGES, T_PER_KT
from opilio.sampling.draws import pooled, spread


def describe(draws: np.ndarray) -> pd.DataFrame:
    """One row for each column of draws."""
    return pd.DataFrame(spread(draws))


def stage_table(forecast: Forecast, plan: Plan) -> pd.DataFrame:
    """Every stage, then residual and commercial biomass, as surveyed, fitted and forecast."""
    series = forecast.series
    years = np.concatenate([series.years, series.future_years])
    fitted_kt = pooled(forecast.residual, "residual_kt")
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


def parameter_table(forecast: Forecast) -> pd.DataFrame:
    draws = parameter_draws(forecast.chain, forecast.residual)
    survival = forecast.residual["posterior"]["survival"]
    draws |= {f"survival_{year}": survival.sel(fishing_year=year).to_numpy() for year in forecast.series.years[1:]}
    rows = {name: describe(values.reshape(-1, 1)) for name, values in draws.items()}
    return pd.concat(rows, names=["parameter"]).reset_index(level=0)
