"""Whether the data agree with the priors and with the model."""

import numpy as np
import pandas as pd
from scipy.stats import chi2
from xarray import DataTree

from opilio.production.prior_table import tabulate
from opilio.production.priors import PARAMETERS, Priors
from opilio.production.stock import Stock
from opilio.sampling.convergence import convergence_checks
from opilio.sampling.draws import pooled, varying

TAIL_LIMIT = 0.025
LEAST_TELLING_HARVEST = 0.01


def sampler_checks(fit: DataTree) -> pd.DataFrame:
    return convergence_checks(fit, [*varying(fit, PARAMETERS), "biomass"])


def model_checks(stock: Stock, priors: Priors, fit: DataTree) -> pd.DataFrame:
    tails = {}
    for name in varying(fit, PARAMETERS):
        below = tabulate(priors[name]).probability_below(float(np.median(pooled(fit, name))))
        # An index whose own errors are enough rightly drives the added error to its lower bound.
        only_upper = name == "sigma_observation" and stock.log_index_variance.any()
        tails[f"prior_tail_{name}"] = 1 - below if only_upper else min(below, 1 - below)
    p_value = predictive_p_value(stock, fit)
    tails["posterior_predictive_tail"] = min(p_value, 1 - p_value)
    rows = [(check, tail, TAIL_LIMIT, tail > TAIL_LIMIT) for check, tail in tails.items()]
    return pd.DataFrame([*rows, *_harvest_checks(stock, fit)], columns=["check", "value", "limit", "passed"])


def _harvest_checks(stock: Stock, fit: DataTree) -> list[tuple[str, float, float, bool]]:
    """Catches in another unit than the index, and a wrong last catch, which no survey follows, both fit well."""
    fished = np.median(pooled(fit, "biomass"), axis=0) + stock.landings * stock.catch_before_survey
    largest = float((stock.landings / fished).max())
    return [
        ("catch_informs_scale", largest, LEAST_TELLING_HARVEST, largest > LEAST_TELLING_HARVEST),
        ("landings_over_biomass", largest, 1, largest < 1),
    ]


def predictive_p_value(stock: Stock, fit: DataTree) -> float:
    """How often a replicated index strays further from its one-year forecasts than the real one does."""
    variance = pooled(fit, "sigma_process") ** 2 + pooled(fit, "sigma_observation") ** 2
    error = np.log(stock.index / (pooled(fit, "q")[:, None] * pooled(fit, "expected_biomass")))
    discrepancy = np.nansum(error**2 / (variance[:, None] + stock.log_index_variance), axis=1)
    return float(chi2.sf(discrepancy, stock.surveyed.sum()).mean())
