"""The `biomass` section: the headline series and its estimators. The defaults are the method of the southern Gulf."""

from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import (
    Field,
    PositiveFloat,
    PositiveInt,
    ValidationError,
    ValidatorFunctionWrapHandler,
    field_validator,
    model_validator,
)

from opilio.base.settings import DataFile, Name, Presenting, ReadingYears, Section, Selftesting, Stage, StepSettings
from opilio.numerics.geostat.choices import Sectors, Shape
from opilio.stages.survey.settings.records import Codes, Headers, SurveySettings, Units
from opilio.stages.survey.settings.region import PolygonName, RegionSettings, Strata

if TYPE_CHECKING:
    from opilio.engine.config.schema import Config

Mesh = Literal["large", "small"]
_WITH_OWN_SECTION = ("ogmap", "strap", "conditional_simulation")


class Outlier(Section):
    year: int
    """Of the survey."""
    tow: str
    """As "YYYY-MM-DD/NUMBER", or the survey file's own label."""
    categories: Annotated[tuple[Name, ...], Field(min_length=1)] | None = None
    """All categories if not given."""


class VariogramSettings(Section):
    lag_width_km: PositiveFloat | Literal["auto"] = 3.0
    """Width of a lag. `auto` takes 0.4 of the spacing of each year's stations."""
    lags: int = Field(default=25, ge=3)
    """Number of lags."""
    estimator: Literal["matheron", "cressie"] = "matheron"
    """Cressie's resists outliers, but runs low on skewed catches."""
    directions_deg: tuple[Annotated[float, Field(ge=0, lt=180)], ...] = ()
    """Azimuths, clockwise from grid north, of extra variograms. They go to variogram_lags.csv, and are not fitted."""
    direction_tolerance_deg: float = Field(default=22.5, gt=0, le=90)
    """A pair counts if it lies within this angle of the azimuth, on either side."""
    average_years: PositiveInt = 3
    """Length of the averaging window, this year included."""
    average_weights: Literal["equal", "pairs"] = "equal"
    """How the years of the window are weighted."""
    shape: Shape = "spherical"
    """The exponential's range is where it reaches 95% of the sill."""
    add_linear: bool = False
    """Add a linear term to the model."""
    max_range_km: PositiveFloat = 300.0
    """Where the search for a range stops if the variogram never levels off."""
    fit_weights: Literal["pairs_over_distance", "pairs"] = "pairs_over_distance"
    """Of the lags in the fit. Both use this year's pairs."""
    fit_first_lag: bool = True
    """False gives the first lag no weight."""
    outliers: tuple[Outlier, ...] = ()
    """Tows left out of the variogram. Kriging still uses them."""
    poor_tow_quality: tuple[str, ...] = ()
    """Quality codes of tows left out of the variogram. Kriging still uses them."""

    @field_validator("lag_width_km", mode="wrap")
    @classmethod
    def _one_message_for_both_forms(cls, given: Any, validate: ValidatorFunctionWrapHandler) -> Any:
        try:
            return validate(given)
        except ValidationError:
            raise ValueError(f"{given!r} is not a width. Give a number of km above zero, or auto.") from None


class KrigingSettings(Section):
    estimator: Literal["ked", "ok"] = "ked"
    """Kriging with external drift on depth, or ordinary kriging."""
    neighbourhood: Literal["sectors", "global"] = "sectors"
    """Global uses all tows, and ignores the next three keys."""
    sectors: Sectors = 4
    """Equal sectors, starting at grid north."""
    tows_per_sector: PositiveInt = 8
    """The nearest tows taken in each."""
    radius_km: PositiveFloat | None = None
    """How far the sectors reach. No limit if not given. A node or tow with no neighbour within it stops the run."""
    unidentified_nugget: Literal["largest", "fitted"] = "largest"
    """Where tows are too far apart to identify the nugget, totals take the largest that the data allow, and Student's
    interval. With `fitted` they are treated as on any survey, and their intervals are too narrow."""


class OgmapSettings(Section):
    cross_validate: Literal["headline", "each_category", "none"] = "headline"
    """Whose catches choose each year's kernel widths. Categories that share widths add up."""
    horizontal_km: PositiveFloat = 42.0
    """h: the distance at which a tow at the same depth has half weight."""
    vertical_root_m: PositiveFloat = 2.0
    """v: the difference in √depth, in √m, at which a tow at the same place has half weight."""
    width_factors: tuple[PositiveFloat, ...] = Field(default=(0.25, 0.35, 0.5, 0.7, 1, 1.4, 2, 4), min_length=1)
    """Cross-validation tries every pair of these multiples of h and v."""
    shape: float = Field(default=4.0, gt=0, le=20)
    """s: how sharply the weight falls."""
    node_areas: Literal["cells", "triangles"] = "cells"
    """A node stands for its grid cell, as in kriging, or for a third of the Delaunay triangles around it."""
    stocks: tuple[PolygonName, ...] = ()
    """Polygons that hold separate stocks. No tow counts across their borders; the ground in none is one more."""
    bounds: Literal["redrawn", "corrected"] = "redrawn"
    """The paper's resampling, or Student's bounds from a variance that allows for a tow's weight in its own ogive."""
    resamples: int = Field(default=2000, ge=200, le=100_000)
    """Surveys redrawn for the bounds."""


