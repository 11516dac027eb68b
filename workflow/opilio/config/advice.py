"""The `advice` section: reference points, the harvest rule and the landings."""

from itertools import pairwise
from typing import TYPE_CHECKING, Annotated

from pydantic import Field, NonNegativeFloat, PositiveFloat, field_validator

from opilio.config.section import DataFile, Name, Stage

if TYPE_CHECKING:
    from opilio.config.assessment import Config

Rate = Annotated[float, Field(ge=0, le=1)]


class AdviceSettings(Stage):
    blim_t: PositiveFloat
    busr_t: PositiveFloat
    flim: Annotated[Rate, Field(gt=0)]
    harvest_rule: list[tuple[NonNegativeFloat, Rate]] = Field(min_length=1)
    landings: DataFile | None = None
    series: DataFile | None = None
    """The user's own biomass table, in place of the kriged one."""
    commercial_category: Name = "commercial"
    residual_category: Name = "residual"

    @field_validator("harvest_rule")
    @classmethod
    def _biomass_rises(cls, points: list[tuple[float, float]]) -> list[tuple[float, float]]:
        if any(later[0] <= earlier[0] for earlier, later in pairwise(points)):
            raise ValueError("list the points as [biomass_t, rate] by rising biomass.")
        return points

    def builds_on(self, config: "Config") -> list[str]:
        return [] if self.series else ["biomass"]

    def check_against(self, config: "Config") -> None:
        if config.survey and not self.series:
            for name in (self.commercial_category, self.residual_category):
                if name not in config.survey.categories or config.survey.categories[name].unit != "t":
                    raise ValueError(f'advice needs the category "{name}" in survey.categories, with unit: t.')
