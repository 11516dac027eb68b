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
    seen, known = stock.surveyed, stock.log_index_variance[stock.surveyed]
    log_index = np.log(stock.index[seen])
    scale = stock.landings.max() or np.nanmax(stock.index)
    index_scale = np.nanmax(stock.index) / scale

    def unpack(x: np.ndarray) -> dict[str, float]:
        r, capacity, q, sd, *first = np.exp(x)
        return {"r": r, "K": capacity * scale, "q": q * index_scale, "sigma_observation": sd, "b0": b0 or first[0]}

    def biomass(x: np.ndarray) -> np.ndarray:
        values = unpack(x)
        path = [np.asarray(values["b0"])]
        for removed in stock.removals / values["K"]:
            path.append(grow(path[-1], np.asarray(values["r"]), removed))
        return values["K"] * np.array(path)

    def residuals(x: np.ndarray) -> np.ndarray:
        """Their sum of squares is the deviance, up to a constant."""
        values = unpack(x)
        variance = values["sigma_observation"] ** 2 + known
        error = log_index - np.log(values["q"] * biomass(x)[seen])
        return np.r_[error / np.sqrt(variance), np.sqrt(np.log(variance / _SMALLEST_SD**2).sum() + 1)]

    free = 4 if b0 else 5
    bounds = np.log([[0.01, 0.5, 1e-5, _SMALLEST_SD, 0.01], [2, 1e4, 100, 5, 2]])[:, :free]
    starts = [np.log([r, size, 1 / size, 0.3, 0.8])[:free] for r, size in product((0.2, 0.6, 1.2), (5, 12, 40))]
    best = min(
        (least_squares(residuals, x, bounds=bounds, ftol=1e-12, max_nfev=300) for x in starts), key=lambda fit: fit.cost
    )

    # The expected information has no cross term between the mean's parameters and the SD.
    of_mean = np.delete(best.jac[:-1], 3, axis=1)
    _, singular, directions = np.linalg.svd(of_mean, full_matrices=False)
    cv = np.sqrt(((directions / np.maximum(singular, 1e-12)[:, None]) ** 2).sum(axis=0))
    values = unpack(best.x)
    share = values["sigma_observation"] ** 2 / (values["sigma_observation"] ** 2 + known)
    names, estimates = list(values)[:free], np.array(list(values.values())[:free])
    se = estimates * np.insert(cv, 3, (2 * (share**2).sum()) ** -0.5)
    on_bound = np.delete(np.abs(best.x - bounds).min(axis=0) < 1e-3, 3).any()
    table = pd.DataFrame({"parameter": names, "estimate": estimates, "se": se})
    return LikelihoodFit(table, biomass(best.x), bool(best.success), np.inf if on_bound else float(cv.max()))
