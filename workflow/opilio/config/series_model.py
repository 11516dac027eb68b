"""What the sections of the models of a yearly series share."""

from typing import TYPE_CHECKING

from opilio.config.section import DataFile, Stage

if TYPE_CHECKING:
    from opilio.config.assessment import Config


class SeriesModel(Stage):
    series: DataFile | None = None
    """The user's own table, in place of the kriged series."""

    def builds_on(self, config: "Config") -> list[str]:
        return [] if self.series else ["biomass"]

    def check_against(self, config: "Config") -> None:
        if not self.series and not (config.advice and config.advice.landings):
            name = "recruitment" if self is config.recruitment else "production"
            raise ValueError(f"{name} needs advice.landings, or your own table in {name}.series.")
