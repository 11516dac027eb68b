"""The fit with observation error only: given r, K and the first state, biomass follows from the catches."""

from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd
from scipy.optimize import least_squares

from opilio.stages.production.stock import Stock, grow

_SMALLEST_SD = 1e-3


@dataclass(frozen=True)
class LikelihoodFit:
    parameters: pd.DataFrame
    """parameter, estimate, se."""
    biomass: np.ndarray
    converged: bool
    largest_cv: float
    """Of r, K, q and b0; infinite when one lies on a bound of the search."""


def maximise_likelihood(stock: Stock, b0: float | None = None) -> LikelihoodFit:
    """The paper found its optimisers erratic, so this starts from a grid. Given b0, the first state is fixed."""
    indices, count = stock.indices, len(stock.indices)
    of_index, of_year = np.nonzero([index.seen for index in indices])
    log_index = np.log(np.concatenate([index.values[index.seen] for index in indices]))
    known = np.concatenate([index.known_variance[index.seen] for index in indices])
    largest = np.array([np.nanmax(index.values) for index in indices])
    scale = stock.landings.max() or largest.max()

    # The search moves the logarithm of each parameter over its scale.
    names = ["r", "K", *(index.q for index in indices), *(index.sigma for index in indices), "b0"]
    free, of_q, of_sd = len(names) - bool(b0), slice(2, 2 + count), slice(2 + count, 2 + 2 * count)
    scales = np.r_[1, scale, largest / scale, np.ones(count + 1)][:free]

    def point(*each_kind: float) -> np.ndarray:
        return np.log(np.repeat(each_kind, [1, 1, count, count, 1]))[:free]

    def biomass(values: np.ndarray) -> np.ndarray:
        r, capacity, path = values[0], values[1], [np.asarray(b0 or values[-1])]
        for removed in stock.removals / capacity:
            path.append(grow(path[-1], r, removed, stock.shape))
        return capacity * np.array(path)

    def residuals(x: np.ndarray) -> np.ndarray:
        """Their sum of squares is the deviance, up to a constant. The last `count` are the indices' variances."""
        values = np.exp(x) * scales
        variance = values[of_sd][of_index] ** 2 + known
        error = log_index - np.log(values[of_q][of_index] * biomass(values)[of_year])
        return np.r_[error / np.sqrt(variance), np.sqrt(np.bincount(of_index, np.log(variance / _SMALLEST_SD**2)) + 1)]

    bounds = np.array([point(0.01, 0.5, 1e-5, _SMALLEST_SD, 0.01), point(2, 1e4, 100, 5, 2)])
    starts = [point(r, size, 1 / size, 0.3, 0.8) for r, size in product((0.2, 0.6, 1.2), (5, 12, 40))]
    best = min(
        (least_squares(residuals, x, bounds=bounds, ftol=1e-12, max_nfev=300) for x in starts), key=lambda fit: fit.cost
    )

    # The expected information has no cross term between the mean's parameters and the SDs.
    of_mean = np.delete(best.jac[:-count], of_sd, axis=1)
    _, singular, directions = np.linalg.svd(of_mean, full_matrices=False)
    cv = np.sqrt(((directions / np.maximum(singular, 1e-12)[:, None]) ** 2).sum(axis=0))
    estimates = np.exp(best.x) * scales
    estimated_variance = estimates[of_sd][of_index] ** 2
    share = estimated_variance / (estimated_variance + known)
    se = estimates * np.insert(cv, of_sd.start, (2 * np.bincount(of_index, share**2)) ** -0.5)
    on_bound = np.delete(np.abs(best.x - bounds).min(axis=0) < 1e-3, of_sd).any()
    table = pd.DataFrame({"parameter": names[:free], "estimate": estimates, "se": se})
    return LikelihoodFit(table, biomass(estimates), bool(best.success), np.inf if on_bound else float(cv.max()))