class StrapSettings(Section):
    clip_strata: bool = True
    """Count only a stratum's area inside the polygon. If false, its parts beyond all polygons count too."""
    max_unsampled_share: float = Field(default=0.1, ge=0, le=1)
    """A check fails when more of a polygon than this lies in no sampled stratum, and so is left out of its total."""
    max_single_tow_share: float = Field(default=0.1, ge=0, le=1)
    """A check fails when more of a polygon than this lies in strata with one tow."""


class ConditionalSimulationSettings(Section):
    draws: int = Field(default=500, ge=100, le=100_000)
    """Fields simulated for each year and category."""
    longer_draws: int | None = Field(default=None, ge=100, le=100_000)
    """A chain with too few effective draws is run again, once, with this many. Its check is then the longer chain's."""
    stocks: tuple[PolygonName, ...] = ()
    """Polygons that hold separate stocks. Each has its own level of density; the ground in none is one more."""


class TrapColumns(Section):
    """Each column is a header, or a list of which the first present is read."""

    set: Headers = ["set"]
    """In both files. It names one mesh at one station on one day, and is unique in its file."""
    date: Headers = ["date"]
    """Of the set."""
    longitude: Headers = ["longitude"]
    """Of the set."""
    latitude: Headers = ["latitude"]
    """Of the set."""
    mesh: Headers = ["mesh"]
    """Holds one of `mesh_codes`."""
    traps: Headers = ["traps"]
    """The number of traps whose crabs were measured."""
    core: Headers = ["core"]
    """1 at a core station, else 0."""
    station: Headers = ["station"]
    """Read only for `core_rule`."""
    sex: Headers = ["sex"]
    """Of the crab."""
    carapace_width: Headers = ["carapace_width_mm"]
    """Of the crab."""
    shell_condition: Headers = ["shell_condition"]
    """Of the crab."""
    chela_height: Headers = ["chela_height_mm"]
    """Optional."""
    abdomen_width: Headers = ["abdomen_width_mm"]
    """Optional."""
    eggs: Headers = ["eggs_remaining"]
    """Optional."""
    bitter_crab: Headers = ["bitter_crab"]
    """Optional."""
    count: Headers | None = None
    """Optional: how many measured crabs a row stands for."""
    sampling_factor: Headers | None = None
    """Optional: the crabs caught for each one measured."""
    sampling_fraction: Headers | None = None
    """Optional, in place of `sampling_factor`: the share of the catch that was measured."""


class MeshCodes(Section):
    large: Codes = ["large"]
    """The code or codes of commercial mesh."""
    small: Codes = ["small"]
    """The code or codes of small mesh."""


class CoreRule(Section):
    """A core station was sampled in `years_sampled` of the `of_years` years that end with `as_of`."""

    as_of: int
    """The last year of the period that decides."""
    years_sampled: PositiveInt = 7
    """The fewest years in which a core station was sampled."""
    of_years: PositiveInt = 10
    """The length of that period."""


