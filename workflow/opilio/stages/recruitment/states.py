"""Exact draws of the chain's states given its parameters, and other histories of the stages."""

from dataclasses import replace

import numpy as np
from xarray import DataTree

from opilio.numerics.sampling.draws import pooled
from opilio.stages.recruitment.series import HORIZON_YEARS, STAGES, StageSeries

LEAD_YEARS = 4
START_PRECISION = 1e-4
PARENT = [1, 2, 3, 3]


def draw_log_states(
    seen: np.ndarray,
    weight: np.ndarray,
    slope: np.ndarray,
    intercept: np.ndarray,
    sigma: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """Draw × year × stage, over the surveyed years and the forecast's. `seen` may differ by draw.

    Each state has one parent, so evidence is passed back through the years and states are drawn forwards.
    """
    shape = (len(slope), LEAD_YEARS + len(weight) + HORIZON_YEARS, 4)
    information, pull = np.zeros(shape), np.zeros(shape)
    information[:, LEAD_YEARS:-HORIZON_YEARS] = weight
    pull[:, LEAD_YEARS:-HORIZON_YEARS] = weight * seen
    offset = np.outer(intercept, [0, 0, 0, 1])
    to_parent = np.eye(4)[PARENT]
    for year in range(shape[1] - 1, 0, -1):
        passed = slope / (1 + sigma**2 * information[:, year])
        information[:, year - 1] += (passed * slope * information[:, year]) @ to_parent
        pull[:, year - 1] += (passed * (pull[:, year] - information[:, year] * offset)) @ to_parent

    states = np.empty(shape)
    expected, prior = np.zeros_like(slope), np.full_like(slope, START_PRECISION)
    for year in range(shape[1]):
        precision = prior + information[:, year]
        states[:, year] = rng.normal((prior * expected + pull[:, year]) / precision, precision**-0.5)
        expected, prior = offset + slope * states[:, year, PARENT], sigma**-2
    return states[:, LEAD_YEARS:]


def simulate_stages(series: StageSeries, chain: DataTree, rng: np.random.Generator) -> tuple[StageSeries, np.ndarray]:
    """From one posterior draw's parameters and first year: the surveys, and the true R1 of the years after them."""
    draw = rng.integers(len(pooled(chain, "intercept")))
    slope, intercept, sigma, fitted = (
        pooled(chain, name)[draw] for name in ("slope", "intercept", "sigma", "abundance")
    )
    log_states = [series.state(fitted[0])]
    for _ in fitted[1:]:
        log_states.append(rng.normal([0, 0, 0, intercept] + slope * log_states[-1][PARENT], sigma))
    abundance = series.abundance(np.array(log_states))

    stages, estimate, se = list(STAGES), series.estimate.copy(), series.se.copy()
    cv = se[stages] / estimate[stages]
    variance = np.log1p(cv**2)
    # The paper takes half the variance off the logarithm of an estimate.
    estimate[stages] = abundance[:-HORIZON_YEARS] * np.exp(variance / 2 + variance**0.5 * rng.normal(size=cv.shape))
    se[stages] = cv * estimate[stages]
    return replace(series, estimate=estimate, se=se), abundance[-HORIZON_YEARS:, 0]
