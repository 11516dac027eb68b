"""A model of skewed catches with zeros: a power of a Gaussian field, which is recorded as zero below a threshold.

At a tow, level = stock + trend in √depth + spatial signal + noise, and is the Box–Cox transform of the density.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg import cholesky
from scipy.spatial.distance import cdist

from opilio.geostat.stocks import BORROWING, Places

_RANGES_AS_SHARES_OF_SURVEY = np.geomspace(1 / 30, 1, 8)
_MOST_ANCHORS = 1200
# Keeps the correlations invertible when two tows, or a tow and an anchor, share a position.
_JITTER = 1e-6
_NOISE_POINTS, _NOISE_WEIGHTS = np.polynomial.hermite_e.hermegauss(24)
_TABULATED_STEPS = 48


@dataclass(frozen=True)
class Transform:
    """Between densities and levels. `least` is the smallest density that is not recorded as zero."""

    power: float
    typical: float
    least: float

    def level(self, density: np.ndarray) -> np.ndarray:
        """A zero gets the threshold's level, which its own lies below."""
        return ((np.maximum(density, self.least) / self.typical) ** self.power - 1) / self.power

    def density(self, level: np.ndarray) -> np.ndarray:
        density = self.typical * np.maximum(1 + self.power * level, 0.0) ** (1 / self.power)
        return np.where(density >= self.least, density, 0.0)

    def mean_density(self, level: np.ndarray, noise_sd: float) -> np.ndarray:
        """What tows at these noiseless levels catch on average."""
        lowest, step = level.min(), np.ptp(level) / _TABULATED_STEPS or 1.0
        tabulated = lowest + step * np.arange(_TABULATED_STEPS + 2)
        means = self.density(tabulated[:, None] + noise_sd * _NOISE_POINTS) @ _NOISE_WEIGHTS / _NOISE_WEIGHTS.sum()
        place = (level - lowest) / step
        below = place.astype(int)
        return means[below] + (place - below) * np.diff(means)[below]


@dataclass(frozen=True)
class Field:
    """One draw of the model. `scores` give its signal at the tows, along the eigenvectors of their correlations."""

    transform: Transform
    trend: np.ndarray
    range_index: int
    signal_sd: float
    noise_sd: float
    scores: np.ndarray


class Layout:
    """What depends on positions alone. The signal is simulated at anchors, each shared by the nodes of a square."""

    def __init__(self, tows: Places, nodes: Places, node_areas_km2: np.ndarray) -> None:
        self.node_areas_km2 = node_areas_km2
        self.tow_terms, self._node_terms = (
            np.hstack([_stock_terms(places, tows), _depth_terms(places, tows)]) for places in (tows, nodes)
        )
        self._tows_km, (self._anchors_km, self._anchor_of_node) = tows.xy_km, _anchors(nodes.xy_km)
        apart_km = cdist(tows.xy_km, tows.xy_km)
        self.ranges_km = _RANGES_AS_SHARES_OF_SURVEY * max(apart_km.max(), np.ptp(nodes.xy_km, axis=0).max(), 1.0)
        eigen = [np.linalg.eigh(np.exp(-3 * apart_km / range_km)) for range_km in self.ranges_km]
        self.eigenvalues = np.array([np.maximum(values, 0.0) + _JITTER for values, _ in eigen])
        # Their signs differ between linear algebra libraries, and would change the draws.
        self.eigenvectors = [vectors * np.copysign(1.0, np.arange(len(tows)) @ vectors) for _, vectors in eigen]
        self._to_anchors: dict[int, np.ndarray] = {}

    def tow_levels(self, field: Field) -> np.ndarray:
        """Without noise."""
        spread = np.sqrt(self.eigenvalues[field.range_index])
        return self.tow_terms @ field.trend + self.eigenvectors[field.range_index] @ (spread * field.scores)

    def totals(self, fields: list[Field], rng: np.random.Generator) -> np.ndarray:
        """A row for each polygon, a column for each field."""
        totals = np.empty((len(self.node_areas_km2), len(fields)))
        for column, density in self.node_densities(fields, rng):
            totals[:, column] = self.node_areas_km2 @ density
        return totals

    def node_densities(self, fields: list[Field], rng: np.random.Generator) -> Iterator[tuple[int, np.ndarray]]:
        """Carry each field from the tows to the nodes at random. They come by range, each with its index."""
        for index in sorted({field.range_index for field in fields}):
            columns = [column for column, field in enumerate(fields) if field.range_index == index]
            unseen = rng.standard_normal((len(columns), len(self._anchors_km)))
            unseen *= np.array([[fields[column].signal_sd] for column in columns])
            signals = np.hstack([[fields[column].scores for column in columns], unseen]) @ self._carrier(index)
            for column, signal in zip(columns, signals, strict=True):
                field = fields[column]
                level = self._node_terms @ field.trend + signal[self._anchor_of_node]
                yield column, field.transform.mean_density(level, field.noise_sd)

    def _carrier(self, index: int) -> np.ndarray:
        """From the scores at the tows, followed by independent ones, to the signal at the anchors."""
        if index not in self._to_anchors:
            to_tows, among = (
                np.exp(-3 * cdist(self._anchors_km, others_km) / self.ranges_km[index])
                for others_km in (self._tows_km, self._anchors_km)
            )
            seen = to_tows @ self.eigenvectors[index] / np.sqrt(self.eigenvalues[index])
            unseen = cholesky(among - seen @ seen.T + _JITTER * np.eye(len(among)))
            self._to_anchors[index] = np.vstack([seen.T, unseen])
        return self._to_anchors[index]


def _stock_terms(places: Places, tows: Places) -> np.ndarray:
    """A level for each stock. One that borrows has the mean of the others'."""
    if places.stock is None or tows.stock is None or not len(stocks := np.setdiff1d(tows.stock, [BORROWING])):
        return np.ones((len(places), 1))
    return np.where(places.stock[:, None] == BORROWING, 1 / len(stocks), places.stock[:, None] == stocks)


def _depth_terms(places: Places, tows: Places) -> np.ndarray:
    """A parabola in √depth, held level beyond the depths that were towed."""
    towed = np.sqrt(tows.depth_m)
    if np.ptp(towed) == 0:
        return np.empty((len(places), 0))
    scaled = (np.clip(np.sqrt(places.depth_m), towed.min(), towed.max()) - towed.mean()) / towed.std()
    return np.column_stack([scaled, scaled**2 - 1])


def _anchors(nodes_km: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The centres of the smallest squares of nodes that are few enough, and each node's square."""
    column_row = np.column_stack([np.unique(axis.round(6), return_inverse=True)[1] for axis in nodes_km.T])
    side = 1
    while (square := np.unique(column_row // side, axis=0, return_inverse=True)[1]).max() >= _MOST_ANCHORS:
        side += 1
    return np.column_stack([np.bincount(square, axis) / np.bincount(square) for axis in nodes_km.T]), square
