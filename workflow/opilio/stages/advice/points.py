"""Reference points, and what a harvest rule's points may be. Nothing heavy is imported, since the config reads this."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Annotated

from pydantic import AfterValidator, Field, NonNegativeFloat


def _biomass_rises(points: list[tuple[float, float]]) -> list[tuple[float, float]]:
    if any(later[0] <= earlier[0] for earlier, later in pairwise(points)):
        raise ValueError("list the points as [biomass_t, rate] by rising biomass.")
    return points


Rate = Annotated[float, Field(ge=0, le=1)]
RulePoints = Annotated[list[tuple[NonNegativeFloat, Rate]], Field(min_length=1), AfterValidator(_biomass_rises)]


@dataclass(frozen=True)
class ReferencePoints:
    """Blim is on residual biomass, Busr on commercial biomass, and Flim is a fraction."""

    blim_t: float
    busr_t: float
    flim: float
