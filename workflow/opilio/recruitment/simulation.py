"""Another history of the stages, surveyed as the real one was."""

from dataclasses import replace

import numpy as np
from xarray import DataTree

from opilio.recruitment.series import HORIZON_YEARS, STAGES, StageSeries
from opilio.recruitment.states import PARENT
from opilio.sampling.draws import pooled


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
