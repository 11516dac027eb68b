"""Whether a forecast's two fits can be trusted."""

import pandas as pd

from opilio.recruitment.forecast import Forecast
from opilio.recruitment.parameters import RESIDUAL_PARAMETERS
from opilio.recruitment.residual import KEPT
from opilio.sampling.convergence import RHAT_LIMIT, convergence_checks, mixing


def forecast_checks(forecast: Forecast) -> pd.DataFrame:
    residual = convergence_checks(forecast.residual, [*RESIDUAL_PARAMETERS, "future_survival", "residual_kt"])
    # Pooled chains differ by their R1's, not by time. Too short a warm-up shows as early draws unlike late ones.
    by_time = [forecast.residual["posterior"][name].to_numpy().reshape(-1, KEPT).T for name in RESIDUAL_PARAMETERS]
    drift = max(mixing(draws).rhat.iloc[0] for draws in by_time)
    residual.loc[len(residual)] = ["rhat_over_time", drift, RHAT_LIMIT, drift < RHAT_LIMIT]
    fits = {"stages": convergence_checks(forecast.chain, ["slope", "intercept", "sigma"]), "residual": residual}
    checks = pd.concat(fits, names=["subject"]).reset_index(level=0)
    return checks.assign(subject=checks.subject + f" to {forecast.series.years[-1]}")