class TrapSurveySettings(Section):
    sets: DataFile
    """The table of sets."""
    crabs: DataFile
    """One file each for all years, or one a year with {year}. Sex and shell codes are those of `survey`."""
    missing_years: list[int] = []
    """With {year}, the years without trap files. A year of `survey.missing_years` is read if it has them."""
    columns: TrapColumns = TrapColumns()
    mesh_codes: MeshCodes = MeshCodes()
    units: Units = Units()
    """Of lengths, positions and dates."""
    stations: Literal["core", "all"] = "core"
    """The stations behind catch rates and sizes. OgTrap uses all."""
    core_rule: CoreRule | None = None
    """Finds the core stations from their history, in place of the `core` column."""
    large_mesh_categories: list[Name] | None = Field(default=None, min_length=1)
    """Given catch rates and OgTrap totals from large mesh; by default `biomass.category`."""
    small_mesh_categories: list[Name] = []
    """Given catch rates from small mesh."""
    shell_groups: dict[Name, list[int]] = {"soft": [1], "new": [2], "old": [3, 4, 5]}
    """The shell conditions in each group that catch rates are split by."""
    size_bin_mm: PositiveFloat = 3.0
    """The width of the classes of the size frequencies."""
    trap_area_km2: PositiveFloat = 0.01
    """The area that one trap is taken to empty."""
    footprint: Strata | None = None
    """Strata that follow the fishery. OgTrap totals the part of each polygon that is in them; by default, all of it."""
    ogtrap: OgmapSettings = OgmapSettings()
    """OgTrap's kernel. Its headline is the first of the large-mesh categories."""

    @model_validator(mode="after")
    def _parts_agree(self) -> Self:
        if ("{year}" in self.sets) != ("{year}" in self.crabs):
            raise ValueError("put {year} in both sets and crabs, or in neither.")
        if self.core_rule and "{year}" in self.sets:
            raise ValueError("core_rule needs the sets of all years in one file.")
        grouped = [code for codes in self.shell_groups.values() for code in codes]
        if len(grouped) != len(set(grouped)) or self.shell_groups.keys() & {"all", "unknown"}:
            raise ValueError('a shell condition can be in one group only, and no group is called "all" or "unknown".')
        return self

    def categories(self, headline: str) -> dict[Mesh, list[str]]:
        return {"large": self.large_mesh_categories or [headline], "small": self.small_mesh_categories}


