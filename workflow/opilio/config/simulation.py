"""The `simulation` section: a made-up stock in place of the user's files."""

from typing import Literal

from pydantic import Field

from opilio.config.section import Section


class SimulationSettings(Section):
    scenario: Literal["stock", "divisions"] = "stock"
    """One stock depleted cell by cell, or four divisions with trap surveys, each depleted as a whole."""
    tows_per_year: int = Field(220, ge=50)
    """Valid tows of the trawl survey, over the whole shelf."""
