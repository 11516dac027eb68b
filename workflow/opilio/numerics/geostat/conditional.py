"""Conditional simulation of skewed catches with zeros: a power of a Gaussian field that agrees with the tows.

At a tow, level = stock + trend in √depth + spatial signal + noise. It is the Box–Cox transform of the density, which
is recorded as zero below a threshold.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import cholesky
from scipy.spatial.distance import cdist
from scipy.special import log_ndtr, ndtri_exp

from opilio.numerics.geostat.stocks import BORROWING, Places
from opilio.numerics.geostat.totals import Total

_RANGES_AS_SHARES_OF_SURVEY = np.geomspace(1 / 30, 1, 8)
_MOST_ANCHORS = 1200
# Nodes whose eastings and northings make this many crossings to a node lie on no lattice, and are put on one.
_EMPTIEST_LATTICE, _STEPS_ACROSS = 100, 500
# Keeps the correlations invertible when two tows, or a tow and an anchor, share a position.
_JITTER = 1e-6
_NOISE_POINTS, _NOISE_WEIGHTS = np.polynomial.hermite_e.hermegauss(24)
_TABULATED_STEPS = 48
_BURN_IN = 100
# Priors: flat over these powers, these shares of signal in the variance, and the layout's ranges. The others are weak
# on the levels' scale, where a catch e times the typical one is near 1.
_POWERS = (0.02, 1.0)
_SIGNAL_SHARES = np.linspace(0.05, 0.95, 10)
_TREND_IN_SDS = 2.0
_VARIANCE_SHAPE, _VARIANCE_SCALE = 1.0, 0.5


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
    if np.prod(column_row.max(axis=0) + 1.0) > _EMPTIEST_LATTICE * len(nodes_km):
        column_row = ((nodes_km - nodes_km.min(axis=0)) // (np.ptp(nodes_km, axis=0).max() / _STEPS_ACROSS)).astype(int)
    side = 1
    while (square := np.unique(column_row // side, axis=0, return_inverse=True)[1]).max() >= _MOST_ANCHORS:
        side += 1
    return np.column_stack([np.bincount(square, axis) / np.bincount(square) for axis in nodes_km.T]), square


def conditional_totals(layout: Layout, density: np.ndarray, draws: int, rng: np.random.Generator) -> np.ndarray:
    """A row for each polygon and a column for each draw."""
    if np.ptp(density) == 0:
        return np.repeat(density[0] * layout.node_areas_km2.sum(axis=1, keepdims=True), draws, axis=1)
    return layout.totals(posterior_fields(layout, density, draws, rng), rng)


def summarise(totals: np.ndarray) -> Total:
    lower, median, upper = np.quantile(totals, [0.025, 0.5, 0.975]).tolist()
    return Total(median, float((totals - median).std(ddof=1)), lower, upper)


def effective_draws(totals: np.ndarray) -> float:
    """From the autocorrelations of the ranks, summed until the first that is not positive."""
    if np.ptp(totals) == 0:
        return float(len(totals))
    ranks = totals.argsort().argsort() - (len(totals) - 1) / 2
    correlations = np.correlate(ranks, ranks, "full")[len(ranks) :] / (ranks @ ranks)
    return float(len(ranks) / (1 + 2 * correlations[: np.argmax(correlations <= 0)].sum()))


def posterior_fields(layout: Layout, density: np.ndarray, draws: int, rng: np.random.Generator) -> list[Field]:
    """Needs a tow with crab."""
    zero, caught = density == 0, density[density > 0]
    # Scaling by the geometric mean makes the transform's Jacobian 1 at every power.
    transform = Transform(np.mean(_POWERS), np.exp(np.log(caught).mean()), caught.min())
    covariances = [_Covariances.of(layout, index) for index in range(len(layout.ranges_km))]
    index, shortfall, fields = len(covariances) // 2, np.zeros(len(density)), []
    for _ in range(_BURN_IN + draws):
        fit = covariances[index].fit(transform.level(density) - shortfall)
        proposed = replace(transform, power=transform.power + rng.normal(0, 1.2 / np.sqrt(len(caught))))
        if _POWERS[0] <= proposed.power <= _POWERS[1]:
            other = covariances[index].fit(proposed.level(density) - shortfall)
            if other.beats(fit, rng):
                transform, fit = proposed, other
        neighbour = index + (-2, -1, 1, 2)[rng.integers(4)]
        if 0 <= neighbour < len(covariances) and (other := covariances[neighbour].fit(fit.level)).beats(fit, rng):
            index, fit = neighbour, other
        fields.append(field := covariances[index].draw(fit, transform, rng))
        shortfall[zero] = _below(
            fit.level[zero] + shortfall[zero] - layout.tow_levels(field)[zero], field.noise_sd, rng
        )
    return fields[_BURN_IN:]


def _below(headroom: np.ndarray, sd: float, rng: np.random.Generator) -> np.ndarray:
    """How far under the threshold each zero lies, given that the threshold is `headroom` above its mean."""
    return headroom - sd * ndtri_exp(log_ndtr(headroom / sd) - rng.standard_exponential(len(headroom)))


@dataclass(frozen=True)
class _Fit:
    """Of one set of levels at one range, for each share of signal, with trend and variance integrated out."""

    level: np.ndarray
    rotated: np.ndarray
    whitened_trend: np.ndarray
    scale: np.ndarray
    log_likelihood: np.ndarray

    def beats(self, other: "_Fit", rng: np.random.Generator) -> bool:
        """Metropolis's test."""
        gain = np.logaddexp.reduce(self.log_likelihood) - np.logaddexp.reduce(other.log_likelihood)
        return bool(gain > -rng.standard_exponential())


