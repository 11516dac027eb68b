"""The `production` section: the series, priors, catch timing, projections and alternative fits."""

from typing import Annotated, Literal, Self

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat, PositiveInt, model_validator

from opilio.config.section import Name, Section
from opilio.config.series_model import SeriesModel

CatchTiming = Literal["after_survey", "before_survey"]
Sharable = Literal["r", "q", "sigma_process", "sigma_observation"]

_KEYS_OF_FAMILY = {
    "hyperprior": {"guess", "spread", "sd_lower", "sd_upper"},
    "lognormal": {"median", "sd_log"},
    "uniform": {"lower", "upper"},
    "log_uniform": {"lower", "upper"},
    "inverse_gamma": {"shape", "scale"},
    "fixed": {"value"},
}


class PriorSettings(Section):
    family: Literal["hyperprior", "lognormal", "uniform", "log_uniform", "inverse_gamma", "fixed"] = "hyperprior"
    guess: PositiveFloat | None = None
    spread: Annotated[float, Field(gt=0, lt=1)] | None = None
    sd_lower: PositiveFloat | None = None
    sd_upper: PositiveFloat | None = None
    median: PositiveFloat | None = None
    sd_log: PositiveFloat | None = None
    lower: NonNegativeFloat | None = None
    upper: PositiveFloat | None = None
    shape: PositiveFloat | None = None
    scale: PositiveFloat | None = None
    value: PositiveFloat | None = None

    @property
    def numbers(self) -> dict[str, float]:
        return self.model_dump(exclude={"family"}, exclude_none=True)

    @model_validator(mode="after")
    def _keys_suit_the_family(self) -> Self:
        keys, given = _KEYS_OF_FAMILY[self.family], set(self.numbers)
        if given - keys or (self.family != "hyperprior" and keys - given):
            raise ValueError(f"a prior of family {self.family} takes {', '.join(sorted(keys))}.")
        if self.lower is not None and self.upper is not None and self.lower >= self.upper:
            raise ValueError("lower must be under upper.")
        if self.family == "log_uniform" and self.lower == 0:
            raise ValueError("a log_uniform prior needs lower above 0.")
        if len(given & {"sd_lower", "sd_upper"}) == 1 or (self.sd_lower or 0) >= (self.sd_upper or 1):
            raise ValueError("give sd_lower and sd_upper together, the first under the second.")
        return self


class PriorsSettings(Section):
    r: PriorSettings | None = None
    K: PriorSettings | None = None
    q: PriorSettings | None = None
    b0: PriorSettings | None = None
    """The centre of the first year's biomass, as a fraction of K."""
    sigma_process: PriorSettings | None = None
    sigma_observation: PriorSettings | None = None


class StockSettings(Section):
    priors: PriorsSettings = PriorsSettings()
    catch_timing: CatchTiming | None = None
    catches: list[NonNegativeFloat] | None = None


class ProductionSettings(SeriesModel):
    unit: Literal["t", "kt"] = "t"
    category: Name = "commercial"
    catch_timing: CatchTiming = "after_survey"
    """Whether a year's catch is taken after that year's survey, as in the paper's dynamics, or before it."""
    priors: PriorsSettings = PriorsSettings()
    stocks: dict[str, StockSettings] = {}
    """What differs from the section's settings, by stock."""
    projection_years: PositiveInt = 5
    harvest_rates: list[Annotated[float, Field(ge=0, le=1)]] = Field([0, 0.1, 0.2, 0.3], min_length=1)
    catches: list[NonNegativeFloat] | None = None
    """Constant catches to project; by default the last year's."""
    collapse_fraction: Annotated[float, Field(gt=0, lt=1)] = 0.1
    retrospective_years: NonNegativeInt = 5
    shared: list[Annotated[list[Sharable], Field(min_length=1)]] = []
    """Each entry is another model, in which the stocks have these parameters in common."""
    shared_stocks: list[str] | None = None
    maximum_likelihood: bool = False
    chains: Annotated[int, Field(ge=2)] = 4
    draws: Annotated[int, Field(ge=50)] = 1200
    tune: Annotated[int, Field(ge=50)] = 400
    target_accept: Annotated[float, Field(gt=0, lt=1)] = 0.97
