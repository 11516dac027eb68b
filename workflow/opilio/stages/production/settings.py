"""The `production` section: the series, priors, catch timing, projections and alternative fits."""

from typing import TYPE_CHECKING, Annotated, Literal, Self

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat, PositiveInt, model_validator

from opilio.base.settings import Name, Presenting, ReadingYears, Section, Selftesting, SeriesModel, StepSettings

if TYPE_CHECKING:
    from opilio.engine.config.schema import Config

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
    """`hyperprior` is the paper's: a lognormal whose median and SD are uniform."""
    guess: PositiveFloat | None = None
    """hyperprior: the centre of the median's range; by default that of the parameter's default prior."""
    spread: Annotated[float, Field(gt=0, lt=1)] | None = None
    """hyperprior: the median lies within this share of the guess; by default 0.5."""
    sd_lower: PositiveFloat | None = None
    """hyperprior: the least SD of the logarithm; by default 0.01."""
    sd_upper: PositiveFloat | None = None
    """hyperprior: the greatest SD of the logarithm; by default 0.25."""
    median: PositiveFloat | None = None
    """lognormal: its median."""
    sd_log: PositiveFloat | None = None
    """lognormal: the SD of the logarithm."""
    lower: NonNegativeFloat | None = None
    """uniform and log_uniform: the least value."""
    upper: PositiveFloat | None = None
    """uniform and log_uniform: the greatest value."""
    shape: PositiveFloat | None = None
    """inverse_gamma: its shape. For an error, the prior is on the variance."""
    scale: PositiveFloat | None = None
    """inverse_gamma: its scale."""
    value: PositiveFloat | None = None
    """fixed: the value."""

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
    """The intrinsic rate of increase; by default a hyperprior about 1."""
    K: PriorSettings | None = None
    """Carrying capacity; by default a hyperprior about the largest index value."""
    q: PriorSettings | None = None
    """The index over the biomass; by default a hyperprior about 1."""
    b0: PriorSettings | None = None
    """The centre of the first biomass over K; by default uniform within 50% of the first index over the largest."""
    sigma_process: PriorSettings | None = None
    """The SD of log biomass about its expectation; by default uniform from 0.01 to 0.25."""
    sigma_observation: PriorSettings | None = None
    """The SD of the log index beyond its own errors; by default uniform from 0.01 to 0.25."""


class StockSettings(Section):
    priors: PriorsSettings = PriorsSettings()
    """Each replaces the section's prior for that parameter."""
    catch_timing: CatchTiming | None = None
    """In place of the section's."""
    catches: list[NonNegativeFloat] | None = None
    """In place of the section's."""


class ProductionSettings(SeriesModel):
    unit: Literal["t", "kt"] = "t"
    """Of the series' landings, K's prior, `catches` and the results."""
    category: Name = "commercial"
    """The kriged category that is the index, when there is no `series`."""
    catch_timing: CatchTiming = "after_survey"
    """Whether a year's catch is taken after that year's survey, as in the paper's dynamics, or before it."""
    priors: PriorsSettings = PriorsSettings()
    """By parameter, as `r: {family: lognormal, median: 0.25, sd_log: 0.5}`."""
    stocks: dict[str, StockSettings] = {}
    """What differs from the section's settings, by stock."""
    projection_years: PositiveInt = 5
    """How far to project."""
    harvest_rates: list[Annotated[float, Field(ge=0, le=1)]] = Field([0, 0.1, 0.2, 0.3], min_length=1)
    """Constant rates to project. Each applies to the biomass of the last survey before the fishery."""
    catches: list[NonNegativeFloat] | None = None
    """Constant catches to project; by default the last year's."""
    collapse_fraction: Annotated[float, Field(gt=0, lt=1)] = 0.1
    """Collapse is biomass under this share of K."""
    retrospective_years: NonNegativeInt = 5
    """Refits without the last 1, 2, … years."""
    shared: list[Annotated[list[Sharable], Field(min_length=1)]] = []
    """Each entry is another model, in which the stocks have these parameters in common."""
    shared_stocks: list[str] | None = None
    """The stocks of those models; by default all."""
    maximum_likelihood: bool = False
    """Also fit with observation error only. That fit keeps a fixed b0 and ignores the other priors."""
    sampler: Literal["kernel", "pymc"] = "kernel"
    """`pymc` samples the PyMC model as it is written. `kernel` samples the same posterior several times as fast."""
    chains: Annotated[int, Field(ge=2)] = 4
    """Of the sampler."""
    draws: Annotated[int, Field(ge=50)] = 1200
    """Kept from each chain."""
    tune: Annotated[int, Field(ge=50)] = 400
    """Warm-up draws of each chain."""
    target_accept: Annotated[float, Field(gt=0, lt=1)] = 0.97
    """The sampler shortens its step until it reaches this acceptance rate."""
    max_step: PositiveFloat | None = None
    """The sampler's longest step, in posterior SDs; by default 0.036, or 0.1 with `sampler: pymc`."""
    step_halvings: Annotated[int, Field(ge=0, le=5)] | None = None
    """How often a chain that diverges is repeated with half the step; by default 2, or 3 with `sampler: pymc`."""

    def priors_of(self, stock: str) -> dict[str, tuple[str, dict[str, float]]]:
        """The family and the numbers of each prior that is set."""
        own = self.stocks.get(stock, StockSettings()).priors
        chosen = {name: getattr(own, name) or general for name, general in self.priors}
        return {name: (prior.family, prior.numbers) for name, prior in chosen.items() if prior}

    def catches_of(self, stock: str) -> list[float] | None:
        own = self.stocks.get(stock, StockSettings()).catches
        return self.catches if own is None else own

    def catch_timing_of(self, stock: str) -> CatchTiming:
        return self.stocks.get(stock, StockSettings()).catch_timing or self.catch_timing

    def has_selftest(self, config: "Config") -> bool:
        return True


SECTION = ProductionSettings


class ReadingSeries(ReadingYears):
    production: ProductionSettings
    stock: str
    polygon: str | None


class FittingProduction(StepSettings):
    production: ProductionSettings
    seed: int


class PresentingProduction(Presenting):
    collapse_fraction: float


class SelftestingProduction(Selftesting):
    production: ProductionSettings
