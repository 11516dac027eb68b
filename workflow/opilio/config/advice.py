"""The `advice` section: reference points, the harvest rule and the landings."""

from itertools import pairwise
from typing import Annotated

from pydantic import Field, NonNegativeFloat, PositiveFloat, field_validator

from opilio.config.section import Name, Section

Rate = Annotated[float, Field(ge=0, le=1)]


class AdviceSettings(Section):
    blim_t: PositiveFloat
    busr_t: PositiveFloat
    flim: Annotated[Rate, Field(gt=0)]
    harvest_rule: list[tuple[NonNegativeFloat, Rate]] = Field(min_length=1)
    landings: str | None = None
    series: str | None = None
    """The user's own biomass table, in place of the kriged one."""
    commercial_category: Name = "commercial"
    residual_category: Name = "residual"

    @field_validator("harvest_rule")
    @classmethod
    def _biomass_rises(cls, points: list[tuple[float, float]]) -> list[tuple[float, float]]:
        if any(later[0] <= earlier[0] for earlier, later in pairwise(points)):
            raise ValueError("list the points as [biomass_t, rate] by rising biomass.")
        return points