class BiomassSettings(Stage):
    category: Name = Field(default="", validate_default=False)
    """The headline series. It can be left out if the survey has one category."""
    polygon: PolygonName = Field(default="", validate_default=False)
    """The headline series. Advice is given for this polygon. By default the only one, or `all` of `region.grid`."""
    published: DataFile | None = None
    """Estimates to draw beside ours: year, category, polygon, estimate, and optionally lower, upper and se."""
    fill_missing_years: bool = False
    """If true, `survey.missing_years` take their totals from `published`."""
    estimator: Literal["ked", "ok", "ogmap", "strap", "conditional_simulation"] | None = None
    """The one that fills biomass.csv, and so feeds the other stages; by default `kriging.estimator`."""
    zone_estimator: Literal["conditional_simulation", "ogmap", "strap"] | None = None
    """Fills biomass.csv for every polygon but the headline one. In small zones, kriging's intervals are too narrow."""
    krige: bool = True
    """If false, no variogram is fitted and nothing is kriged. Ogmap then gives the maps."""
    variogram: VariogramSettings = VariogramSettings()
    kriging: KrigingSettings = KrigingSettings()
    ogmap: OgmapSettings | None = None
    """Ogive mapping (Evans 2000). Give {} for the defaults."""
    strap: StrapSettings | None = None
    """The stratified mean (Smith and Somerton 1981). It needs `region.strata`, or strata named on the tows."""
    conditional_simulation: ConditionalSimulationSettings | None = None
    """Totals from simulated skewed fields, whose intervals also hold in small zones."""
    trap_survey: TrapSurveySettings | None = None
    """Catch rates, sizes and OgTrap totals from a trap survey."""

    @model_validator(mode="before")
    @classmethod
    def _choosing_an_estimator_runs_it(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        named = [given.get(key) for key in ("estimator", "zone_estimator")]
        return given | {name: given.get(name) or {} for name in named if name in _WITH_OWN_SECTION}

    @property
    def chosen(self) -> str:
        """The estimator of biomass.csv, or with `zone_estimator` of its headline polygon."""
        return self.estimator or self.mapped

    @property
    def chosen_for_zones(self) -> str:
        return self.zone_estimator or self.chosen

    @property
    def mapped(self) -> str:
        """The estimator of each year's main map."""
        if not self.krige:
            return "ogmap"
        return self.estimator if self.estimator in ("ked", "ok") else self.kriging.estimator

    def without_drift(self) -> Self:
        """What these settings come to where there is no depth."""
        kriging = self.kriging.model_copy(update={"estimator": "ok"})
        estimator = None if self.estimator == "ked" else self.estimator
        return self.model_copy(update={"kriging": kriging, "estimator": estimator})

    def check_against(self, config: "Config") -> None:
        if not (config.survey and config.region):
            raise ValueError("biomass needs the survey and region sections.")
        for key, names in _candidates(config.survey, config.region).items():
            if not getattr(self, key):
                raise ValueError(f"set biomass.{key} to the headline series' one: {', '.join(names)}.")
        if self.fill_missing_years and not self.published:
            raise ValueError("biomass.fill_missing_years needs a table of totals. Name it in biomass.published.")
        if self.category not in config.survey.categories:
            raise ValueError(f'biomass.category "{self.category}" is not in survey.categories.')
        if self.variogram.poor_tow_quality and not config.survey.columns.tows.quality:
            raise ValueError("biomass.variogram.poor_tow_quality needs survey.columns.tows.quality.")
        if not config.region.may_have(self.polygon):
            raise ValueError(f'biomass.polygon "{self.polygon}" is not in region.polygons.use.')
        if not self.krige and (not self.ogmap or self.estimator in ("ked", "ok")):
            raise ValueError("with biomass.krige false, add biomass.ogmap and choose an estimator other than kriging.")
        if self.strap and not (config.region.strata or config.survey.names_strata):
            raise ValueError(
                "biomass.strap needs region.strata, or a stratum on each tow (survey.columns.tows.stratum)."
            )
        separating = {"ogmap": self.ogmap, "conditional_simulation": self.conditional_simulation}
        for key, section in (separating | {"trap_survey.ogtrap": self.trap_survey and self.trap_survey.ogtrap}).items():
            if section and (unknown := [name for name in section.stocks if not config.region.may_have(name)]):
                raise ValueError(f'biomass.{key}.stocks: "{unknown[0]}" is not in region.polygons.use.')
        for mesh, names in self.trap_survey.categories(self.category).items() if self.trap_survey else ():
            if unknown := [name for name in names if name not in config.survey.categories]:
                key = f"biomass.trap_survey.{mesh}_mesh_categories"
                raise ValueError(f'{key}: "{unknown[0]}" is not in survey.categories.')

    def has_selftest(self, config: "Config") -> bool:
        return True


SECTION = BiomassSettings


def with_sole_candidates(given: Any, survey: SurveySettings | None, region: RegionSettings | None) -> Any:
    """The section as written, with the headline category and polygon wherever there is no choice."""
    if not (isinstance(given, dict) and survey and region):
        return given
    return {key: names[0] for key, names in _candidates(survey, region).items() if len(names) == 1} | given


def _candidates(survey: SurveySettings, region: RegionSettings) -> dict[str, list[str]]:
    return {"category": list(survey.categories), "polygon": region.polygon_names}


class Filling(Section):
    """The totals to take from `published`. Every year needs the headline `category` and `polygon`."""

    years: list[int]
    categories: list[str]
    polygons: list[str]
    category: str
    polygon: str


class ReadingYearlyTables(ReadingYears):
    source: Literal["truth", "published"]
    assumed_landings_t: dict[int, float]
    fill: Filling | None


class ComparingPublished(ReadingYears):
    whole: str
    parts: list[str]
    """The categories that are part of the category `whole`."""

    @classmethod
    def of(cls, config: "Config") -> Self:
        whole = config.advice.commercial_category if config.advice else "commercial"
        parts = [config.advice.residual_category if config.advice else "residual"]
        parts += [config.recruitment.categories.r1 if config.recruitment else "recruitment"]
        units = {name: category.unit for name, category in config.survey.categories.items()} if config.survey else {}
        parts = [part for part in parts if units.get(part) == units.get(whole)]
        return cls(first_year=config.first_year, last_year=config.last_year, whole=whole, parts=parts)


class ReadingTraps(StepSettings):
    trap_survey: TrapSurveySettings
    categories: dict[Mesh, list[str]]
    survey: SurveySettings
    projection: str
    years: list[int]


class FindingLags(StepSettings):
    variogram: VariogramSettings


class MatchingStrata(StepSettings):
    years: list[int]


class Totalling(StepSettings):
    units: dict[str, str]
    """By category."""


class MappingSurvey(Totalling):
    mapped: str
    projection: str
    spacing_km: float
    simulated: bool

    def map_attributes(self, title: str, year: int, estimator: str) -> dict[str, str | int]:
        source = "simulated survey" if self.simulated else "survey"
        return {"title": f"{title}, {source} of {year}", "source": source, "year": year, "estimator": estimator}


class KrigingSurvey(MappingSurvey):
    variogram: VariogramSettings
    kriging: KrigingSettings


class EstimatingSurvey(MappingSurvey):
    ogmap: OgmapSettings | None
    strap: StrapSettings | None
    conditional_simulation: ConditionalSimulationSettings | None
    trap_survey: TrapSurveySettings | None
    category: str
    polygon: str
    chosen_for_zones: str
    krige: bool
    seed: int


class TryingOddTows(Totalling):
    biomass: BiomassSettings
    years: list[int]
    survey_years: list[int]
    """With the earlier ones that the variogram averages."""
    spacing_km: float
    seed: int


class GatheringBiomass(Totalling):
    estimator: str
    zone_estimator: str | None
    polygon: str


class PresentingBiomass(Presenting):
    biomass: BiomassSettings
    missing_years: list[int]
    spacing_km: float | None
    """None where the grid is given."""


class SelftestingBiomass(Selftesting, Totalling):
    biomass: BiomassSettings
    year: int
    spacing_km: float
