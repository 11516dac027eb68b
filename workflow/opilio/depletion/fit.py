"""Fit the spatial depletion model of Cadigan, Wade and Nielsen (2017).

The data are screened, and become a joint likelihood of data and random effects (joint.py). The Laplace approximation
integrates the effects out (laplace.py), the parameters maximise what is left (optimiser.py), and the optimum is turned
into tables (results.py).
"""

from collections.abc import Callable

from threadpoolctl import threadpool_limits

from opilio.depletion.joint import Joint
from opilio.depletion.laplace import Laplace, NoMode
from opilio.depletion.optimiser import ROUGHEST_MODE, Optimum, maximise
from opilio.depletion.records import DepletionFit, Formulation, GriddedData, SizeLimits
from opilio.depletion.results import summarise
from opilio.depletion.screening import USUAL_SIZES, screened
from opilio.depletion.starting import estimated_parameters, neutral_start, warm_start
from opilio.errors import InputError


def _silent(message: str) -> None:
    pass


def fit_depletion(
    data: GriddedData,
    formulation: Formulation,
    *,
    start: DepletionFit | None = None,
    progress: Callable[[str], None] = _silent,
    limits: SizeLimits = USUAL_SIZES,
) -> DepletionFit:
    """From neutral values, or from `start`, which may be a fit of another formulation or of other years."""
    # Threads would change the order of sums, and with it the last digits.
    with threadpool_limits(1):
        optimum = find_optimum(data, formulation, start, progress, limits)
        return summarise(optimum, estimated_parameters(optimum.laplace.joint))


def find_optimum(
    data: GriddedData,
    formulation: Formulation,
    start: DepletionFit | None,
    progress: Callable[[str], None] = _silent,
    limits: SizeLimits = USUAL_SIZES,
) -> Optimum:
    """The parameters of greatest marginal likelihood, with the random effects' mode and the Hessians there."""
    joint = Joint(screened(data, formulation, limits), formulation)
    seasons = joint.seasons
    progress(f"{len(seasons.cells)} cells, {len(seasons.years)} years, {seasons.size:,} random effects")
    parameters, random_effects = warm_start(joint, start) if start else neutral_start(joint)
    try:
        # The parameters are about to move far, so the first mode need not be exact.
        at_start = Laplace(joint, parameters, random_effects, tolerance=ROUGHEST_MODE)
        return maximise(at_start, estimated_parameters(joint), progress)
    except NoMode:
        raise InputError(
            f"The depletion model cannot be fitted to {seasons.years[0]}-{seasons.years[-1]}: no densities and fishing "
            "mortalities best explain the catches, effort and tows. Check the units of catch, area and tow area, and "
            "look for catches far beyond the rest."
        ) from None
