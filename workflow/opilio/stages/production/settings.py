"""The `production` section: the series and its indices, the model, its priors, projections and advice."""

from math import e
from typing import TYPE_CHECKING, Annotated, Literal, Self

from pydantic import (
    Field,
    NonNegativeFloat,
    NonNegativeInt,
    PositiveFloat,
    PositiveInt,
    StringConstraints,
    model_validator,
)

from opilio.base.settings import Name, Presenting, ReadingYears, Section, Selftesting, SeriesModel, StepSettings

if TYPE_CHECKING:
    from opilio.engine.config.schema import Config

CatchTiming = Literal["after_survey", "before_survey"]
Sharable = Literal["r", "q", "sigma_process", "sigma_observation"]
IndexName = Annotated[str, StringConstraints(pattern=r"^[^\W\d][\w.-]*$", max_length=64)]
Shape = Literal["schaefer", "fox", "pella_tomlinson"]
Peak = Annotated[float, Field(ge=0.1, le=0.8)]
LogSd = Annotated[float, Field(ge=0, le=2)]

_PEAKS = {"schaefer": 0.5, "fox": 1 / e}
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
    """The intrinsic rate of increase; by default a hyperprior about 1, or about m/2 under another shape."""
    K: PriorSettings | None = None
    """Carrying capacity; by default a hyperprior about the largest index value, or vague if no index is a biomass."""
    q: PriorSettings | None = None
    """Each index over the biomass; by default a hyperprior about 1, or flat on the logarithm if it is no biomass."""
    b0: PriorSettings | None = None
    """The centre of the first biomass over K; by default uniform within 50% of the first index over the largest.

    Set it if the catches start before any index.
    """
    sigma_process: PriorSettings | None = None
    """The SD of log biomass about its expectation; by default uniform from 0.01 to 0.25."""
    sigma_observation: PriorSettings | None = None
    """The SD of each log index beyond its own errors; by default uniform from 0.01 to 0.25."""


class IndexSettings(Section):
    column: str | None = None
    """Its header; by default its name. Yearly errors are under that header and `_sd`, `_cv` or `_log_sd`."""
    is_biomass: bool = False
    """True for a total in the landings' unit, whose q is near 1. Otherwise it may have any unit."""
    q: PriorSettings | None = None
    """In place of the stock's prior."""
    sigma_observation: PriorSettings | None = None
    """In place of the stock's prior."""
    fixed_observation_sd: LogSd | None = None
    """In place of the section's."""


class StockSettings(Section):
    priors: PriorsSettings = PriorsSettings()
    """Each replaces the section's prior for that parameter."""
    catch_timing: CatchTiming | None = None
    """In place of the section's."""
    catches: list[NonNegativeFloat] | None = None
    """In place of the section's."""
    shape: Shape | None = None
    """In place of the section's."""
    bmsy_over_k: Peak | None = None
    """With this stock's own `shape: pella_tomlinson`."""


