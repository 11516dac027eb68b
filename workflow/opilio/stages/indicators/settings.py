"""The `indicators` section: the biology of the surveyed stock, and the ecosystem around it."""

from typing import TYPE_CHECKING, Annotated, Literal, Self

from pydantic import AfterValidator, Field, NonNegativeInt, PositiveFloat, PositiveInt, model_validator

from opilio.base.language import say
from opilio.base.settings import (
    DataFile,
    Name,
    Notation,
    Presenting,
    ReadingYears,
    Section,
    Stage,
    StepSettings,
    SurveyFile,
)
from opilio.stages.survey.settings.records import CodeNumbers, Codes, Headers, KeyColumns, SurveySettings
from opilio.stages.survey.settings.region import PolygonName

if TYPE_CHECKING:
    from opilio.engine.config.schema import Config

MISSING_CODES = (-99.9, -99.99, -999, -999.9, -9999)


def _rising(bounds: tuple[float, float]) -> tuple[float, float]:
    if bounds[0] >= bounds[1]:
        raise ValueError("give the lower bound first, then a larger one.")
    return bounds


Share = Annotated[float, Field(gt=0, le=1)]
Widths = Annotated[tuple[PositiveFloat, PositiveFloat], AfterValidator(_rising)]


class InstarBounds(Section):
    """The lower bound of instar I is exp(intercept + slope × (I − first)) mm."""

    intercept: float
    """The log of the lower bound of instar `first`."""
    slope: PositiveFloat
    """The log of the growth at each moult."""
    first: int
    """The instar at which the intercept applies."""


class Instars(Section):
    male: InstarBounds = InstarBounds(intercept=1.918, slope=0.299, first=3)
    """By default as on the Scotian Shelf."""
    female: InstarBounds = InstarBounds(intercept=2.199, slope=0.315, first=4)
    """By default as on the Scotian Shelf."""


class Fecundity(Section):
    """A full clutch is coefficient × CW^exponent eggs."""

    coefficient: PositiveFloat
    """In eggs, with CW in mm."""
    exponent: PositiveFloat
    """3 makes the clutch proportional to the female's volume."""
    made_up: bool = False
    """Have the report say that the curve was not measured on this stock."""


class OldShell(Section):
    shell_conditions: list[int] = [4, 5]
    """The codes of old and very old shells."""
    size_classes_mm: list[Widths] = Field(default=[(75, 96), (96, 116)], min_length=1)
    """The adult males to compare, each class from its first width to under its second."""
    period_years: PositiveInt = 2
    """Surveys pooled for the shares by size, counted back from the last."""


class BitterCrab(Section):
    """The index is the prevalence among new-shelled males that are not yet adult."""

    size_classes_mm: list[Widths] = Field(default=[(40, 60)], min_length=1)
    """Each class runs from its first width to under its second. The first class is the index."""
    new_shell_conditions: list[int] = Field(default=[1, 2], min_length=1)
    """The codes of crabs that have just moulted."""


class SizeAtMaturity(Section):
    new_shell_conditions: list[int] = [1, 2]
    """The codes of crabs that have just moulted."""
    male_widths_mm: Widths = (40, 140)
    """The males to which the curve is fitted."""
    female_widths_mm: Widths = (25, 90)
    """The females to which the curve is fitted."""
    min_years: int = Field(default=3, ge=1)
    """A polygon with fewer years of both outcomes is left out."""
    width_basis: int = Field(default=10, ge=3)
    """The basis size of the smooth of width."""
    year_basis: int = Field(default=40, ge=3)
    """The basis size of the smooth of year; at most the number of years."""
    interaction_basis: int | None = Field(default=None, ge=3)
    """The basis size of each margin of their interaction; by default `width_basis` and `year_basis`."""
    separate_polygons: bool = False
    """Fit each polygon alone. In the paper they share one trend, and differ by a constant logit."""


class Mortality(Section):
    new_category: Name = "recruitment"
    """The new-shelled exploitable crabs, in `survey.categories`."""
    old_category: Name = "residual"
    """The older-shelled exploitable crabs, in the same unit."""


class Distribution(Section):
    core_share: Share = 0.95
    """The core area is the smallest that holds this share of a category."""
    cold_below_c: float = 2
    """Thermal habitat is bottom colder than this."""
    reach_km: PositiveFloat = 40
    """A grid node farther than this from every tow counts as unsurveyed."""


class SpeciesColumns(KeyColumns):
    species: Headers = ["species"]
    """A name or a code."""
    presence: Headers = ["presence"]
    """Optional, 0 or 1. Where it is filled, it decides."""
    number: Headers = ["number"]
    """Optional. Otherwise a row is a presence, unless the number and weight that it gives are all zero. The maps
    take their densities from it."""
    weight: Headers = ["weight_kg"]
    """Optional."""


