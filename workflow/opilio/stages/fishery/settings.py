"""The `fishery` section: landings, catch rates, discards and the models of them."""

from typing import TYPE_CHECKING, Annotated, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    NonNegativeInt,
    PositiveFloat,
    PositiveInt,
    field_validator,
    model_validator,
)

from opilio.base.language import say
from opilio.base.settings import DataFile, Name, Presenting, ReadingYears, Section, Selftesting, Stage, StepSettings
from opilio.stages.logbooks.settings import LogbookUnits
from opilio.stages.survey.settings.records import Headers

if TYPE_CHECKING:
    from opilio.engine.config.schema import Config

# YAML reads a division called 12 as a number.
Division = Annotated[str, BeforeValidator(str)]
Share = Annotated[float, Field(gt=0, le=1)]


class Cells(Section):
    longitude_minutes: float = Field(default=10, ge=0.5)
    """The width of a cell. At 46°N, 10′ is 7 nautical miles."""
    latitude_minutes: float = Field(default=10, ge=0.5)
    """The height of a cell."""


class StatisticsColumns(Section):
    """Each column is a header, or a list of which the first present is read."""

    year: Headers = ["year"]
    """The fishing year."""
    area: Headers = ["area", "zone"]
    """The management area."""
    landings: Headers = ["landings_t", "landings"]
    """In tonnes."""
    traps: Headers | None = None
    """By default `traps` or `trap_hauls`, if the file has it."""
    cpue: Headers | None = None
    """In kg a trap. By default `cpue_kg_per_trap` or `cpue`, if the file has it."""
    division: Headers | None = None
    """By default `division`, if the file has it. Otherwise the areas add up to the stock."""


class Statistics(Section):
    file: DataFile
    """Landings, with trap hauls or catch rates where known: a row for each year and area."""
    columns: StatisticsColumns = StatisticsColumns()
    max_disagreement: float = Field(default=2, gt=1)
    """A catch rate further than this factor from landings over trap hauls is refused as a wrong unit."""


class AtSeaColumns(Section):
    """Each column is a header, or a list of which the first present is read."""

    sample: Headers = ["sample"]
    """Names the sample, here and in the tables of bycatch and crabs."""
    date: Headers = ["date"]
    """The day on which the traps were hauled."""
    kept: Headers = ["kept_kg"]
    """The weight of snow crab kept."""
    discarded: Headers | None = None
    """The weight of snow crab returned, soft or undersized. By default `discarded_kg`, if the file has it."""
    crabs: Headers | None = None
    """The number of legal-size males examined. By default `crabs`, if the file has it."""
    soft_crabs: Headers | None = None
    """How many of them were soft. By default `soft_crabs`, if the file has it."""
    longitude: Headers | None = None
    """By default `longitude`, if the file has it."""
    latitude: Headers | None = None
    """By default `latitude`, if the file has it."""
    traps: Headers | None = None
    """The number of traps sampled. By default `traps`, if the file has it."""
    soak: Headers | None = None
    """By default `soak_h`, if the file has it."""
    area: Headers | None = None
    """By default `area`, if the file has it."""
    division: Headers | None = None
    """By default `division`, if the file has it."""


class AtSea(Section):
    file: DataFile = "at_sea.csv"
    """A row for each set that an observer sampled. With {year} in the name, a file for each year."""
    bycatch: DataFile | None = None
    """Other species in those sets: sample, species, weight_kg."""
    measured_crabs: DataFile | None = None
    """Every male in the sampled traps: sample, carapace_width_mm, shell_condition."""
    columns: AtSeaColumns = AtSeaColumns()
    units: LogbookUnits = LogbookUnits()
    weight_by_logbooks: bool = False
    """Weight each week's samples by its logged catch. For samples that are not whole sets, or not spread evenly."""
    soft_weight_ratio: PositiveFloat = 1
    """The weight of a soft legal male over that of a hard one."""
    legal_width_mm: PositiveFloat = 95
    """The smallest carapace width that may be landed."""
    width_bin_mm: PositiveFloat = 3
    """The size classes of the measured crabs."""


class Standardisation(Section):
    use_soak: bool = True
    """Fit soak time, if any record has it. Records without it are then left out."""
    max_soak_days: PositiveFloat = 30
    """Records with a longer soak are left out."""
    at_reference: bool = False
    """Predict at the mean day and soak time of all records. The paper predicts at each record's own."""


class CpueModel(Standardisation):
    omit_months: list[Annotated[int, Field(ge=1, le=12)]] = [11, 12]
    """Months with too little fishing to fit."""
    add_residual_variance: bool = False
    """Add it to the squared predictions, which makes them means. The paper does not."""


class DiscardModel(Standardisation):
    allow_overdispersion: bool = False
    """Count kilograms as fewer trials, by Pearson's dispersion. The paper counts each as one."""
    max_dispersion: PositiveFloat = 2
    """Without that allowance, a larger dispersion fails a check: the intervals are too narrow."""