class ProductionSettings(SeriesModel):
    unit: Literal["t", "kt"] = "t"
    """Of the series' landings, K's prior, `catches` and the results."""
    category: Name = "commercial"
    """The kriged category that is the index, when there is no `series`."""
    catch_timing: CatchTiming = "after_survey"
    """Whether a year's catch is taken after that year's survey, as in the paper's dynamics, or before it."""
    indices: dict[IndexName, IndexSettings] = {}
    """The columns of `series` to fit, each with its own q and error, as `trawl: {}`; by default the column `index`."""
    shape: Shape = "schaefer"
    """Of the production curve. BMSY is K/2 for `schaefer`, K/e for `fox`, and `bmsy_over_k` for `pella_tomlinson`."""
    bmsy_over_k: Peak | None = None
    """With `shape: pella_tomlinson`, the share of K at which production is greatest."""
    fixed_observation_sd: LogSd = 0
    """An SD of every log index, beside its yearly errors and the estimated part."""
    process_sd_before_index: Annotated[float, Field(gt=0, le=1)] | None = None
    """The process SD of the years before any index; by default `sigma_process`, as in the others."""
    depletion_bounds: tuple[Annotated[float, Field(gt=0, lt=1)], Annotated[float, Field(ge=1)]] | None = None
    """The least and the greatest biomass over K, outside which the fit is penalised; by default none."""
    priors: PriorsSettings = PriorsSettings()
    """By parameter, as `r: {family: lognormal, median: 0.25, sd_log: 0.5}`."""
    stocks: dict[str, StockSettings] = {}
    """What differs from the section's settings, by stock."""
    projection_years: PositiveInt = 5
    """How far to project."""
    harvest_rates: list[Annotated[float, Field(ge=0, le=1)]] = Field(default=[0, 0.1, 0.2, 0.3], min_length=1)
    """Constant rates to project. Each applies to the biomass of the last survey before the fishery."""
    catches: list[NonNegativeFloat] | None = None
    """Constant catches to project; by default the last year's."""
    collapse_fraction: Annotated[float, Field(gt=0, lt=1)] = 0.1
    """Collapse is biomass under this share of K."""
    advice_percentile: Annotated[float, Field(ge=1, le=99)] = 35
    """The advised catch is this percentile of the catch that FMSY would give next year."""
    advice_trigger: Annotated[float, Field(ge=0, le=1)] = 0.5
    """Under this share of BMSY, the advised catch falls in proportion to the biomass. 0 turns that off."""
    retrospective_years: NonNegativeInt = 5
    """Refits without the last 1, 2, … years."""
    shared: list[Annotated[list[Sharable], Field(min_length=1)]] = []
    """Each entry is another model, in which the stocks have these parameters in common."""
    shared_stocks: list[str] | None = None
    """The stocks of those models; by default all."""
    maximum_likelihood: bool = False
    """Also fit with observation error only. That fit keeps a fixed b0 and ignores the other priors."""
    sampler: Literal["kernel", "pymc"] = "kernel"
    """`pymc` samples the PyMC model as it is written. `kernel` is a faster way, taken for one index and Schaefer."""
    chains: Annotated[int, Field(ge=2)] = 4
    """Of the sampler."""
    draws: Annotated[int, Field(ge=50)] = 1200
    """Kept from each chain."""
    tune: Annotated[int, Field(ge=50)] = 400
    """Warm-up draws of each chain."""
    target_accept: Annotated[float, Field(gt=0, lt=1)] = 0.97
    """The sampler shortens its step until it reaches this acceptance rate."""
    max_step: PositiveFloat | None = None
    """The sampler's longest step, in posterior SDs; by default 0.036, or 0.1 without the kernel."""
    step_halvings: Annotated[int, Field(ge=0, le=5)] | None = None
    """How often a chain that diverges is repeated with half the step; by default 2, or 3 without the kernel."""

    @model_validator(mode="after")
    def _keys_go_together(self) -> Self:
        curves = [(f"stocks.{name}: ", own.shape, own.bmsy_over_k) for name, own in self.stocks.items()]
        for where, shape, peak in [("", self.shape, self.bmsy_over_k), *curves]:
            if (shape == "pella_tomlinson") != (peak is not None):
                raise ValueError(f"{where}give shape: pella_tomlinson and bmsy_over_k together, or neither.")
        return self

    def check_against(self, config: "Config") -> None:
        if self.indices and not self.series:
            raise ValueError("production.indices names columns of your own table. Give it in production.series.")
        super().check_against(config)

    def bmsy_over_k_of(self, stock: str) -> float:
        own = self.stocks.get(stock, StockSettings())
        shape, peak = (own.shape, own.bmsy_over_k) if own.shape else (self.shape, self.bmsy_over_k)
        return peak or _PEAKS[shape]

    def priors_of(self, stock: str) -> dict[str, tuple[str, dict[str, float]]]:
        """The family and the numbers of each prior that is set. An index's own is named like `q[trawl]`."""
        own = self.stocks.get(stock, StockSettings()).priors
        chosen = {name: getattr(own, name) or general for name, general in self.priors}
        for name, index in self.indices.items():
            chosen |= {f"q[{name}]": index.q, f"sigma_observation[{name}]": index.sigma_observation}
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
    hindcast_fits: bool


class PresentingProduction(Presenting):
    production: ProductionSettings


class SelftestingProduction(Selftesting):
    production: ProductionSettings
