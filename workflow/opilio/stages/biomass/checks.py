"""Named checks of one kriged survey. The limits are wide, because catches are far from normal."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree
from scipy.special import gammaincinv

from opilio.numerics.geostat.kriging import Prediction


@dataclass(frozen=True)
class Check:
    check: str
    value: float
    limit: float
    passed: bool


def _at_most(name: str, value: float, limit: float) -> Check:
    return Check(name, value, limit, value <= limit)


def _ratio(numerator: float, denominator: float) -> float:
    return float(numerator / denominator) if denominator > 0 else 0.0


def check_lags(weights: np.ndarray) -> Check:
    """Two lags for each of nugget, sill and range."""
    lags, limit = int(np.count_nonzero(weights)), 6
    return Check("variogram_lags", lags, limit, lags >= limit)


def check_tows(count: int) -> Check:
    """With fewer, the other checks cannot tell a good map from a bad one."""
    return Check("tows", count, 30, count >= 30)


def check_cross_validation(observed: np.ndarray, left_out: Prediction) -> list[Check]:
    """Nothing to check if every tow has the same density."""
    if np.ptp(observed) == 0:
        return []
    error = left_out.density - observed
    mean_square = np.mean(error**2)
    spread = float(np.sqrt(np.mean(left_out.standardised_error(observed) ** 2)))
    return [
        # The mean error in its own standard errors: chance passes 4 less than once in 10,000.
        _at_most("cross_validation_bias", _ratio(abs(error.mean()), np.sqrt(mean_square / len(error))), 4.0),
        # Guessing another tow at random scores 2.
        _at_most("cross_validation_error", _ratio(mean_square, observed.var(ddof=1)), 2.0),
        # Standardised errors should have a spread of 1. Allow a factor of two each way.
        _at_most("variance_not_understated", spread, 2.0),
        Check("variance_not_overstated", spread, 0.5, spread >= 0.5),
    ]


def check_negatives(node_density: np.ndarray, block_variance: float) -> Check:
    """What zeroing negatives adds to the mean, in standard errors. Beyond 2 it outweighs the whole interval."""
    added = np.maximum(-node_density, 0.0).mean()
    return _at_most("negatives_zeroed", _ratio(added, np.sqrt(block_variance)), 2.0)


def check_coverage(tows_km: np.ndarray, nodes_km: np.ndarray) -> Check:
    """The share of nodes far from any tow. Cross-validation cannot see a part that was never surveyed."""
    tree = KDTree(np.unique(tows_km, axis=0))
    rank = np.clip(tree.n - 1, 1, 16)
    nearest_km, further_km = np.median(tree.query(tree.data, k=[2, rank + 1])[0], axis=0)
    # Repeat tows hide the spacing of the stations. Among random tows, the two measures have one median.
    spacing_km = max(nearest_km, further_km * np.sqrt(np.log(2) / gammaincinv(rank, 0.5)))
    return _at_most("unsurveyed_share", float(np.mean(tree.query(nodes_km)[0] > 5 * spacing_km)), 0.1)


def check_extremes(node_density: np.ndarray, observed: np.ndarray) -> Check:
    """Kriging smooths, so a node far above every tow is the depth drift running away."""
    return _at_most("largest_node_over_largest_tow", _ratio(node_density.max(), observed.max()), 2.0)


def check_dominance(observed: np.ndarray) -> Check:
    """With most of the catch in one tow, the total is little more than that tow, and its interval a guess."""
    return _at_most("largest_tow_share", _ratio(observed.max(), observed.sum()), 0.5)


def check_influence(total: float, se: float, total_without: float, se_without: float) -> Check:
    """What leaving out a tow does to a total, in the smaller of its two standard errors.

    A wild tow inflates the error as much as the total: it never moves a plain mean by more than the error with it.
    """
    shift, smaller_se = abs(total - total_without), min(se, se_without)
    rests_on_the_tow = smaller_se == 0 and not np.isclose(total, total_without)
    return _at_most("odd_tow_influence", np.inf if rests_on_the_tow else _ratio(shift, smaller_se), 1.0)
