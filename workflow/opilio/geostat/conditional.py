"""Conditional simulation: fields of `skewed_field` that agree with the tows, parameters and all, by Gibbs sampling."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from opilio.geostat.skewed_field import Field, Layout, Transform
from opilio.geostat.totals import Total

_BURN_IN = 100
# Priors: flat over these powers, these shares of signal in the variance, and the layout's ranges. The others are weak
# on the levels' scale, where a catch e times the typical one is near 1.
_POWERS = (0.02, 1.0)
_SIGNAL_SHARES = np.linspace(0.05, 0.95, 10)
_TREND_IN_SDS = 2.0
_VARIANCE_SHAPE, _VARIANCE_SCALE = 1.0, 0.5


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
