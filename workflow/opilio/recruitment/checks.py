"""Whether a forecast's two fits can be trusted."""

import numpy as np
import pandas as pd

from opilio.recruitment.forecast import Forecast
from opilio.recruitment.parameters import RESIDUAL_PARAMETERS
from opilio.recruitment.residual import KEPT
from opilio.recruitment.series import STAGES, StageSeries
from opilio.sampling.convergence import RHAT_LIMIT, convergence_checks, mixing

LARGEST_COST_OF_NO_INTERCEPT = 2
_FEWEST_PAIRS = 5
_ROUNDING = 1e-9


def sampler_checks(forecast: Forecast) -> pd.DataFrame:
    residual = convergence_checks(forecast.residual, [*RESIDUAL_PARAMETERS, "future_survival", "residual_kt"])
    # Pooled chains differ by their R1's, not by time. Too short a warm-up shows as early draws unlike late ones.
    by_time = [forecast.residual["posterior"][name].to_numpy().reshape(-1, KEPT).T for name in RESIDUAL_PARAMETERS]
    drift = max(mixing(draws).rhat.iloc[0] for draws in by_time)
    residual.loc[len(residual)] = ["rhat_over_time", drift, RHAT_LIMIT, drift < RHAT_LIMIT]
    fits = {"stages": convergence_checks(forecast.chain, ["slope", "intercept", "sigma"]), "residual": residual}
    checks = pd.concat(fits, names=["subject"]).reset_index(level=0)
    return checks.assign(subject=checks.subject + f" to {forecast.series.years[-1]}")


def model_checks(forecast: Forecast) -> pd.DataFrame:
    """Whether the models suit the stock. A survival over 1 means that the survey sees too little for the landings."""
    last_year = forecast.series.years[-1]
    rows = [(f"residual to {last_year}", "future_survival", np.median(forecast.outlook.survival), 1)]
    if costs := costs_of_no_intercept(forecast.series):
        rows.append((f"stages to {last_year}", "cost_of_no_intercept", max(costs), LARGEST_COST_OF_NO_INTERCEPT))
    checks = pd.DataFrame(rows, columns=["subject", "check", "value", "limit"])
    return checks.assign(passed=checks.value < checks.limit)


def costs_of_no_intercept(series: StageSeries) -> list[float]:
    """For each step between stages, the surveys' scatter about the paper's line over that about the best line.

    The paper's passes through 1 kt and 1 million, which is harmless only to a stock far from that size.
    """
    seen, weight = series.log_stages()
    costs = []
    for stage in range(len(STAGES) - 1):
        paired = (weight[1:, stage] > 0) & (weight[:-1, stage + 1] > 0)
        later, earlier = seen[1:, stage][paired], seen[:-1, stage + 1][paired]
        if paired.sum() >= _FEWEST_PAIRS:
            costs.append(_scatter(later, earlier[:, None]) / max(_scatter(later, np.vander(earlier, 2)), _ROUNDING))
    return costs


def _scatter(values: np.ndarray, design: np.ndarray) -> float:
    residuals = values - design @ np.linalg.lstsq(design, values)[0]
    return float(np.sqrt(residuals @ residuals / (len(values) - design.shape[1])))
