"""The `depletion` section: the spatial model of Cadigan, Wade and Nielsen (2017), its grid and its data."""

from itertools import product
from typing import TYPE_CHECKING, Annotated, Literal, Self

from pydantic import Field, PositiveFloat, PositiveInt, model_validator

from opilio.base.language import say
from opilio.base.settings import DataFile, Name, Presenting, ReadingYears, Section, Selftesting, Stage, StepSettings
from opilio.stages.depletion.formulation import (
    BendWidth,
    CatchSd,
    Formulation,
    MeanF,
    Mortality,
    Saturation,
    SurveyError,
    TowArea,
    Week,
)
from opilio.stages.survey.settings.region import PolygonName

if TYPE_CHECKING:
    from opilio.engine.config.schema import Config

Share = Annotated[float, Field(ge=0, le=1)]


class DepletionModel(Section):
    """The defaults are the paper's preferred model, M4. For advice, set `mean_f`, `survey_error` and `patchy_tows`."""

    natural_mortality: Mortality = Formulation.natural_mortality
    """M, per year."""
    saturation: Saturation = Formulation.saturation
    """How traps compete for crab when they are crowded."""
    density_dependence: bool = Formulation.beta is None
    """Estimate β, the power of density in the catch rate. Otherwise β is 1."""
    survey_error: SurveyError = Formulation.survey_error
    """The paper's is Gaussian. Tweedie suits catches with many zeros."""
    survey_week: Week = Formulation.survey_week
    """The week of the survey, and of post-season biomass."""
    own_survey_week: bool = Formulation.own_survey_week
    """Compare each tow with the stock of its own week."""
    tow_area_km2: TowArea = Formulation.tow_area_km2
    """The swept area of the standard tow."""
    catch_sd: CatchSd = Formulation.catch_sd
    """The standard deviation of the error in log catch."""
    reference_density_kg_km2: PositiveFloat = Formulation.reference_density_kg_km2
    """The density at which catchability is stated. It changes neither biomass nor β."""
    hockey_stick_gamma: BendWidth = Formulation.hockey_stick_gamma
    """The width of the hockey stick's bend, as a fraction of maximum effort."""
    mean_f: MeanF = Formulation.mean_f
    """The paper's log F has one mean. With `yearly` each year has its own, and F follows density and the week."""
    patchy_tows: bool = Formulation.patchy_tows
    """Let the density under a tow vary about its cell's, which widens the Tweedie error of large catches."""

    @model_validator(mode="after")
    def _patches_are_tweedie(self) -> Self:
        if self.patchy_tows and self.survey_error != "tweedie":
            raise ValueError("patchy_tows needs survey_error: tweedie. Set that, or patchy_tows: false.")
        return self

    @property
    def formulation(self) -> Formulation:
        shared = {name: value for name, value in self if name != "density_dependence"}
        return Formulation(beta=None if self.density_dependence else 1.0, **shared)


class DepletionGrid(Section):
    polygon: PolygonName | None = None
    """The stock's polygon. By default `biomass.polygon`, or else the first of the region."""
    cell_km: PositiveFloat = 13.36
    """The side of a square."""
    origin_km: tuple[float, float] | None = None
    """A corner of any square, in the region's projection. By default the polygon's south-west bound."""
    smallest_share: float = Field(default=0.25, ge=0, le=0.9)
    """A clipped piece under this share of a square joins the neighbour with which it shares the longest edge."""
    fewest_cells: float = Field(default=4, ge=0)
    """A polygon with the area of fewer squares is refused, since `cell_km` is then likely in another unit."""


class GriddedTables(Section):
    cells: DataFile = "cells.csv"
    """cell, area_km2, and for maps x_km and y_km."""
    neighbours: DataFile = "neighbours.csv"
    """a, b: two cells that share an edge in water."""
    logbook: DataFile = "logbook.csv"
    """year, week, cell, catch_kg, pots, and optionally soak_h and vessels (how many fished)."""
    survey: DataFile = "survey.csv"
    """year, cell, catch_kg per standard tow, and optionally week."""
    simulated: bool = False
    """Mark the figures as drawn from simulated data."""


class IncompleteRecords(Section):
    no_position: Literal["spread", "leave_out"] = "spread"
    """Share this catch among the located records of the same week and area, or only report it."""
    outside_grid: Literal["spread", "leave_out"] = "leave_out"
    """Spread this catch too if such positions are mistakes, and not another stock's fishery."""
    left_out_share: Share = 0.1
    """A check fails if more of a year's catch is left out, or more of its records have an unknown catch."""
    spread_share: Share = 0.25
    """A check fails if more of a year's catch had to be spread."""


class SeasonSettings(Section):
    """Leslie's and DeLury's regressions."""

    first_week: Week = 1
    """Earlier weeks count as removals, but their catch rates are not fitted."""
    last_week: Week = 52
    """Later weeks are not used."""
    min_weeks: int = Field(default=4, ge=3)
    """A season with fewer weeks has no estimate."""

    @model_validator(mode="after")
    def _weeks_in_order(self) -> Self:
        if self.first_week > self.last_week:
            raise ValueError("first_week is after last_week.")
        return self