class SpeciesNames(Section):
    file: DataFile
    """A table with a row for each code."""
    code: Headers = ["code"]
    """The column of codes."""
    english: Headers = ["english"]
    """The column of English names."""
    french: Headers = ["french"]
    """The column of French names, if there is one."""


class SpeciesMaps(Section):
    """Names or codes, as the file has them."""

    predators: Codes = []
    """Species that eat crab."""
    prey: Codes = []
    """Species that crab eat."""
    competitors: Codes = []
    """Species that share their food."""


class Species(Section):
    file: SurveyFile
    """The other species in each tow; {year} stands for the survey year."""
    columns: SpeciesColumns = SpeciesColumns()
    """Headers. Dates are written as in the survey."""
    names: SpeciesNames | None = None
    """For files that give species as codes."""
    exclude: Codes = []
    """Records that are no other species, such as snow crab itself or debris."""
    unrecorded_tows: Literal["left_out", "empty"] = "left_out"
    """Whether a tow without any record was not sorted, or caught nothing else."""
    min_occurrence: Share = 0.05
    """The ordination and the model take the species found in at least this share of tows."""
    category: Name | None = None
    """The crabs whose density is modelled; by default `biomass.category`, or else the first category."""
    maps: SpeciesMaps = SpeciesMaps()
    """The species to map in each year."""


class Stomachs(Section):
    file: DataFile
    """A row a stomach: year, predator, crab_g, food_g, and optionally polygon."""


class Predation(Section):
    file: DataFile
    """Predator biomass: year, predator, biomass_t, and optionally polygon."""
    daily_rations: list[Share] = [0.01, 0.02]
    """Food eaten a day, as shares of body weight."""
    rate_columns: list[str] = []
    """Columns of that file with further rates, in body weights a year."""
    biomass: DataFile | None = None
    """Crab biomass (year, biomass_t, and optionally polygon); by default that of all crabs in the survey."""

    @model_validator(mode="after")
    def _has_a_rate(self) -> Self:
        if not (self.daily_rations or self.rate_columns):
            raise ValueError("give daily_rations or rate_columns.")
        return self


class Tags(Notation):
    file: DataFile
    """A row a recapture: tag, and the date, longitude and latitude of release_ and recapture_."""
    min_days: NonNegativeInt = 10
    """A crab recaptured within this many days may only have drifted, and is left out."""
    max_distance_km: PositiveFloat = 1000
    """A longer movement is refused as a mistaken position."""


class Nao(Section):
    file: DataFile
    """The monthly North Atlantic Oscillation: year, month, nao. It is not cut to first_year and last_year."""
    lag_years: NonNegativeInt = 7
    """From the climate to the exploitable biomass."""
    two_year_mean: bool = True
    """Model the mean biomass of a year and the one before, as Baker et al. do, rather than each year's."""
    longest_lag_years: NonNegativeInt = 12
    """Of the cross-correlations."""
    min_years: int = Field(default=8, ge=5)
    """A polygon with fewer complete years is left out of the model."""
    biomass: DataFile | None = None
    """Exploitable biomass (year, biomass_t, and optionally polygon); by default `biomass.category`."""
    landings: DataFile | None = None
    """year, landings_t, and optionally polygon. By default the fishery stage's exploitation index, or else
    `advice.landings`, is used."""
    survey_lag_years: Literal[0, 1] = 1
    """Landings are divided by the biomass of this many years before: 1 for a survey after the season."""


class Ordination(Section):
    file: DataFile | None = None
    """Yearly indicators, with gaps: year, indicator, value; or year and a column for each."""
    crab_series: bool = True
    """Join the series that this stage derives from the survey, if there is one."""
    log_transform: list[str] = []
    """Skewed indicators, to be taken as log10(x + 1)."""
    min_years: int = Field(default=5, ge=3)
    """An indicator with fewer years is left out, and a pair that shares fewer is taken as uncorrelated."""
    axes: int = Field(default=3, ge=2)
    """How many axes the tables give."""
    min_coverage: Share = 0.25
    """A year has a score only if its indicators carry this share of the axis's squared loadings."""
    missing_codes: list[float] = list(MISSING_CODES)
    """Values that are refused, as codes for a gap."""


