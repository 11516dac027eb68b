"""What the rules tell the report's steps."""

from opilio.base.settings import StepSettings
from opilio.engine.manifest import Provenance


class WritingPages(StepSettings):
    provenance: Provenance


class WritingWorkbook(StepSettings):
    simulated: bool


class WritingLayers(StepSettings):
    projection: str
    units: dict[str, str]
    """By category."""
    simulated: bool
