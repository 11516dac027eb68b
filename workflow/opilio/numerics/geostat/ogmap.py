"""Ogive mapping (Evans 2000): the distribution of catch at any place is that of the tows, weighted by nearness.

`tow_areas_km2` is the area that each tow stands for in each polygon, as `Ogmap.map` gives it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import stdtrit

from opilio.numerics.geostat.kriging import Prediction
from opilio.numerics.geostat.stocks import Places

_NUMBERS_PER_CHUNK = 250_000


@dataclass(frozen=True)
class Separation:
    """A row for each place and a column for each tow. Another stock's tows are infinitely far."""

    km: np.ndarray
    root_depth: np.ndarray

    @classmethod
    def between(cls, places: Places, tows: Places) -> Self:
        km = cdist(places.xy_km, tows.xy_km)
        if (cut_off := places.cut_off_from(tows)) is not None:
            km[cut_off] = np.inf
        return cls(km, np.abs(np.sqrt(places.depth_m)[:, None] - np.sqrt(tows.depth_m)))


@dataclass(frozen=True)
class Kernel:
    horizontal_km: float = 42.0
    vertical_root_m: float = 2.0
    shape: float = 4.0

    def nearness(self, apart: Separation) -> np.ndarray:
        """1 ÷ (1 + d^s), in place."""
        values = apart.km / self.horizontal_km
        values += apart.root_depth / self.vertical_root_m
        # At the usual s of 4 this squares twice, which is many times faster than any other power.
        values **= 2
        values **= self.shape / 2
        values += 1
        return np.reciprocal(values, out=values)

    def multiples(self, factors: Sequence[float]) -> list[Self]:
        """Nearest to this kernel first, since the first wins a tie."""
        pairs = sorted(((h, v) for h in factors for v in factors), key=lambda pair: np.abs(np.log(pair)).sum())
        return [
            replace(self, horizontal_km=h * self.horizontal_km, vertical_root_m=v * self.vertical_root_m)
            for h, v in pairs
        ]


@dataclass(frozen=True)
class Ogmap:
    """Densities have a row for each tow and a column for each category, since the weights do not depend on them."""

    tows: Places
    kernel: Kernel
    between_tows: np.ndarray

    @classmethod
    def of(cls, tows: Places, kernel: Kernel) -> Self:
        return cls(tows, kernel, kernel.nearness(Separation.between(tows, tows)))

    def weights(self, places: Places) -> np.ndarray:
        """Dividing by a tow's summed kernel keeps a cluster of tows from outvoting a lone one."""
        return _as_shares(self.kernel.nearness(Separation.between(places, self.tows)) / self.between_tows.sum(axis=0))

    def left_out(self, density: np.ndarray) -> Prediction:
        """Each tow from the others, as if it had never been made."""
        weights = self.between_tows.copy()
        np.fill_diagonal(weights, 0.0)
        weights /= 1 + weights.sum(axis=0) - weights
        return _moments(_as_shares(weights), density)

    def map(self, nodes: Places, density: np.ndarray, node_areas_km2: np.ndarray) -> tuple[Prediction, np.ndarray]:
        """The distribution's mean and variance at each node, and the area that each tow stands for in each polygon."""
        size = max(1, _NUMBERS_PER_CHUNK // len(self.tows))
        parts, tow_areas_km2 = [], np.zeros((len(node_areas_km2), len(self.tows)))
        for start in range(0, len(nodes), size):
            chunk = slice(start, start + size)
            weights = self.weights(nodes[chunk])
            parts.append(_moments(weights, density))
            tow_areas_km2 += node_areas_km2[:, chunk] @ weights
        mean, variance = np.vstack([part.density for part in parts]), np.vstack([part.variance for part in parts])
        return Prediction(mean, variance), tow_areas_km2


def cross_validated(tows: Places, density: np.ndarray, candidates: Sequence[Kernel]) -> list[Kernel]:
    """For each category, the kernel with the least squared error in predicting each tow from the others."""
    apart = Separation.between(tows, tows)
    errors = [
        ((Ogmap(tows, kernel, kernel.nearness(apart)).left_out(density).density - density) ** 2).mean(axis=0)
        for kernel in candidates
    ]
    scale = np.maximum((density**2).mean(axis=0), np.finfo(float).tiny)
    return [candidates[best] for best in (np.array(errors) / scale).round(12).argmin(axis=0)]


def _as_shares(weights: np.ndarray) -> np.ndarray:
    """In place."""
    weights /= weights.sum(axis=1, keepdims=True)
    return weights


def _moments(weights: np.ndarray, density: np.ndarray) -> Prediction:
    """The mean and variance of the tows under each row of weights."""
    # Measured from the least catch, so that equal catches have exactly no variance.
    least = density.min(axis=0)
    excess = weights @ (density - least)
    return Prediction(least + excess, np.maximum(weights @ (density - least) ** 2 - excess**2, 0.0))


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
    at_tows, estimate = _moments(weights, density), tow_areas_km2 @ density
    # Redrawn surveys are smoothed twice, which would pull a zone's bounds away from its estimate.
    expected = tow_areas_km2 @ at_tows.density
    centring = np.divide(estimate, expected, out=np.ones_like(estimate), where=expected > 0)
    se = centring * np.sqrt(tow_areas_km2**2 @ at_tows.variance)
    return BoundedTotals(estimate, se, np.quantile(totals * centring[:, None], probabilities, axis=1))


def redrawn_variance_lost(ogmap: Ogmap, tow_areas_km2: np.ndarray) -> np.ndarray:
    """A share for each polygon. A distribution with weights w is expected to lack Σw² of the variance of its tows."""
    return tow_areas_km2**2 @ (ogmap.weights(ogmap.tows) ** 2).sum(axis=1) / (tow_areas_km2**2).sum(axis=1)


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
    around = _moments(others, density)
    spread = own[:, None] * (density - around.density) ** 2 + around.variance
    multipliers = tow_areas_km2**2 / (2 * own + rest * (1 - (others**2).sum(axis=1)))
    estimate, se = tow_areas_km2 @ density, np.sqrt(multipliers @ spread)
    log_sd = np.sqrt(np.log1p(np.divide(se, estimate, out=np.zeros_like(se), where=estimate > 0) ** 2))
    student = stdtrit([_freedom(row, own, others) for row in multipliers], probabilities[:, None])
    return BoundedTotals(estimate, se, estimate * np.exp(student[..., None] * log_sd))


def _freedom(multipliers: np.ndarray, own: np.ndarray, others: np.ndarray) -> float:
    """Satterthwaite's, for a variance that is a quadratic form in the catches: its trace² over its square's trace."""
    paired = (multipliers * own)[:, None] * others
    # A matrix times its own transpose is half the work, and this one grows as the cube of the tows.
    scaled = np.sqrt(multipliers * (1 - own))[:, None] * others
    form = -(scaled.T @ scaled) - paired - paired.T
    form += np.diag(multipliers * own + multipliers @ others)
    return float(form.trace() ** 2 / (form**2).sum())
