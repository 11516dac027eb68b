"""The `recruitment` section: the stage series, the forecast's choices and the sampler's effort."""

from typing import TYPE_CHECKING, Annotated, Literal

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat, PositiveInt

from opilio.base.settings import Name, Presenting, ReadingYears, Section, Selftesting, SeriesModel, StepSettings
from opilio.stages.advice.points import ReferencePoints
from opilio.stages.advice.settings import SurveyBias, refuse_blim_above_busr

if TYPE_CHECKING:
    from opilio.engine.config.schema import Config

REFERENCE_POINTS = ("blim_t", "busr_t", "flim")
Probability = Annotated[float, Field(gt=0, lt=1)]


class StageCategories(Section):
    """The kriged category that plays each part."""

    r1: Name = "recruitment"
    """Recruitment to the next fishery, in tonnes."""
    r2: Name = "r2"
    """Males a year behind R1, in crabs."""
    r3: Name = "r3"
    """Males two years behind R1, in crabs."""
    r4: Name = "r4"
    """Males three years behind R1, in crabs."""
    residual: Name = "residual"
    """What the fishery left, in tonnes."""
    commercial: Name = "commercial"
    """In tonnes. If it is not kriged, it is R1 plus residual biomass."""


class RecruitmentSettings(SeriesModel):
    categories: StageCategories = StageCategories()
    """The kriged category that plays each part, when there is no `series`."""
    blim_t: PositiveFloat | None = None
    """On residual biomass; by default that of `advice`. With no reference points, the last landings continue."""
    busr_t: PositiveFloat | None = None
    """On commercial biomass; by default that of `advice`."""
    flim: Annotated[float, Field(gt=0, le=1)] | None = None
    """On the exploitation rate; by default that of `advice`."""
    quotas_t: dict[int, NonNegativeFloat] = {}
    """Quotas already decided, by fishing year, as `{2013: 26050}`."""
    accepted_risk: Probability | None = None
    """Other years take the quota with this chance of passing Flim. By default the harvest rule's, or else 0.5."""
    risks: list[Probability] = Field(default=[0.05, 0.25, 0.5], min_length=1)
    """The risks at which risk_quotas.csv gives the quota."""
    quota_step_t: PositiveFloat | None = None
    """The spacing of risk.csv; by default a round step that gives 100 to 250 quotas."""
    start: Literal["survey", "model"] = "survey"
    """Whose estimate of the last year's commercial biomass the projection starts from."""
    stage_scale: PositiveFloat = 1
    """For a stock far smaller than the Gulf's: the stages are fitted as if this many times larger."""
    survival_years: PositiveInt = 6
    """Future survival is the mean of this many last years with a residual biomass."""
    hindcasts: NonNegativeInt = 4
    """Refits without the last surveys; fewer if they would have under eight."""
    draws: Annotated[int, Field(ge=200)] = 5000
    """For each of the stage model's four chains."""
    stored_draws: Annotated[int, Field(ge=100)] | None = None
    """The most of each chain that fits/ keeps, evenly spaced; by default all. Tables and checks use every draw."""
    residual_batches: PositiveInt = 4
    """A batch fits the residual model to 200 draws of R1."""
    target_accept: Probability = 0.9
    """The sampler's acceptance rate. Raise it against divergences."""

    def reference_points(self, config: "Config") -> dict[str, float]:
        """Those that this section sets, or else the advice."""
        points = {name: getattr(self, name) or getattr(config.advice, name, None) for name in REFERENCE_POINTS}
        return {name: value for name, value in points.items() if value}

    def builds_on(self, config: "Config") -> list[str]:
        """The rule's catch is taken from the advice, unless that would make the user's own series wait for kriging."""
        advice = config.advice
        reads_advice = advice and advice.harvest_rule and not (self.series and advice.builds_on(config))
        return [*super().builds_on(config), *(["advice"] if reads_advice else [])]

    def check_against(self, config: "Config") -> None:
        super().check_against(config)
        points = self.reference_points(config)
        if points and (missing := [f"recruitment.{name}" for name in REFERENCE_POINTS if name not in points]):
            raise ValueError(f"quota risk also needs {' and '.join(missing)}.")
        refuse_blim_above_busr(points.get("blim_t"), points.get("busr_t"))

    def points_in_tonnes(self, config: "Config") -> dict[str, float]:
        """By the key that sets each."""
        points = {name: value for name, value in self.reference_points(config).items() if name.endswith("_t")}
        return {f"{'recruitment' if getattr(self, name) else 'advice'}.{name}": points[name] for name in points}

    def has_selftest(self, config: "Config") -> bool:
        return True


SECTION = RecruitmentSettings


class ReadingStages(ReadingYears):
    stock: str
    polygon: str | None
    categories: StageCategories
    quotas_t: dict[int, float]
    points_t: dict[str, float]


class Forecasting(StepSettings):
    recruitment: RecruitmentSettings
    reference_points: ReferencePoints | None
    harvest_rule: list[tuple[float, float]] | None
    survey_biases: dict[str, SurveyBias]
    """By scenario."""
    hindcast_fits: bool
    seed: int


class PresentingForecast(Presenting):
    stock: str
    recruitment: RecruitmentSettings
    has_harvest_rule: bool


class SelftestingForecast(Selftesting):
    stage_scale: float
    draws: int
    target_accept: float
