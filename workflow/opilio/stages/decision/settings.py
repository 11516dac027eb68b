"""The stage has no section: it reads `advice` and `recruitment`."""

from typing import TYPE_CHECKING

from opilio.base.settings import Presenting, StepSettings
from opilio.stages.advice.points import ReferencePoints
from opilio.stages.advice.settings import ForecastChoice, Scenario

if TYPE_CHECKING:
    from opilio.engine.config.schema import Config


def chosen_forecast(config: "Config") -> ForecastChoice:
    return config.advice.forecast if config.advice else "wade"


def deciding_stages(config: "Config") -> list[str]:
    """Those whose tables the decision table is made from; none where it cannot be made."""
    if not ("recruitment" in config.stages and config.recruitment.reference_points(config)):
        return []
    return ["recruitment"] if chosen_forecast(config) == "wade" else ["recruitment", "population"]


class Deciding(StepSettings):
    reference_points: ReferencePoints
    harvest_rule: list[tuple[float, float]] | None
    forecast: ForecastChoice
    scenarios: dict[str, Scenario]
    catches_t: list[float]
    decided_quotas_t: dict[int, float]
    seed: int


class PresentingDecision(Presenting):
    stock: str
    forecast: ForecastChoice
    scenarios: dict[str, Scenario]
