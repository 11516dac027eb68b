"""Minimise a deviance of a few parameters."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize

from opilio.mixed.design import NotEstimable

_RESTARTS = 5
_SETTLED = 1e-6


def minimise(deviance: Callable[[np.ndarray], float], start: np.ndarray) -> tuple[np.ndarray, float]:
    """The optimum, and the deviance left to gain. Rounding can stop a search early, so it restarts until it stays."""
    best, lowest = start, np.inf
    for _ in range(_RESTARTS):
        found = minimize(deviance, best, method="BFGS", jac="3-point", options={"gtol": 1e-4})
        if not np.isfinite(found.fun):
            raise NotEstimable("the likelihood has no maximum")
        best, gained, lowest = found.x, lowest - found.fun, found.fun
        if found.success or gained < _SETTLED:
            break
    return best, float(abs(found.jac @ found.hess_inv @ found.jac) / 2)
