"""The forecasts that a model has to beat: the plain ratio, and no change."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri, stdtrit

from opilio.stages.population.projection import HORIZON_YEARS
from opilio.stages.population.surveys import Surveys

PRE_RECRUITS = ["I2", "S2", "I1", "S1"]
FORECAST_QUANTITIES = {"recruitment_t": ["N1"], "commercial_t": ["N1", "O1"]}
"""Each with its stages."""
_FEWEST_ERRORS = 3


def simple_forecasts(surveys: Surveys) -> Iterator[dict[str, Any]]:
    """From the last year of `surveys`, where it has what the method needs."""
    biomass_t = surveys.biomass_t().where(lambda tonnes: tonnes > 0)
    pre_recruits = surveys.million[PRE_RECRUITS].sum(axis=1, skipna=False).where(lambda million: million > 0)
    mean_log_ratio = np.log(biomass_t.recruitment_t / pre_recruits.shift()).expanding().mean()
    made = [("ratio", "recruitment_t", 1, pre_recruits * np.exp(mean_log_ratio))]
    for quantity in FORECAST_QUANTITIES:
        made += [("no_change", quantity, ahead, biomass_t[quantity]) for ahead in range(1, HORIZON_YEARS + 1)]
    for method, quantity, ahead, forecast_t in made:
        if pd.notna(latest_t := forecast_t.iloc[-1]):
            errors = np.log(biomass_t[quantity] / forecast_t.shift(ahead)).dropna().to_numpy()
            spread = _spread(latest_t, errors, _sampling_log_variance(surveys, FORECAST_QUANTITIES[quantity]))
            yield {"method": method, "year": surveys.years[-1] + ahead, "quantity": quantity} | spread


def _sampling_log_variance(surveys: Surveys, stages: list[str]) -> float:
    """Of their sum, as a typical survey states it."""
    squared_cv = (surveys.se_million[stages] ** 2).sum(axis=1) / surveys.million[stages].sum(axis=1, skipna=False) ** 2
    return float(np.log1p(squared_cv).median())


def _spread(median: float, past_log_errors: np.ndarray, sampling_log_variance: float) -> dict[str, float]:
    """The lognormal whose 95% interval is Student's for one more such error. Too few errors give no interval."""
    if len(past_log_errors) < _FEWEST_ERRORS:
        return dict.fromkeys(("mean", "sd", "lower", "upper", "true_sd"), np.nan) | {"median": median}
    reach = np.sqrt(np.mean(past_log_errors**2)) * stdtrit(len(past_log_errors), 0.975)
    log_variance = (reach / ndtri(0.975)) ** 2
    mean = median * np.exp(log_variance / 2)
    bounds = {"lower": median * np.exp(-reach), "upper": median * np.exp(reach)}
    sd, true_sd = mean * np.sqrt(np.expm1([log_variance, max(log_variance - sampling_log_variance, 0)]))
    return {"mean": mean, "sd": sd, "median": median, "true_sd": true_sd} | bounds
