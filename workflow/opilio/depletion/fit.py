"""Fit the spatial depletion model of Cadigan, Wade and Nielsen (2017)."""

from collections.abc import Callable

from threadpoolctl import threadpool_limits

from opilio.depletion.joint import Joint
from opilio.depletion.laplace import Laplace, NoMode
from opilio.depletion.optimiser import ROUGHEST_MODE, Optimum, maximise
from opilio.depletion.records import DepletionFit, Formulation, GriddedData
from opilio.depletion.results import summarise
from opilio.depletion.screening import screened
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
) -> DepletionFit:
    """From neutral values, or from `start`, which may be a fit of another formulation or of other years."""
    # Threads would change the order of sums, and with it the last digits.
    with threadpool_limits(1):
        optimum = find_optimum(data, formulation, start, progress)
        return summarise(optimum, estimated_parameters(optimum.laplace.joint))


def find_optimum(
    data: GriddedData, formulation: Formulation, start: DepletionFit | None, progress: Callable[[str], None] = _silent
) -> Optimum:
    joint = Joint(screened(data, formulation), formulation)
    progress(
        f"{len(joint.seasons.cells)} cells, {len(joint.seasons.years)} years, {joint.seasons.size:,} random effects"
    )
    try:
        return maximise(
            Laplace(joint, *(warm_start(joint, start) if start else neutral_start(joint)), tolerance=ROUGHEST_MODE),
            estimated_parameters(joint),
            progress,
        )
    except NoMode:
        years = joint.seasons.years
        raise InputError(
            f"The depletion model cannot be fitted to {years[0]}-{years[-1]}: no densities and fishing mortalities "
            "best explain the catches, effort and tows. Check the units of catch, area and tow area, and look for "
            "catches far beyond the rest."
        ) from None
