"""What the rules tell the report's steps."""

from typing import Any

from opilio.base.settings import StepSettings
from opilio.engine.config.advice_document import AdviceDocument
from opilio.engine.manifest import Provenance


class WritingPages(StepSettings):
    provenance: Provenance


class ReadingOwnText(StepSettings):
    advice_document: AdviceDocument


class WritingAdvice(StepSettings):
    config: dict[str, Any]
    simulated: bool


class WritingWorkbook(StepSettings):
    most_rows: int | None
    simulated: bool


class WritingLayers(StepSettings):
    projection: str
    units: dict[str, str]
    """By category."""
    simulated: bool
