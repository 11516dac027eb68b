"""The `habitat` section: where crab can live, how many do, and the temperature that shapes both."""

from typing import TYPE_CHECKING, Literal, Self

from pydantic import Field, PositiveFloat, PositiveInt, model_validator

from opilio.base.language import say
from opilio.base.settings import Name, Notation, PositionNotation, Presenting, Section, Stage, StepSettings, SurveyFile
from opilio.stages.survey.settings.records import Headers

if TYPE_CHECKING:
    from opilio.engine.config.schema import Config

# The names that the stage's tables give to its own terms and sources.
_TERMS = ["year", "source", "position", "yearly_position", "depth", "slope", "curvature", "week", "temperature"]
_TEMPERATURE_TERMS = ["amplitude", "coldest_week"]
_SOURCES = ["survey", "logbooks"]


class LocatedTable(PositionNotation):
    file: SurveyFile
    """A table with a position in each row. With {year} in the name, a file for each year that has a crab survey."""
    longitude: Headers = ["longitude"]
    """The header of the longitudes, or a list of which the first present is read."""
    latitude: Headers = ["latitude"]
    """The header of the latitudes."""


class DatedTable(LocatedTable, Notation):
    date: Headers = ["date"]
    """The header of the dates. A table without it needs the columns `year`, `month` and `day`."""


class TemperatureTable(DatedTable):
    temperature: Headers = ["bottom_temperature_c", "temperature_c"]
    """The header of the bottom temperatures, in °C."""
    limits_c: tuple[float, float] = (-3, 30)
    """A temperature outside this range is refused, as a wrong unit or a code for a missing value."""


class TemperatureSettings(Section):
    extra: TemperatureTable | None = None
    """Bottom temperatures beside the survey's own, as from other seasons or years."""
    position_basis: int = Field(default=60, ge=4)
    """The basis size of the surface that all years share."""
    varying_basis: int = Field(default=8, ge=4)
    """The basis size of each surface that varies with the year or the week."""
    week_basis: int = Field(default=8, ge=4)
    """The knots of the seasonal cycle."""
    fewest_records: PositiveInt = 20
    """The temperatures that a year needs for its own field, and a season to count as sampled."""
    season_weeks: int = Field(default=13, ge=4, le=26)
    """Amplitude and coldest week are given only if every run of this many weeks is sampled, over all years."""


class OtherSurvey(DatedTable):
    catch: Headers = ["present", "number", "weight_kg"]
    """Crab is present where any of these columns, of those that the file has, is above zero."""
    categories: list[Name] | None = None
    """The categories whose presence it informs; by default all that are modelled."""
    own_intercept: bool = True
    """Lets its gear find crab more or less often than the survey's does."""


class LogbookPresence(Section):
    categories: list[Name] | None = None
    """The categories that the fishery catches; by default the first that is modelled."""
    own_intercept: bool = False
    """False pools fished cells with tows, as the paper does, which raises the totals. True does not, but then only
    logbooks that record empty hauls are informative."""


class Covariate(LocatedTable):
    value: Headers | None = None
    """The header of the values; by default the covariate's name. With a `year` column, they vary by year."""
    effect: Literal["smooth", "linear", "classes"] = "smooth"
    """`classes` is for names, such as kinds of bottom; each gets a random intercept."""
    reach_km: PositiveFloat = 20
    """A tow or node takes the nearest value, which must lie within this distance."""


class SpeciesScores(Section):
    """The other species of `indicators.species`, ordinated, and each axis modelled over the grid in each year."""

    axes: Literal[1, 2] = 2
    """How many axes of the correspondence analysis enter the models."""
    position_basis: int = Field(default=60, ge=4)
    """The basis size of the surface that all years share."""
    varying_basis: int = Field(default=8, ge=4)
    """The basis size of each year's own surface."""


