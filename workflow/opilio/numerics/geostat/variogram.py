"""Variograms: the model, the average of several years' empirical ones, and the fit of one to the other."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from pydantic import NonNegativeFloat, PositiveFloat
from scipy.optimize import minimize_scalar, nnls

from opilio.base.arguments import check_fields
from opilio.numerics.arrays import as_floats, refuse_unknown, refuse_values
from opilio.numerics.geostat.choices import Shape

_TRIAL_RANGES = 100


def _spherical(ranges: np.ndarray) -> np.ndarray:
    within = np.minimum(ranges, 1.0)
    return within * (1.5 - 0.5 * within * within)


def _exponential(ranges: np.ndarray) -> np.ndarray:
    """The range is the practical one, where 95% of the sill is reached."""
    return -np.expm1(-3.0 * ranges)


SHAPES = {"spherical": _spherical, "exponential": _exponential}


@dataclass(frozen=True)
class VariogramModel:
    """How the difference between two densities grows with their distance.

    Parameters
    ----------
    shape : {"spherical", "exponential"}
        The exponential's range is where it reaches 95% of the sill.
    nugget : float
        The semivariance at no distance, in the density's unit squared.
    partial_sill : float
        What the semivariance gains up to the range.
    range_km : float
        Above zero.
    slope_per_km : float, default 0
        Of an added linear term.

    Examples
    --------
    >>> from opilio.api import VariogramModel
    >>> model = VariogramModel("spherical", nugget=0.1, partial_sill=1, range_km=30)
    >>> model.semivariance([0, 15, 60]).round(2).tolist()
    [0.1, 0.79, 1.1]
    """

    shape: Shape
    nugget: NonNegativeFloat
    partial_sill: NonNegativeFloat
    range_km: PositiveFloat
    slope_per_km: NonNegativeFloat = 0.0

    def __post_init__(self) -> None:
        check_fields(self)

    def semivariance(self, distance_km: ArrayLike) -> np.ndarray:
        """Between two different tows, so the nugget counts even if they share a position.

        Parameters
        ----------
        distance_km : array_like
            Of any shape.

        Returns
        -------
        numpy.ndarray
            Of the same shape.
        """
        distance_km = as_floats(distance_km, "distance_km")
        refuse_unknown(distance_km, "distance_km")
        refuse_values(distance_km, distance_km < 0, "distance_km", "is negative, which no distance is")
        return semivariance(self, distance_km)


def semivariance(model: VariogramModel, distance_km: np.ndarray) -> np.ndarray:
    """For distances that need no check, of which kriging has millions."""
    bounded = model.nugget + model.partial_sill * SHAPES[model.shape](distance_km / model.range_km)
    return bounded + model.slope_per_km * distance_km if model.slope_per_km else bounded


def with_largest_nugget(model: VariogramModel, shortest_km: float) -> VariogramModel:
    """All that the model gains before the shortest distance observed may as well be nugget. The sill stays."""
    unseen = model.partial_sill * float(SHAPES[model.shape](np.asarray(shortest_km / model.range_km)))
    nugget = model.nugget + unseen + model.slope_per_km * shortest_km
    return replace(model, nugget=nugget, partial_sill=max(model.partial_sill - unseen, 0.0))


@dataclass(frozen=True)
class EmpiricalVariogram:
    """Holds only the lags that have pairs. They are numbered from 1."""

    lag: np.ndarray
    distance_km: np.ndarray
    semivariance: np.ndarray
    pairs: np.ndarray
    variance: float
    lag_width_km: float | None = None

    def in_lags_of(self, other: "EmpiricalVariogram") -> "EmpiricalVariogram":
        """Each lag joins the one of `other`'s width that holds its mean distance."""
        if other.lag_width_km in (None, self.lag_width_km):
            return self
        lag, joins = np.unique(np.ceil(self.distance_km / other.lag_width_km).clip(1).astype(int), return_inverse=True)
        pairs = np.bincount(joins, self.pairs)
        distance_km = np.bincount(joins, self.pairs * self.distance_km) / pairs
        semivariances = np.bincount(joins, self.pairs * self.semivariance) / pairs
        return EmpiricalVariogram(lag, distance_km, semivariances, pairs.astype(int), self.variance, other.lag_width_km)


def average_variogram(surveys: Sequence[EmpiricalVariogram], weight_by_pairs: bool = False) -> EmpiricalVariogram:
    """Average the years' shapes and keep the last year's lags and scale (Wade et al. 2014)."""
    current = surveys[-1]
    if current.variance == 0:
        return current
    surveys = [survey.in_lags_of(current) for survey in surveys]
    shapes = np.zeros(1 + max(survey.lag.max() for survey in surveys))
    weights = np.zeros_like(shapes)
    for survey in surveys:
        if survey.variance > 0:
            weight = survey.pairs if weight_by_pairs else 1.0
            shapes[survey.lag] += weight * survey.semivariance / survey.variance
            weights[survey.lag] += weight
    return replace(current, semivariance=shapes[current.lag] / weights[current.lag] * current.variance)


def lag_weights(variogram: EmpiricalVariogram, over_distance: bool = True, first_lag: bool = True) -> np.ndarray:
    # A lag that holds only tows at one position would get an infinite weight.
    used = (variogram.distance_km > 0) & (first_lag | (variogram.lag > 1))
    weights = np.zeros(len(used))
    weights[used] = variogram.pairs[used] / (variogram.distance_km[used] if over_distance else 1.0)
    return weights


def fit_model(
    variogram: EmpiricalVariogram, weights: np.ndarray, shape: Shape, max_range_km: float, add_linear: bool = False
) -> VariogramModel:
    """Given the range, the rest is linear. So scan the ranges, and refine from every local minimum.

    With no variance, or fewer lags than parameters, the model is a pure nugget.
    """
    used = weights > 0
    if variogram.variance == 0 or used.sum() < 3 + add_linear or not variogram.semivariance[used].any():
        return VariogramModel(shape, nugget=variogram.variance, partial_sill=0.0, range_km=max_range_km)
    distance_km = variogram.distance_km[used]
    root_weights = np.sqrt(weights[used] / weights.sum())
    target = root_weights * variogram.semivariance[used] / variogram.variance

    def solve(range_km: float) -> tuple[np.ndarray, float]:
        terms = [np.ones_like(distance_km), SHAPES[shape](distance_km / range_km)]
        if add_linear:
            terms.append(distance_km)
        return nnls(root_weights[:, None] * np.column_stack(terms), target)

    def misfit(range_km: float) -> float:
        return solve(range_km)[1]

    trials_km = np.geomspace(min(distance_km.min(), max_range_km), max_range_km, _TRIAL_RANGES)
    misfits = np.array([np.inf, *map(misfit, trials_km), np.inf]).round(12)
    candidates_km = []
    for start in np.flatnonzero((misfits[1:-1] < misfits[:-2]) & (misfits[1:-1] <= misfits[2:])):
        around_km = np.sort(trials_km[max(start - 1, 0) : start + 2])
        refined = minimize_scalar(misfit, bounds=(around_km[0], around_km[-1]), method="bounded")
        candidates_km += [trials_km[start], refined.x]
    range_km = float(min(candidates_km, key=lambda candidate_km: round(misfit(candidate_km), 12)))
    nugget, partial_sill, *slope = (solve(range_km)[0] * variogram.variance).tolist()
    return VariogramModel(shape, nugget, partial_sill, range_km, *slope)
