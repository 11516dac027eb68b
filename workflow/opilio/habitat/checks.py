"""Named checks of a habitat model."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from opilio.geostat.checks import Check, check_extremes
from opilio.habitat.model import HabitatModel, Part
from opilio.habitat.totals import Year

# A surface that uses nearly all its functions wanted more of them.
_LARGEST_SHARE_OF_BASIS = 0.9
_LARGEST_SHARE_BEYOND_RANGE = 0.1
_LARGEST_CV = 1.0
# Chance passes four standard errors less than once in 10,000.
_LARGEST_BIAS_IN_SE = 4.0


def check_converged(name: str, converged: bool) -> Check:
    return Check(f"{name}_converged", int(converged), 1, converged)


def check_surveyed(tows: int) -> Check:
    """Without a tow, a polygon's total rests on other years and places."""
    return Check("tows_in_polygon", tows, 1, tows >= 1)


def check_model(model: HabitatModel, grid: pd.DataFrame, left_out: pd.DataFrame) -> Iterator[Check]:
    """`left_out` has the observed and the cross-validated, probability-weighted density of each tow."""
    for name, part in model.parts.items():
        yield check_converged(name, part.gam.converged)
        if "position" in part.terms:
            yield _check_basis(name, part)
    grid = grid[grid.year.isin(model.years)]
    beyond = float((model.presence.within_range(grid) != grid).any(axis=1).mean())
    yield Check(
        "nodes_beyond_sampled_range", beyond, _LARGEST_SHARE_BEYOND_RANGE, beyond <= _LARGEST_SHARE_BEYOND_RANGE
    )
    # The first grows where densities are far from lognormal, the second where presences of another gear are pooled.
    yield from _check_bias("cross_validation_bias", left_out.predicted - left_out.observed)
    if not (left_out.observed > 0).all():
        yield from _check_bias("presence_bias", left_out.probability - (left_out.observed > 0))


def check_year(year: Year, tow_density: np.ndarray, left_out: pd.DataFrame) -> Iterator[Check]:
    """A year without crab gets a total of zero with no interval, which the reader must not take for certainty."""
    caught = int((tow_density > 0).sum())
    yield Check("tows_with_crab", caught, 1, caught >= 1)
    yield check_extremes(year.nodes.density.to_numpy(), tow_density)
    largest = year.biomass.loc[year.biomass.estimate.idxmax()]
    if largest.estimate > 0:
        cv = float(largest.se / largest.estimate)
        yield Check("cv_of_largest_total", cv, _LARGEST_CV, cv <= _LARGEST_CV)
    yield from _check_bias("cross_validation_bias", left_out.predicted - left_out.observed)


def _check_bias(name: str, error: pd.Series) -> Iterator[Check]:
    """The mean error in its own standard errors."""
    if error.any():
        bias = float(abs(error.sum()) / np.sqrt((error**2).sum()))
        yield Check(name, bias, _LARGEST_BIAS_IN_SE, bias <= _LARGEST_BIAS_IN_SE)


def _check_basis(name: str, part: Part) -> Check:
    share = float(part.gam.coefficient_edf[part.gam.columns[part.terms["position"].label]].mean())
    return Check(f"{name}_share_of_basis_used", share, _LARGEST_SHARE_OF_BASIS, share <= _LARGEST_SHARE_OF_BASIS)