class HabitatSettings(Stage):
    categories: list[Name] | None = Field(default=None, min_length=1)
    """The categories to model; by default `biomass.category`, or the survey's first. The first is the one drawn."""
    terms: list[Literal["depth", "slope", "curvature", "week", "temperature"]] = [
        "depth",
        "slope",
        "curvature",
        "week",
        "temperature",
    ]
    """The smooths that stand beside year, position and your covariates. `temperature` is all its yearly fields."""
    position_basis: int = Field(default=100, ge=4)
    """The basis size of the thin-plate surface (mgcv's k)."""
    yearly_position_basis: int | None = Field(default=None, ge=4)
    """Adds a surface of this basis size for each year, so that the stock may move. The paper has none."""
    covariate_basis: int = Field(default=10, ge=4)
    """The basis size of each smooth of one covariate."""
    cutoff: float = Field(default=0.5, gt=0, lt=1)
    """Habitat is where the probability of presence is above this."""
    reference_week: int | None = Field(default=None, ge=1, le=52)
    """The week for which maps and totals are predicted; by default that of the median tow."""
    terrain_soundings: int = Field(default=25, ge=12)
    """Slope and curvature come from a quadratic surface through this many of the nearest soundings."""
    draws: int = Field(default=1000, ge=100)
    """The simulations behind each interval."""
    temperature: TemperatureSettings = TemperatureSettings()
    """The model of bottom temperature."""
    species: SpeciesScores | None = None
    """Give `{}` to add the scores of the species ordination to the terms."""
    covariates: dict[Name, Covariate] = {}
    """Your own covariates, by name."""
    surveys: dict[Name, OtherSurvey] = {}
    """Other surveys that inform presence, by name."""
    logbooks: LogbookPresence | None = None
    """Give `{}` to let the records of the `logbooks` section inform presence."""

    def modelled(self, config: "Config") -> list[str]:
        if self.categories:
            return list(dict.fromkeys(self.categories))
        return (
            [config.biomass.category] if config.biomass else list(config.survey.categories if config.survey else [])[:1]
        )

    def other_sources(self, category: str, config: "Config") -> dict[str, bool]:
        """The sources that inform this category's presence, and whether each has its own intercept."""
        modelled = self.modelled(config)
        sources = {name: s.own_intercept for name, s in self.surveys.items() if category in (s.categories or modelled)}
        if self.logbooks and category in (self.logbooks.categories or modelled[:1]):
            sources["logbooks"] = self.logbooks.own_intercept
        return sources

    def builds_on(self, config: "Config") -> list[str]:
        return ["biomass"] if config.biomass else []

    def why_left_out(self, config: "Config") -> str | None:
        if config.survey and config.survey.densities:
            return say(
                "The habitat model needs the date of each tow, which a table of densities lacks. "
                "Give survey.tows and survey.crabs."
            )
        return None

    def check_against(self, config: "Config") -> None:
        if not (config.survey and config.region):
            raise ValueError("habitat needs the survey and region sections.")
        if self.logbooks and not config.logbooks:
            raise ValueError("habitat.logbooks needs the logbooks section.")
        if self.species and not (config.indicators and config.indicators.species):
            raise ValueError("habitat.species needs indicators.species, which names the files of other species.")
        modelled = self.modelled(config)
        if unknown := [name for name in modelled if name not in config.survey.categories]:
            raise ValueError(f'habitat.categories: "{unknown[0]}" is not in survey.categories.')
        sources = {f"surveys.{name}": survey.categories for name, survey in self.surveys.items()}
        for key, categories in (sources | {"logbooks": self.logbooks and self.logbooks.categories}).items():
            if unknown := [name for name in categories or [] if name not in modelled]:
                raise ValueError(f'habitat.{key}.categories: "{unknown[0]}" is not in habitat.categories.')

    @model_validator(mode="after")
    def _names_are_free(self) -> Self:
        taken = [name for name in self.covariates if name in _TERMS + _TEMPERATURE_TERMS]
        if taken := taken + [name for name in self.surveys if name in _SOURCES]:
            raise ValueError(f'the stage uses the name "{taken[0]}" itself. Choose another.')
        return self


SECTION = HabitatSettings


class ReadingSites(StepSettings):
    covariates: dict[str, Covariate]
    surveys: dict[str, OtherSurvey]
    extra: TemperatureTable | None
    terrain_soundings: int
    reference_week: int | None
    years: list[int]
    projection: str
    spacing_km: float


class FittingTemperature(StepSettings):
    position_basis: int
    varying_basis: int
    week_basis: int
    fewest_records: int
    season_weeks: int


class FittingScores(StepSettings):
    species: SpeciesScores
    min_occurrence: float


class FittingHabitat(StepSettings):
    terms: list[str]
    position_basis: int
    yearly_position_basis: int | None
    covariate_basis: int
    cutoff: float
    draws: int
    effects: dict[str, str]
    """By covariate."""
    sources: dict[str, dict[str, bool]]
    """Each category's `other_sources`."""
    seed: int


class GatheringHabitat(StepSettings):
    units: dict[str, str]
    projection: str
    spacing_km: float
    simulated: bool


class PresentingHabitat(Presenting):
    category: str
    polygon: str
    cutoff: float
    draws: int
    missing_years: list[int]
