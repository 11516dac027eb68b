"""The `recruitment` section: the stage series, the forecast's choices and the sampler's effort."""

from typing import Annotated, Literal

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat, PositiveInt

from opilio.config.section import Name, Section
from opilio.config.series_model import SeriesModel

Probability = Annotated[float, Field(gt=0, lt=1)]


class StageCategories(Section):
    """The kriged category that plays each part."""

    r1: Name = "recruitment"
    r2: Name = "r2"
    r3: Name = "r3"
    r4: Name = "r4"
    residual: Name = "residual"
    commercial: Name = "commercial"


class RecruitmentSettings(SeriesModel):
    categories: StageCategories = StageCategories()
    blim_t: PositiveFloat | None = None
    busr_t: PositiveFloat | None = None
    flim: Annotated[float, Field(gt=0, le=1)] | None = None
    """Each reference point given here overrides that of the `advice` section."""
    quotas_t: dict[int, NonNegativeFloat] = {}
    """Quotas already decided, by fishing year."""
    accepted_risk: Probability = 0.5
    """Every other year takes the quota with this probability of passing Flim."""
    risks: list[Probability] = Field(default=[0.05, 0.25, 0.5], min_length=1)
    quota_step_t: PositiveFloat | None = None
    start: Literal["survey", "model"] = "survey"
    """Whose estimate of the last year's commercial biomass the projection starts from."""
    survival_years: PositiveInt = 6
    hindcasts: NonNegativeInt = 4
    draws: Annotated[int, Field(ge=200)] = 5000
    """For each of the stage model's four chains."""
    residual_batches: PositiveInt = 4
    """A batch fits the residual model to 200 draws of R1."""
    target_accept: Probability = 0.9
