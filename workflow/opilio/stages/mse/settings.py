"""The `mse` section: the harvest rules to test, and the scenarios to test them under."""

import math
from typing import TYPE_CHECKING, Annotated, ClassVar, Literal, Self

from pydantic import Field, PositiveInt, field_validator, model_validator

from opilio.base.language import say
from opilio.base.settings import Name, Presenting, Section, Stage, StepSettings
from opilio.stages.advice.points import Rate, RulePoints
from opilio.stages.advice.settings import BASE_SCENARIO

if TYPE_CHECKING:
    from opilio.engine.config.schema import Config

BLOCK_REPLICATES = 100
"""Replicates are always computed in blocks of this many, since the size of an array can change its last digits."""
_LEAST_SHARE_OF_BUSR = 0.01


class RuleToTest(Section):
    """With neither `points` nor `rate`, it is `advice.harvest_rule`."""

    points: RulePoints | None = None
    """As in `advice.harvest_rule`: [commercial biomass in t, exploitation rate], closed under the first point."""
    rate: Rate | None = None
    """A constant share of the surveyed commercial biomass."""
    max_change: Annotated[float, Field(gt=0, le=1)] | None = None
    """The most that the quota may rise or fall in a year, as a fraction. It neither delays a closure nor limits the
    quota that reopens the fishery."""

    @model_validator(mode="after")
    def _one_shape(self) -> Self:
        if self.points is not None and self.rate is not None:
            raise ValueError("a rule has either points or a constant rate. Remove one.")
        return self


class BiasedSurvey(Section):
    share: float = Field(gt=-1, lt=1)
    """With 0.14, the rule reads 1.14 times the biomass on which the risks are judged."""
    since_year: int | None = None
    """The first survey that reads wrong; by default the first simulated. If it is past, today's stock is not what the
    surveys say either."""


class PoorRecruitment(Section):
    share: float = Field(default=0.6, gt=0, lt=1)
    """Of the crab that would have entered class 4."""
    years: PositiveInt = 10
    """From the first simulated year."""


class FutureScenario(Section):
    """What differs from `base`."""

    survey_bias: BiasedSurvey | None = None
    """The survey reads high, or with a negative share low."""
    recent_mortality_years: PositiveInt | None = None
    """Natural mortality varies about its mean over this many last years, and does not return to its long-run mean."""
    poor_recruitment: PoorRecruitment | None = None
    """A run of years in which fewer crab enter."""
    past_averages: bool = False
    """Recruitment and the rates vary about their averages over the fitted years, without the model's doubt that those
    are the long-run means."""
    sampling_error_only: bool = False
    """Surveys have only their stated CVs, without the further error that the population model finds in them."""


USUAL_RULES = {
    "present": RuleToTest(),
    "present_capped": RuleToTest(max_change=0.2),
    "no_fishing": RuleToTest(rate=0),
    **{f"constant_{percent}": RuleToTest(rate=percent / 100) for percent in (20, 30, 40)},
}
USUAL_SCENARIOS = {
    "survey_high": FutureScenario(survey_bias=BiasedSurvey(share=0.14)),
    "recent_mortality": FutureScenario(recent_mortality_years=5),
    "poor_recruitment": FutureScenario(poor_recruitment=PoorRecruitment()),
}


class MseSettings(Stage):
    runs_only_when_named: ClassVar[bool] = True

    rules: dict[Name, RuleToTest | None] = {}
    """By default the present rule, the same with a cap of 20%, and constant rates of 0, 20, 30 and 40%. `null` removes
    one that an extended config has."""
    scenarios: dict[Name, FutureScenario | None] = {}
    """Beside `base`, `survey_high`, `recent_mortality`, `poor_recruitment` and those of `advice.scenarios` with a
    survey bias. One of the same name replaces any but `base`, and `null` removes it."""
    years: int = Field(default=30, ge=2)
    """Fishing years in each replicate."""
    replicates: int = Field(default=1000, ge=2)
    """Futures, each with one draw of the population model. Every rule and scenario meets the same ones."""
    batches: PositiveInt = 2
    """Jobs, of at least 100 replicates each. Raise it on a cluster; the results do not depend on it."""
    variation: Literal["pulses", "ar1"] = "pulses"
    """Recruitment and the yearly rates keep the past's autocorrelations and their correlations with each other, or
    follow the model's separate AR(1) series."""

    @field_validator("scenarios")
    @classmethod
    def _none_is_called_base(cls, scenarios: dict[str, FutureScenario | None]) -> dict[str, FutureScenario | None]:
        if BASE_SCENARIO in scenarios:
            raise ValueError(f'"{BASE_SCENARIO}" is the model as it is fitted, and always runs. Choose another name.')
        return scenarios

    @property
    def jobs(self) -> int:
        return min(self.batches, math.ceil(self.replicates / BLOCK_REPLICATES))

    def builds_on(self, config: "Config") -> list[str]:
        return ["population"]

    def why_left_out(self, config: "Config") -> str | None:
        if config.population and config.advice and config.advice.harvest_rule:
            return None
        return say(
            "To test harvest rules, add a population section, and advice.harvest_rule with its reference points."
        )

    def check_against(self, config: "Config") -> None:
        for name, rule in self.rules.items():
            if rule and rule.points and 0 < rule.points[-1][0] < _LEAST_SHARE_OF_BUSR * config.advice.busr_t:
                raise ValueError(
                    f"mse.rules.{name}.points ends at {rule.points[-1][0]:g} t, while advice.busr_t is "
                    f"{config.advice.busr_t:g} t. Give each point as [biomass in tonnes, rate]."
                )


SECTION = MseSettings


class Trial(Section):
    """The section with its defaults filled in, and what it takes from the rest of the config."""

    rules: dict[str, RuleToTest]
    scenarios: dict[str, FutureScenario]
    present_rule: list[tuple[float, float]]
    blim_t: float
    busr_t: float
    years: int
    replicates: int
    variation: Literal["pulses", "ar1"]
    seed: int

    @classmethod
    def of(cls, config: "Config") -> Self:
        own, advice = config.mse, config.advice
        of_advice = {
            name: FutureScenario(survey_bias=scenario.survey_bias.model_dump())
            for name, scenario in advice.scenarios.items()
            if scenario.survey_bias
        }
        scenarios = {BASE_SCENARIO: FutureScenario()} | USUAL_SCENARIOS | of_advice | own.scenarios
        return cls(
            rules={name: rule for name, rule in own.rules.items() if rule} or USUAL_RULES,
            scenarios={name: scenario for name, scenario in scenarios.items() if scenario},
            present_rule=advice.harvest_rule,
            blim_t=advice.blim_t,
            busr_t=advice.busr_t,
            seed=config.seed,
            **own.model_dump(include={"years", "replicates", "variation"}),
        )


class Simulating(StepSettings):
    trial: Trial
    jobs: int


class Summarising(StepSettings):
    trial: Trial


class PresentingTrial(Presenting):
    stock: str
    trial: Trial
    not_taken_up: dict[str, list[str]]
    """The keys of each of `advice.scenarios` that have no meaning here."""

    @classmethod
    def of(cls, config: "Config", presenting: dict[str, object]) -> Self:
        keys = {
            name: list(scenario.model_dump(exclude={"survey_bias"}, exclude_defaults=True))
            for name, scenario in config.advice.scenarios.items()
        }
        unused = {name: given for name, given in keys.items() if given}
        return cls.model_validate(
            {"stock": config.name, "trial": Trial.of(config), "not_taken_up": unused} | presenting
        )
