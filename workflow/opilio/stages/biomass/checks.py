"""What the checks of a survey measure. Their limits are in outputs.py."""

import numpy as np
import pandas as pd
from scipy.spatial import KDTree
from scipy.special import gammaincinv

from opilio.base.outputs import Verdict
from opilio.numerics.geostat.kriging import Prediction
from opilio.numerics.geostat.spacing import station_spacing_km
from opilio.stages.biomass import outputs


def check_coverage(tows_km: np.ndarray, nodes_km: np.ndarray, node_km2: pd.Series | None = None) -> Verdict:
    """The share of the grid far from any tow. Cross-validation cannot see a part that was never surveyed."""
    tree = KDTree(np.unique(tows_km, axis=0))
    rank = np.clip(tree.n - 1, 1, 16)
    nearest_km, further_km = np.median(tree.query(tree.data, k=[2, rank + 1])[0], axis=0)
    # Repeat tows hide the spacing of the stations. Among random tows, the two measures have one median.
    spacing_km = max(nearest_km, further_km * np.sqrt(np.log(2) / gammaincinv(rank, 0.5)))
    return outputs.UNSURVEYED_SHARE.judge(float(np.average(tree.query(nodes_km)[0] > 5 * spacing_km, weights=node_km2)))


def check_gaps(tows_km: np.ndarray, nodes_km: np.ndarray, node_km2: pd.Series | None = None) -> Verdict:
    """The share of the grid beyond the stations' own squares. Tows placed at random leave under 1% as far from them."""
    is_beyond = KDTree(tows_km).query(nodes_km)[0] > 1.25 * station_spacing_km(tows_km)
    return outputs.AREA_NOT_COVERED.judge(float(np.average(is_beyond, weights=node_km2)))


def check_lags(tows_km: np.ndarray, lag_width_km: float, lags: int) -> list[Verdict]:
    """Whether the lags suit the spacing of the stations."""
    spacing_km = station_spacing_km(tows_km)
    return [
        outputs.VARIOGRAM_REACH.judge(_ratio(lags * lag_width_km, spacing_km)),
        outputs.LAG_WIDTH.judge(_ratio(lag_width_km, spacing_km)),
    ]


def check_dominance(observed: np.ndarray) -> Verdict:
    return outputs.LARGEST_TOW_SHARE.judge(_ratio(observed.max(), observed.sum()))


def check_extremes(node_density: np.ndarray, observed: np.ndarray) -> Verdict:
    return outputs.LARGEST_NODE.judge(_ratio(node_density.max(), observed.max()))


def check_cross_validation(observed: np.ndarray, left_out: Prediction, *, of_variance: bool = True) -> list[Verdict]:
    """Nothing to check if every tow has the same density."""
    if np.ptp(observed) == 0:
        return []
    error = left_out.density - observed
    mean_square = np.mean(error**2)
    spread = float(np.sqrt(np.mean(left_out.standardised_error(observed) ** 2)))
    return [
        outputs.LEFT_OUT_BIAS.judge(_ratio(abs(error.mean()), np.sqrt(mean_square / len(error)))),
        outputs.LEFT_OUT_ERROR.judge(_ratio(mean_square, observed.var(ddof=1))),
        *(check.judge(spread) for check in outputs.SPREAD_LIMITS if of_variance),
    ]


def check_negatives(node_density: np.ndarray, block_variance: float, node_km2: np.ndarray | None = None) -> Verdict:
    """What zeroing negatives adds to the mean, in standard errors."""
    added = float(np.average(np.maximum(-node_density, 0.0), weights=node_km2))
    return outputs.NEGATIVES_ZEROED.judge(_ratio(added, np.sqrt(block_variance)))


def check_influence(total: float, se: float, total_without: float, se_without: float) -> Verdict:
    """What leaving out a tow does to a total, in the smaller of its two standard errors.

    A wild tow inflates the error as much as the total: it never moves a plain mean by more than the error with it.
    """
    shift, smaller_se = abs(total - total_without), min(se, se_without)
    rests_on_the_tow = smaller_se == 0 and not np.isclose(total, total_without)
    return outputs.ODD_TOW_INFLUENCE.judge(np.inf if rests_on_the_tow else _ratio(shift, smaller_se))


def check_kriged_intervals(totals: pd.DataFrame) -> dict[str, Verdict]:
    """For each polygon whose interval is kriging's, on the year with the fewest tows in it."""
    fewest = totals[totals.estimator.isin(["ked", "ok"])].groupby("polygon", sort=False).tows.min()
    return {str(polygon): outputs.TOWS_FOR_KRIGED_INTERVAL.judge(tows) for polygon, tows in fewest.items()}


def _ratio(numerator: float, denominator: float) -> float:
    return float(numerator / denominator) if denominator > 0 else 0.0