class IndicatorsSettings(Stage):
    polygon: PolygonName | None = None
    """For what shows one polygon, and for tables that name none; by default `biomass.polygon`, or else the first."""
    width_bin_mm: PositiveFloat = 3
    """Of the size frequencies and shell shares."""
    map_cell_km: PositiveFloat = 20
    """The side of the squares in the maps of sex ratio and of other species."""
    instars: Instars = Instars()
    """Bounds of carapace width."""
    fecundity: Fecundity | None = None
    """Your stock's curve. Without one, potential egg production is left out."""
    full_clutch_codes: CodeNumbers = [4]
    """Among `survey.clutch_codes`."""
    unclassed_females: Literal["immature", "unclassed"] = "immature"
    """What a female with neither an egg record nor an abdomen width is, in a year with egg records."""
    old_shell: OldShell = OldShell()
    """The share of old shells among adult males."""
    bitter_crab: BitterCrab = BitterCrab()
    """The index of bitter crab disease."""
    size_at_maturity: SizeAtMaturity = SizeAtMaturity()
    """The widths at which a third, half and two thirds of the crabs make their terminal moult."""
    mortality: Mortality = Mortality()
    """Total mortality of exploitable crabs."""
    distribution: Distribution = Distribution()
    """Centre of gravity, area occupied, depth and temperature."""
    species: Species | None = None
    """The other species in the survey."""
    stomachs: Stomachs | None = None
    """Crab in predators' stomachs."""
    predation: Predation | None = None
    """The predation index. It needs `stomachs`."""
    tags: Tags | None = None
    """Distances moved by tagged crabs."""
    nao: Nao | None = None
    """The model of biomass on the lagged North Atlantic Oscillation and exploitation."""
    ordination: Ordination = Ordination()
    """Of yearly indicators."""

    def main_polygon(self, config: "Config") -> str:
        if self.polygon:
            return self.polygon
        if config.biomass:
            return config.biomass.polygon
        return config.region.polygon_names[0] if config.region else config.name

    def main_category(self, config: "Config") -> str | None:
        if config.biomass:
            return config.biomass.category
        return next(iter(config.survey.categories)) if config.survey else None

    def uses_exploitation_index(self, config: "Config") -> bool:
        offered = "fishery" in config.stages and getattr(config.fishery, "exploitation", None)
        return bool(self.nao and not self.nao.landings and offered)

    def builds_on(self, config: "Config") -> list[str]:
        needs = {"biomass": config.biomass, "fishery": self.uses_exploitation_index(config)}
        return [stage for stage, needed in needs.items() if needed]

    def why_left_out(self, config: "Config") -> str | None:
        if config.has_survey or self.ordination.file or self.species or self.stomachs or self.tags or self.nao:
            return None
        return say("It needs a survey and region, or a table such as indicators.ordination.file.")

    def check_against(self, config: "Config") -> None:
        if self.predation and not self.stomachs:
            raise ValueError("indicators.predation needs indicators.stomachs, for the share of crab in the diet.")
        if self.species and not config.has_survey:
            raise ValueError("indicators.species needs the survey and region sections.")
        if self.polygon and config.region and not config.region.may_have(self.polygon):
            raise ValueError(f'indicators.polygon "{self.polygon}" is not in region.polygons.use.')
        if not config.survey:
            return
        if (
            self.species
            and (config.survey.densities or self.species.columns.key)
            and not config.survey.columns.tows.key
        ):
            raise ValueError("indicators.species joins these tows by a key. Name it in survey.columns.tows.key.")
        named = {f"mortality.{key}": name for key, name in self.mortality if self.mortality != Mortality()}
        for key, name in (named | {"species.category": self.species and self.species.category}).items():
            if name and name not in config.survey.categories:
                raise ValueError(f'indicators.{key} "{name}" is not in survey.categories.')
        categories = config.survey.categories
        if len({categories[name].unit for _, name in self.mortality if name in categories}) > 1:
            raise ValueError("the two categories of indicators.mortality must have the same unit.")


SECTION = IndicatorsSettings


class ReadingTables(ReadingYears):
    polygons: list[str]
    polygon: str
    rate_columns: list[str]
    tags: Tags | None
    missing_codes: list[float]


class ReadingSpecies(StepSettings):
    species: Species
    survey: SurveySettings


class ClassingCrabs(StepSettings):
    unclassed_females: Literal["immature", "unclassed"]


class DescribingComposition(ClassingCrabs):
    width_bin_mm: float
    instars: Instars
    fecundity: Fecundity | None
    full_clutch_codes: list[int]
    old_shell: OldShell
    bitter_crab: BitterCrab
    map_cell_km: float


class DescribingDistribution(ClassingCrabs):
    distribution: Distribution
    by_female_maturity: list[str]
    """The categories that depend on it."""


class EstimatingMaturity(ClassingCrabs):
    size_at_maturity: SizeAtMaturity


class EstimatingMortality(StepSettings):
    mortality: Mortality


class DescribingSpecies(StepSettings):
    maps: SpeciesMaps
    map_cell_km: float
    min_occurrence: float
    category: str


class DescribingPredators(StepSettings):
    predation: Predation | None


class ModellingClimate(StepSettings):
    nao: Nao
    category: str | None
    landings_polygon: str


class GatheringIndicators(StepSettings):
    ordination: Ordination
    polygon: str
    category: str | None


class PresentingIndicators(Presenting):
    indicators: IndicatorsSettings
    polygons: list[str]
    polygon: str
    category: str | None
    missing_years: list[int]
