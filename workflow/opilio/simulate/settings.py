"""The `simulation` section: a made-up stock in place of the user's files."""

from typing import Literal, Self

from pydantic import Field, model_validator

from opilio.base.settings import Section, StepSettings


class SimulationSettings(Section):
    scenario: Literal["stock", "divisions"] = "stock"
    """One stock depleted cell by cell, or four divisions with trap surveys, each depleted as a whole."""
    tows_per_year: int = Field(220, ge=50)
    """Valid tows of the trawl survey, over the whole shelf."""
    cpue_exponent: float = Field(1, gt=0, le=2)
    """In the `divisions` scenario, CPUE is proportional to biomass raised to this power. Under 1 it is hyperstable."""

    @model_validator(mode="after")
    def _exponent_is_of_the_divisions(self) -> Self:
        if self.cpue_exponent != 1 and self.scenario != "divisions":
            raise ValueError("cpue_exponent needs scenario: divisions. The stock scenario's exponent is fixed.")
        return self


class Simulating(StepSettings):
    simulation: SimulationSettings
    seed: int
    first_year: int
    last_year: int
