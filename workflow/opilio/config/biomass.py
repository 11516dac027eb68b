"""The `biomass` section: the headline series and how it is estimated."""

from typing import TYPE_CHECKING

from opilio.config.geostat import KrigingSettings, VariogramSettings
from opilio.config.section import DataFile, Name, Stage

if TYPE_CHECKING:
    from opilio.config.assessment import Config


class BiomassSettings(Stage):
    category: Name
    polygon: Name
    """The headline series. Advice is given for this polygon."""
    published: DataFile | None = None
    variogram: VariogramSettings = VariogramSettings()
    kriging: KrigingSettings = KrigingSettings()

    def check_against(self, config: "Config") -> None:
        if not (config.survey and config.region):
            raise ValueError("biomass needs the survey and region sections.")
        if self.category not in config.survey.categories:
            raise ValueError(f'biomass.category "{self.category}" is not in survey.categories.')
        if self.variogram.poor_tow_quality and not config.survey.columns.tows.quality:
            raise ValueError("biomass.variogram.poor_tow_quality needs survey.columns.tows.quality.")
        if self.polygon not in config.region.polygons.use:
            raise ValueError(f'biomass.polygon "{self.polygon}" is not in region.polygons.use.')
