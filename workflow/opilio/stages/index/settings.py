"""The `index` section: the surveys to join, and how their vessels relate."""

from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, NonNegativeInt, PositiveFloat, model_validator

from opilio.base.language import say
from opilio.base.settings import (
    DataFile,
    Name,
    Notation,
    Presenting,
    ReadingYears,
    Section,
    Selftesting,
    Stage,
    StepSettings,
)
from opilio.stages.survey.settings.records import Headers
from opilio.stages.survey.settings.region import Strata

if TYPE_CHECKING:
    from opilio.engine.config.schema import Config

Vessel = Annotated[str, BeforeValidator(lambda given: str(given) if isinstance(given, int) else given)]
Hour = Annotated[float, Field(ge=0, le=24)]


class IndexedSurvey(Section):
    vessels: Literal["recorded", "equal"] | dict[Vessel, tuple[int, int]] = "recorded"
    """`recorded` reads the vessel column, if there is one. `equal` gives the whole survey one catchability. Or name
    each vessel or gear with its first and last year."""
    night_effect: bool = True
    """Estimate the catchability at night, if the tows have times and some are at night."""

    @model_validator(mode="after")
    def _one_vessel_a_year(self) -> Self:
        periods = sorted(self.vessels.values()) if isinstance(self.vessels, dict) else []
        if any(first > last for first, last in periods):
            raise ValueError("give each of the vessels as [first year, last year].")
        if any(earlier[1] >= later[0] for earlier, later in zip(periods, periods[1:], strict=False)):
            raise ValueError("two vessels share a year. Name each tow's vessel in a column, and set vessels: recorded.")
        return self


class CrabSurvey(IndexedSurvey):
    name: Name = "crab"
    """Names this survey in the results."""
    category: Name | None = None
    """The category of the `survey` section to count; by default every crab."""
    night_effect: bool = False
    """Estimate the catchability at night. The paper's crab survey fishes by day."""


class TowTableColumns(Section):
    """Each column is a header, or a list of which the first present is read."""

    year: Headers = ["year"]
    """Not needed beside a date."""
    month: Headers = ["month"]
    """With `day`, it only orders the repeat tows of a site."""
    day: Headers = ["day"]
    """The day of the month."""
    date: Headers = ["date"]
    """Written in `date_format`."""
    time: Headers = ["time"]
    """Local time, as HH:MM."""
    hour: Headers = ["hour"]
    """Local time in hours, where there is no `time`."""
    minute: Headers = ["minute"]
    """Added to `hour`."""
    night: Headers = ["night"]
    """1 at night and 0 by day. It overrides the time."""
    stratum: Headers = ["stratum"]
    """Where it is blank or absent, the position decides."""
    longitude: Headers = ["longitude"]
    """As `position` says, which this section also knows as `position_unit`."""
    latitude: Headers = ["latitude"]
    """Likewise."""
    vessel: Headers = ["vessel"]
    """The vessel, or the vessel and its gear."""
    site: Headers = ["site"]
    """Tows of one year that share it are repeat tows."""
    experiment: Headers = ["experiment"]
    """Names comparative fishing outside the survey, which informs the catchabilities but not the index."""
    number: Headers = ["number", "count"]
    """The crabs counted."""
    large_males: Headers = ["large_males"]
    """How many of those were large males; blank where the catch was not measured."""
    weight: Headers = ["weight_kg"]
    """The whole catch, in kg."""
    subsample_fraction: Headers = ["subsample_fraction"]
    """The share of the catch that was counted; blank means all."""
    swept_area_km2: Headers = ["swept_area_km2"]
    """It overrides the distance."""
    swept_area_m2: Headers = ["swept_area_m2"]
    """The same in m²."""
    distance: Headers = ["distance_nm"]
    """The distance towed, in the unit of `standard_distance`."""


