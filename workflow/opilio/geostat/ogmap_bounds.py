"""The precision of Ogmap's totals. `tow_areas_km2` is the area that each tow stands for in each polygon."""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np
from scipy.special import stdtrit

from opilio.geostat.checks import Check
from opilio.geostat.ogmap import Ogmap, moments

# With this share of the variance missing, a 95% interval is a 90% one.
_MOST_VARIANCE_LOST = round(1 - (NormalDist().inv_cdf(0.95) / NormalDist().inv_cdf(0.975)) ** 2, 2)


@dataclass(frozen=True)
class BoundedTotals:
    """By polygon and category. `bounds` has one such table for each probability asked for."""

    estimate: np.ndarray
    se: np.ndarray
    bounds: np.ndarray


def redrawn_totals(
    ogmap: Ogmap,
    density: np.ndarray,
    tow_areas_km2: np.ndarray,
    probabilities: np.ndarray,
    resamples: int,
    rng: np.random.Generator,
) -> BoundedTotals:
    """Redraw the catch at each tow from the distribution there, and total again. The standard error is exact."""
    weights = ogmap.weights(ogmap.tows)
    totals = np.zeros((len(tow_areas_km2), resamples, density.shape[1]))
    for ogive, areas_km2 in zip(weights.cumsum(axis=1), tow_areas_km2.T, strict=True):
        totals += areas_km2[:, None, None] * density[np.searchsorted(ogive, rng.random(resamples) * ogive[-1])]
    at_tows, estimate = moments(weights, density), tow_areas_km2 @ density
    # Redrawn surveys are smoothed twice, which would pull a zone's bounds away from its estimate.
    expected = tow_areas_km2 @ at_tows.density
    centring = np.divide(estimate, expected, out=np.ones_like(estimate), where=expected > 0)
    se = centring * np.sqrt(tow_areas_km2**2 @ at_tows.variance)
    return BoundedTotals(estimate, se, np.quantile(totals * centring[:, None], probabilities, axis=1))


def check_variance_lost(ogmap: Ogmap, tow_areas_km2: np.ndarray) -> list[Check]:
    """For each polygon. A distribution with weights w is expected to lack Σw² of the variance of its tows."""
    lost = tow_areas_km2**2 @ (ogmap.weights(ogmap.tows) ** 2).sum(axis=1) / (tow_areas_km2**2).sum(axis=1)
    return [Check("redrawn_variance_lost", share, _MOST_VARIANCE_LOST, share <= _MOST_VARIANCE_LOST) for share in lost]


def corrected_totals(
    ogmap: Ogmap, density: np.ndarray, tow_areas_km2: np.ndarray, probabilities: np.ndarray
) -> BoundedTotals:
    """Divide the variance at each tow by 1 − Σw², as n − 1 does for equal weights, and bound on the log scale."""
    weights = ogmap.weights(ogmap.tows)
    own = weights.diagonal().copy()
    np.fill_diagonal(weights, 0.0)
    rest = weights.sum(axis=1)
    others = weights / rest[:, None]
    # The variance and 1 − Σw² both vanish with `rest`, so it is cancelled from each.
    around = moments(others, density)
    spread = own[:, None] * (density - around.density) ** 2 + around.variance
    multipliers = tow_areas_km2**2 / (2 * own + rest * (1 - (others**2).sum(axis=1)))
    estimate, se = tow_areas_km2 @ density, np.sqrt(multipliers @ spread)
    log_sd = np.sqrt(np.log1p(np.divide(se, estimate, out=np.zeros_like(se), where=estimate > 0) ** 2))
    student = stdtrit([_freedom(row, own, others) for row in multipliers], probabilities[:, None])
    return BoundedTotals(estimate, se, estimate * np.exp(student[..., None] * log_sd))


def _freedom(multipliers: np.ndarray, own: np.ndarray, others: np.ndarray) -> float:
    """Satterthwaite's, for a variance that is a quadratic form in the catches: its trace² over its square's trace."""
    paired = (multipliers * own)[:, None] * others
    form = others.T * (multipliers * (own - 1)) @ others - paired - paired.T
    form += np.diag(multipliers * own + multipliers @ others)
    return float(form.trace() ** 2 / (form**2).sum())