class Delury(Section):
    random_slope: bool = False
    """Let each season and division have its own catchability. The paper has one for all."""
    trim_share: float = Field(default=0.05, ge=0, lt=0.5)
    """The share of a season's traps left out of the fit at each end."""
    last_day: Annotated[int, Field(ge=1, le=366)] | None = 200
    """Periods fished after this day of the year are left out; null keeps them."""
    first_year: int | None = None
    """Earlier seasons are not fitted."""
    omit_years: dict[Division, list[int]] = {}
    """Seasons to leave out, by division."""
    season_significance: Share = 0.05
    """A season has no depletion unless its own slope is negative at this one-sided level."""
    division_significance: Share = 0.001
    """The same for the slope of all of a division's seasons together."""
    raise_to_landings: bool = True
    """Scale effort up to the reported landings, where logbooks are incomplete."""
    smoothing_years: PositiveInt = 3
    """The length of the centred moving average of biomass."""
    survey_lag_years: NonNegativeInt = 0
    """Conversion factors compare a season with the survey this many years before. The paper takes the same year."""
    max_slope_ratio: float = Field(default=1.25, gt=1)
    """A check fails if a division's own slope and its fitted one differ by a larger factor."""
    exponent: Annotated[float, Field(ge=0.1, le=2)] | Literal["estimate"] = 1
    """CPUE is proportional to biomass raised to this power; the paper's is 1. `estimate` takes it from the trawl
    surveys of `fishery.exploitation`."""

    @field_validator("smoothing_years")
    @classmethod
    def _centred(cls, years: int) -> int:
        if years % 2 == 0:
            raise ValueError("a centred average needs an odd number of years.")
        return years


class Exploitation(Section):
    series: DataFile | None = None
    """Your own surveys, in place of the biomass stage's: year, division, biomass_t, and optionally lower_t, upper_t,
    trap_biomass_t and pre_recruits."""
    category: Name | None = None
    """The exploitable biomass; by default `biomass.category`."""
    pre_recruit_category: Name | None = None
    """For the ratio of exploitable crab to pre-recruits. In tonnes or in crabs."""
    trap_estimator: Name = "ogtrap"
    """The biomass stage's estimator that comes from the trap survey, if it has one."""
    surveyed_before_fishery: list[Division] = []
    """Divisions whose trawl survey precedes the same year's fishery. Elsewhere the last survey is the year before's."""
    smoothing_years: PositiveInt = 2
    """The number of surveys averaged in the smoothed index."""


class Threshold(Section):
    division: Division
    """Where it applies."""
    threshold: Share
    """The share of soft shells that closes a cell there."""
    first_year: int = 0
    """The first season to which it applies."""


class SoftShellProtocol(Section):
    threshold: Share = 0.2
    """A cell closes when soft shells reach this share of the legal males observed."""
    exceptions: list[Threshold] = []
    """Other thresholds, by division."""
    window_days: PositiveInt = 1
    """Samples of this many days are pooled; 366 pools the season so far."""
    min_crabs: PositiveInt = 1
    """The fewest legal males that can close a cell."""
    cells: Cells = Cells()


class FisherySettings(Stage):
    statistics: Statistics | None = None
    landings: DataFile | None = None
    """Dockside landings: year, division, landings_t. Otherwise those of the statistics, or else of the logbooks."""
    at_sea: AtSea | None = None
    period_days: PositiveInt = 5
    """The models bin the season into periods of this length, from 1 January."""
    min_years: PositiveInt = 2
    """A division with fewer years of data is reported and left out of a model."""
    max_logged_share: PositiveFloat = 1.1
    """A check fails if logbooks or samples hold more than this share of the reported landings."""
    min_logged_share: float = Field(default=0.01, ge=0)
    """A check fails if the logbooks never hold this share of them, as when the landings are in kilograms."""
    map_cells: Cells = Cells()
    weighting_cells: Cells = Cells()
    """A record's weight in the standardisation is the number of years in which its cell was fished."""
    predictor_cells: Cells = Cells(longitude_minutes=5, latitude_minutes=5)
    """The cells of the weighted catch rate that predicts discards."""
    standardised_cpue: CpueModel | None = None
    delury: Delury | None = None
    exploitation: Exploitation | None = None
    standardised_discards: DiscardModel | None = None
    soft_shell_protocol: SoftShellProtocol | None = None

    @model_validator(mode="after")
    def _exponent_has_surveys(self) -> Self:
        if self.delury and self.delury.exponent == "estimate" and not self.exploitation:
            raise ValueError("delury.exponent: estimate needs surveys. Add fishery.exploitation, or give a number.")
        return self

    def builds_on(self, config: "Config") -> list[str]:
        return ["biomass"] if self.exploitation and not self.exploitation.series and config.biomass else []

    def why_left_out(self, config: "Config") -> str | None:
        if config.logbooks or self.at_sea or self.statistics or self.landings:
            return None
        return say("It needs a logbooks section, or fishery.at_sea, fishery.statistics or fishery.landings.")

    def check_against(self, config: "Config") -> None:
        if not (self.builds_on(config) and self.exploitation and config.survey and config.biomass):
            return
        category, pre_recruits = (
            self.exploitation.category or config.biomass.category,
            self.exploitation.pre_recruit_category,
        )
        categories = config.survey.categories
        if category not in categories or categories[category].unit != "t":
            raise ValueError(f'fishery.exploitation.category "{category}" is not one of survey.categories with unit t.')
        if pre_recruits and pre_recruits not in categories:
            raise ValueError(f'fishery.exploitation.pre_recruit_category "{pre_recruits}" is not in survey.categories.')

    def has_selftest(self, config: "Config") -> bool:
        return bool(self.delury and config.logbooks)


SECTION = FisherySettings


class ReadingFishery(ReadingYears):
    statistics: Statistics | None
    at_sea: AtSea | None
    stock: str
    """The division of records that name none."""


class AssessingFishery(StepSettings):
    fishery: FisherySettings
    stock: str
    category: str | None
    """The biomass stage's exploitable biomass."""
    min_vessels: int
    simulated: bool


class PresentingFishery(Presenting):
    fishery: FisherySettings
    min_vessels: int
    projection: str | None


class SelftestingFishery(Selftesting):
    delury: Delury
    min_years: int