class TowTable(Notation, IndexedSurvey):
    file: DataFile
    """A row for each valid tow, empty ones included."""
    columns: TowTableColumns = TowTableColumns()
    """The headers, where they are not the usual ones."""
    count: Literal["all", "large_males"] = "all"
    """With `large_males`, their share of an unmeasured catch is inferred from its mean weight."""
    standard_distance: PositiveFloat = 1.75
    """The length of a standard tow; the default is the paper's, in nautical miles."""
    standard_area_km2: PositiveFloat | None = None
    """What a standard tow sweeps (0.0405028 in the paper). Without any swept area, densities are per standard tow."""
    heaviest_crab_kg: PositiveFloat = 3
    """If the usual crab is heavier than this, the weights are refused as not being in kg."""
    site_width_km: PositiveFloat = 10
    """Tows further apart than this are refused as repeats of one site."""

    @model_validator(mode="before")
    @classmethod
    def _accept_position_unit(cls, given: Any) -> Any:
        if not (isinstance(given, dict) and "position_unit" in given):
            return given
        if "position" in given:
            raise ValueError("position_unit is another name for position. Keep one of the two.")
        return {"position" if key == "position_unit" else key: value for key, value in given.items()}


class IndexSettings(Stage):
    crab_survey: CrabSurvey | None = None
    """Use the tows of the `survey` section."""
    surveys: dict[Name, TowTable] = {}
    """Your own tables of tows, by the survey's name."""
    strata: Strata | None = None
    """The strata's shapes; by default `region.strata`."""
    stratum_areas: DataFile | None = None
    """In place of shapes, when every tow names its stratum: a table of stratum, area_km2."""
    reference_vessel: Vessel | None = None
    """Its catchability is 1. By default, the first survey's vessel with the most tows. A survey without vessels is one
    vessel, named like the survey."""
    chain: dict[Vessel, Vessel] = {}
    """For a vessel, the one to report its catchability against; by default the reference."""
    equal_vessels: list[Annotated[list[Vessel], Field(min_length=2)]] | None = None
    """The groups that share one catchability in the constrained model. By default, the newest vessel and the one
    before it in its survey; [] fits no such model."""
    shared_vessels: list[Vessel] = []
    """Vessels that have one catchability in several surveys. Any other name found in two becomes `vessel (survey)`."""
    night_hours: tuple[Hour, Hour] = (19, 7)
    """When night starts and ends, in local time."""
    retrospective_years: NonNegativeInt = 8
    """How many of the last years to take off in turn, to see whether the vessel effects have settled."""
    adjust_dispersion: bool = False
    """Allow for the many densities when estimating k. The paper does not, and with few tows a stratum its intervals
    are too narrow."""
    exact_single_tows: bool = False
    """Where there are pairs, integrate single tows too, in place of the paper's negative binomial approximation."""

    @property
    def indexed_surveys(self) -> dict[str, IndexedSurvey]:
        return {**({self.crab_survey.name: self.crab_survey} if self.crab_survey else {}), **self.surveys}

    def why_left_out(self, config: "Config") -> str | None:
        if self.crab_survey and config.survey and config.survey.densities:
            return say("Its model needs each tow's count of crabs, and the survey gives only densities.")
        return None

    def check_against(self, config: "Config") -> None:
        if not self.indexed_surveys:
            raise ValueError("index needs tows. Set index.crab_survey, or name your own tables in index.surveys.")
        if self.strata and self.stratum_areas:
            raise ValueError("set index.strata or index.stratum_areas, not both.")
        if not (self.strata or self.stratum_areas or (config.region and config.region.strata)):
            raise ValueError("index needs strata. Set region.strata, index.strata or index.stratum_areas.")
        if not self.crab_survey:
            return
        if not (config.survey and config.region):
            raise ValueError("index.crab_survey needs the survey and region sections.")
        if self.stratum_areas and not config.survey.columns.tows.stratum:
            raise ValueError(
                "index.crab_survey places its tows by position, so it needs shapes, not stratum_areas. Or name "
                "survey.columns.tows.stratum."
            )
        if self.crab_survey.name in self.surveys:
            raise ValueError(f'two surveys are named "{self.crab_survey.name}". Set index.crab_survey.name.')
        if self.crab_survey.category not in (None, *config.survey.categories):
            raise ValueError(f'index.crab_survey.category "{self.crab_survey.category}" is not in survey.categories.')

    def has_selftest(self, config: "Config") -> bool:
        return True


SECTION = IndexSettings


class ReadingIndex(ReadingYears):
    index: IndexSettings
    projection: str | None


class FittingIndex(StepSettings):
    index: IndexSettings


class SelftestingIndex(Selftesting):
    index: IndexSettings


class PresentingIndex(Presenting):
    index: IndexSettings
    missing_years: list[int]