class SensitivitySettings(Section):
    """The `sensitivity` target fits every combination of the three lists."""

    natural_mortality: list[Mortality] = Field(default=[0.2, 0.3, 0.4], min_length=1)
    """Values of M."""
    saturation: list[Saturation] = Field(default=["none", "hockey_stick"], min_length=1)
    """Forms of saturation."""
    density_dependence: list[bool] = Field(default=[False, True], min_length=1)
    """With β at 1, and with β estimated."""
    retrospective_years: int = Field(default=8, ge=2)
    """How many final years to end a fit in. As in the paper, the last year of the data is one of them."""
    largest_mohns_rho: PositiveFloat = 0.2
    """A check fails if Mohn's rho is further from zero."""


class DepletionSettings(Stage):
    model: DepletionModel = DepletionModel()
    gridded: GriddedTables | None = None
    """Tables already on a grid, in place of `logbooks` and the survey."""
    grid: DepletionGrid = DepletionGrid()
    survey_category: Name = "residual"
    """The survey's category of crab that the fishery could have taken that year: hard-shelled legal males."""
    incomplete_records: IncompleteRecords = IncompleteRecords()
    seasons: SeasonSettings = SeasonSettings()
    sensitivity: SensitivitySettings = SensitivitySettings()
    fewest_cell_weeks: PositiveInt = 20
    """With fewer cell-weeks of catch and effort, the model is not fitted."""

    def polygon(self, config: "Config") -> str | None:
        first = config.region.polygon_names[0] if config.region else None
        return self.grid.polygon or (config.biomass.polygon if config.biomass else first)

    def alternatives(self) -> dict[str, DepletionModel]:
        """The sensitivity set by name, less the configured model, which is `base`."""
        varied, models = self.sensitivity, {}
        for mortality, saturation, dependent in product(
            varied.natural_mortality, varied.saturation, varied.density_dependence
        ):
            changes = {"natural_mortality": mortality, "saturation": saturation, "density_dependence": dependent}
            name = f"M{mortality:g}_{saturation}_beta_{'estimated' if dependent else '1'}"
            models[name] = self.model.model_copy(update=changes)
        return {name: model for name, model in models.items() if model != self.model}

    def builds_on(self, config: "Config") -> list[str]:
        return ["biomass"] if config.biomass else []

    def why_left_out(self, config: "Config") -> str | None:
        if config.survey and config.survey.densities and not self.gridded:
            return say(
                "The depletion model needs the date of each tow, which a table of densities lacks. "
                "Give survey.tows and survey.crabs, or tables already on a grid in depletion.gridded."
            )
        if self.gridded or config.logbooks:
            return None
        return say(
            "The depletion model needs the fishery's logbooks, which are confidential and were not supplied. "
            "Name your file in logbooks.file, or tables already on a grid in depletion.gridded."
        )

    def check_against(self, config: "Config") -> None:
        if config.region and not config.region.may_have(self.polygon(config)):
            raise ValueError(f'depletion.grid.polygon "{self.grid.polygon}" is not in region.polygons.use.')
        if self.gridded:
            return
        if not (config.survey and config.region):
            raise ValueError("depletion needs the survey and region sections, or tables in depletion.gridded.")
        category = config.survey.categories.get(self.survey_category)
        if category is None or category.unit != "t":
            raise ValueError(f'depletion.survey_category "{self.survey_category}" must be a survey category in t.')

    def has_selftest(self, config: "Config") -> bool:
        return True


SECTION = DepletionSettings


class ReadingGridded(ReadingYears):
    incomplete_records: IncompleteRecords
    own_survey_week: bool
    min_vessels: int


class GriddingRecords(StepSettings):
    projection: str
    grid: DepletionGrid
    polygon: str
    category: str
    tow_area_km2: float
    incomplete_records: IncompleteRecords
    min_vessels: int


class FittingDepletion(StepSettings):
    model: DepletionModel
    fewest_cell_weeks: int


class RefittingDepletion(StepSettings):
    models: dict[str, DepletionModel]
    fewest_cell_weeks: int


class SelftestingDepletion(FittingDepletion, Selftesting):
    pass


class GatheringDepletion(StepSettings):
    model: DepletionModel
    seasons: SeasonSettings
    incomplete_records: IncompleteRecords
    polygon: str | None
    categories: list[str]
    """The biomass stage's commercial and residual categories; none without that stage."""
    projection: str | None
    simulated: bool


class GatheringSensitivity(StepSettings):
    models: dict[str, DepletionModel]
    largest_mohns_rho: float


class PresentingDepletion(Presenting):
    model: DepletionModel
    polygon: str | None
    min_vessels: int
