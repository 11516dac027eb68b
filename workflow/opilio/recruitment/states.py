"""Exact draws of the chain's log abundances, given its parameters."""

import numpy as np

from opilio.recruitment.series import HORIZON_YEARS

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
