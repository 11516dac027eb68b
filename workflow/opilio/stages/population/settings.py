"""The `population` section: the stages, what is assumed of the survey, and the sampler's effort."""

from typing import TYPE_CHECKING, Annotated, Self

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat, model_validator

from opilio.base.settings import DataFile, Name, Presenting, Section, Selftesting, Stage, StepSettings
from opilio.stages.biomass.settings import KrigingSettings, VariogramSettings

if TYPE_CHECKING:
    from opilio.engine.config.schema import Config


class StageDefinitions(Section):
    widths_mm: tuple[PositiveFloat, PositiveFloat, PositiveFloat, PositiveFloat] = (56, 69, 83, 95)
    """Where classes 4, 3, 2 and 1 begin. A class is one moult wide, and the last is the legal size."""
    new_shell: list[int] = Field(default=[1, 2], min_length=1)
    """The shell conditions of a crab that has moulted since the last survey."""
    old_shell: list[int] = Field(default=[3, 4, 5], min_length=1)
    """Those of a crab that has not."""

    @model_validator(mode="after")
    def _stages_are_apart(self) -> Self:
        if list(self.widths_mm) != sorted(set(self.widths_mm)):
            raise ValueError("widths_mm must rise, from class 4 to class 1.")
        if both := set(self.new_shell) & set(self.old_shell):
            raise ValueError(f"shell condition {min(both)} is in both new_shell and old_shell. Keep it in one.")
        return self


class TotalCategories(Section):
    commercial: Name = "commercial"
    """N1 and O1, in tonnes."""
    recruitment: Name = "recruitment"
    """N1, in tonnes. If it is not kriged, it is commercial less residual biomass, or else follows from the numbers."""
    residual: Name = "residual"
    """O1, in tonnes, likewise."""


class CatchabilityPrior(Section):
    median: PositiveFloat = 1
    """The survey's estimate of commercial crab over their true number, with the last vessel."""
    log_sd: float = Field(default=0.5, gt=0, le=2)
    """The default allows 0.38 to 2.7."""


class MortalityPrior(Section):
    mean: float = Field(default=0.3, gt=0, le=3)
    """Per year, of each class's average over the years."""
    sd: float = Field(default=0.2, gt=0, le=1)
    """The default allows 0.03 to 0.69, since the prior is bent away from zero."""


class ModelSettings(Section):
    vessel_changes: list[int] = []
    """The first survey of each new vessel or net. Each has its own catchability."""
    vessel_log_sd: float = Field(default=0.2, gt=0, le=2)
    """The prior SD of the log of the change in catchability from one vessel to the next."""
    catchability: CatchabilityPrior = CatchabilityPrior()
    """A lognormal prior."""
    natural_mortality: MortalityPrior = MortalityPrior()
    """A normal prior."""
    fishery_timing: float = Field(default=0.7, ge=0, le=1)
    """The share of the year from one survey to the next that has passed at the middle of the fishery."""
    target_accept: float = Field(default=0.99, gt=0, lt=1)
    """The sampler's acceptance rate. Raise it against divergences."""


class PopulationSettings(Stage, ModelSettings):
    series: DataFile | None = None
    """The user's own stages, in place of kriged ones: year, stage (I4 to O1), abundance_million and se_million."""
    totals: DataFile | None = None
    """In place of the kriged biomass and `advice.landings`: year, commercial_t, landings_t, and optionally
    recruitment_t and residual_t."""
    compare_kriged: bool = False
    """With `series`, also krige the stages and compare the two."""
    stages: StageDefinitions = StageDefinitions()
    """How the surveyed males are sorted into the 16 stages that are kriged."""
    categories: TotalCategories = TotalCategories()
    """The kriged categories that give the crab their mean weights, when there are no `totals`."""
    quotas_t: dict[int, NonNegativeFloat] = {}
    """Quotas already decided, by fishing year; by default those of `recruitment`. Other years follow the harvest rule
    or, without one, repeat the last catch."""
    hindcasts: NonNegativeInt = 12
    """Refits without the last surveys; fewer if they would have under eight."""
    draws: Annotated[int, Field(ge=50)] = 1300
    """For each of four chains."""
    hindcast_draws: Annotated[int, Field(ge=50)] = 400
    """For the one chain of each hindcast, and of each refit of the self-test."""

    @property
    def kriges(self) -> bool:
        return self.compare_kriged or not self.series

    @property
    def model(self) -> ModelSettings:
        return ModelSettings(**{name: getattr(self, name) for name in ModelSettings.model_fields})

    def builds_on(self, config: "Config") -> list[str]:
        """Wade's hindcasts are set beside ours."""
        with_wade = self.hindcasts and "recruitment" in config.stages
        return [*(["biomass"] if self.kriges or not self.totals else []), *(["recruitment"] if with_wade else [])]

    def check_against(self, config: "Config") -> None:
        if self.kriges and not (config.survey and config.survey.crabs and config.biomass.krige):
            raise ValueError(
                "population: to krige the stages it needs survey.crabs and biomass.krige. "
                "Or give your own stages in population.series, without compare_kriged."
            )
        if self.totals:
            return
        if not (config.advice and config.advice.landings):
            raise ValueError("population needs advice.landings, or your own table in population.totals.")
        for part, name in self.categories:
            category = config.survey.categories.get(name) if config.survey else None
            needed = part == "commercial" or part in self.categories.model_fields_set
            if (category is None and needed) or (category and category.unit != "t"):
                raise ValueError(f'population.categories.{part}: survey.categories needs a category "{name}" in t.')

    def has_selftest(self, config: "Config") -> bool:
        return True


SECTION = PopulationSettings


class KrigingStages(StepSettings):
    stages: StageDefinitions
    survey_years: list[int]
    windows: dict[int, list[int]]
    """For each year to krige, the surveys whose variograms are averaged."""
    polygon: str
    variogram: VariogramSettings
    kriging: KrigingSettings
    spacing_km: float


class JoiningSurveys(StepSettings):
    stock: str
    polygon: str | None
    categories: TotalCategories


class Fitting(StepSettings):
    model: ModelSettings
    draws: int
    quotas_t: dict[int, float]
    harvest_rule: list[tuple[float, float]] | None
    seed: int


class Hindcasting(StepSettings):
    model: ModelSettings
    hindcasts: int
    draws: int
    seed: int


class PresentingPopulation(Presenting):
    stock: str
    population: PopulationSettings
    has_harvest_rule: bool


class SelftestingPopulation(Selftesting):
    model: ModelSettings
    draws: int
