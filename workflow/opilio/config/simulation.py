"""The `simulation` section: a made-up stock in place of the user's files."""

from pydantic import Field

from opilio.config.section import Section


class SimulationSettings(Section):
    tows_per_year: int = Field(220, ge=50)
