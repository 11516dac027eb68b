"""The `biomass` section: the headline series and how it is estimated."""

from typing import TYPE_CHECKING, Any, Literal

from pydantic import model_validator

from opilio.config.estimators import ConditionalSimulationSettings, OgmapSettings, StrapSettings
from opilio.config.geostat import KrigingSettings, VariogramSettings
from opilio.config.section import DataFile, Name, Stage
from opilio.config.trap_survey import TrapSurveySettings

if TYPE_CHECKING:
    from opilio.config.assessment import Config

_WITH_OWN_SECTION = ("ogmap", "strap", "conditional_simulation")


class BiomassSettings(Stage):
    category: Name
    """The headline series."""
    polygon: Name
    """The headline series. Advice is given for this polygon."""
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
    """The stratified mean (Smith and Somerton 1981). It needs `region.strata`."""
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

    def check_against(self, config: "Config") -> None:
        if not (config.survey and config.region):
            raise ValueError("biomass needs the survey and region sections.")
        if self.fill_missing_years and not self.published:
            raise ValueError("biomass.fill_missing_years needs a table of totals. Name it in biomass.published.")
        if self.category not in config.survey.categories:
            raise ValueError(f'biomass.category "{self.category}" is not in survey.categories.')
        if self.variogram.poor_tow_quality and not config.survey.columns.tows.quality:
            raise ValueError("biomass.variogram.poor_tow_quality needs survey.columns.tows.quality.")
        if self.polygon not in config.region.polygons.use:
            raise ValueError(f'biomass.polygon "{self.polygon}" is not in region.polygons.use.')
        if not self.krige and (not self.ogmap or self.estimator in ("ked", "ok")):
            raise ValueError("with biomass.krige false, add biomass.ogmap and choose an estimator other than kriging.")
        if self.strap and not config.region.strata:
            raise ValueError("biomass.strap needs region.strata.")
        separating = {"ogmap": self.ogmap, "conditional_simulation": self.conditional_simulation}
        for key, section in (separating | {"trap_survey.ogtrap": self.trap_survey and self.trap_survey.ogtrap}).items():
            if section and (unknown := [name for name in section.stocks if name not in config.region.polygons.use]):
                raise ValueError(f'biomass.{key}.stocks: "{unknown[0]}" is not in region.polygons.use.')
        for mesh, names in self.trap_survey.categories(self.category).items() if self.trap_survey else ():
            if unknown := [name for name in names if name not in config.survey.categories]:
                key = f"biomass.trap_survey.{mesh}_mesh_categories"
                raise ValueError(f'{key}: "{unknown[0]}" is not in survey.categories.')