@dataclass(frozen=True)
class _Covariances:
    """At one range, for each share of signal. Along the eigenvectors they are diagonal, so nothing is factorised."""

    index: int
    eigenvalues: np.ndarray
    eigenvectors: np.ndarray
    terms: np.ndarray
    precision: np.ndarray
    trend_root: np.ndarray
    to_whitened_trend: np.ndarray
    log_determinant: np.ndarray

    @classmethod
    def of(cls, layout: Layout, index: int) -> "_Covariances":
        values, vectors = layout.eigenvalues[index], layout.eigenvectors[index]
        terms = vectors.T @ layout.tow_terms
        precision = 1 / (_SIGNAL_SHARES[:, None] * (values - 1) + 1)
        weighted = terms.T * precision[:, None]
        information = weighted @ terms + np.eye(terms.shape[1]) / _TREND_IN_SDS**2
        root = np.linalg.inv(np.linalg.cholesky(information))
        log_determinant = np.linalg.slogdet(information)[1] - np.log(precision).sum(axis=1)
        return cls(index, values, vectors, terms, precision, root, root @ weighted, log_determinant)

    @property
    def _shape(self) -> float:
        return _VARIANCE_SHAPE + len(self.eigenvalues) / 2

    def fit(self, level: np.ndarray) -> _Fit:
        rotated = level @ self.eigenvectors
        trend = self.to_whitened_trend @ rotated
        scale = _VARIANCE_SCALE + (self.precision @ rotated**2 - (trend**2).sum(axis=1)) / 2
        return _Fit(level, rotated, trend, scale, -self.log_determinant / 2 - self._shape * np.log(scale))

    def draw(self, fit: _Fit, transform: Transform, rng: np.random.Generator) -> Field:
        which = np.argmax(fit.log_likelihood + rng.gumbel(size=len(_SIGNAL_SHARES)))
        share, precision = _SIGNAL_SHARES[which], self.precision[which]
        sd = np.sqrt(fit.scale[which] / rng.gamma(self._shape))
        trend = (fit.whitened_trend[which] + sd * rng.standard_normal(self.terms.shape[1])) @ self.trend_root[which]
        scores = share * np.sqrt(self.eigenvalues) * precision * (fit.rotated - self.terms @ trend)
        scores += sd * np.sqrt(share * (1 - share) * precision) * rng.standard_normal(len(precision))
        return Field(transform, trend, self.index, sd * np.sqrt(share), sd * np.sqrt(1 - share), scores)
