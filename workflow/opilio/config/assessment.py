"""A whole config, and the rules that tie its sections together."""

from pathlib import Path
from typing import Self

from pydantic import Field, NonNegativeInt, model_validator

from opilio.config.advice import AdviceSettings
from opilio.config.geostat import KrigingSettings, VariogramSettings
from opilio.config.production import ProductionSettings
from opilio.config.recruitment import RecruitmentSettings
from opilio.config.region import RegionSettings
from opilio.config.section import Name, Section
from opilio.config.survey import SurveySettings


class SimulationSettings(Section):
    tows_per_year: int = Field(220, ge=50)


class DownloadSettings(Section):
    sources: str
    url: str = "https://raw.githubusercontent.com/{github_repository}/{commit}/{path}"


class BiomassSettings(Section):
    category: Name
    polygon: Name
    """The headline series. Advice is given for this polygon."""
    published: str | None = None
    variogram: VariogramSettings = VariogramSettings()
    kriging: KrigingSettings = KrigingSettings()


class Config(Section):
    name: Name
    credit: str = ""
    data_dir: Path | None = None
    results_dir: Path | None = None
    cache_dir: Path | None = None
    first_year: int | None = None
    last_year: int | None = None
    seed: NonNegativeInt = 1
    simulation: SimulationSettings | None = None
    download: DownloadSettings | None = None
    survey: SurveySettings | None = None
    region: RegionSettings | None = None
    biomass: BiomassSettings | None = None
    advice: AdviceSettings | None = None
    recruitment: RecruitmentSettings | None = None
    production: ProductionSettings | None = None

    @property
    def stages(self) -> list[str]:
        return [stage for stage in ("biomass", "advice") if getattr(self, stage)] + self.models

    @property
    def models(self) -> list[str]:
        """The stages that fit a model to a series of years."""
        return [stage for stage in ("recruitment", "production") if getattr(self, stage)]

    def uses_kriged_series(self, stage: str) -> bool:
        return stage in self.stages and stage != "biomass" and not getattr(self, stage).series

    @property
    def years(self) -> list[int]:
        if self.first_year is None or self.last_year is None:
            return []
        return list(range(self.first_year, self.last_year + 1))

    @model_validator(mode="after")
    def _sections_agree(self) -> Self:
        if not self.stages:
            raise ValueError("nothing to run. Add a biomass, advice, recruitment or production section.")
        if self.first_year is not None and self.last_year is not None and not self.years:
            raise ValueError(f"first_year {self.first_year} is after last_year {self.last_year}.")
        if (self.biomass or self.simulation) and not self.years:
            raise ValueError("set first_year and last_year.")
        if self.biomass:
            if not (self.survey and self.region):
                raise ValueError("biomass needs the survey and region sections.")
            if self.biomass.category not in self.survey.categories:
                raise ValueError(f'biomass.category "{self.biomass.category}" is not in survey.categories.')
            if self.biomass.variogram.poor_tow_quality and not self.survey.columns.tows.quality:
                raise ValueError("biomass.variogram.poor_tow_quality needs survey.columns.tows.quality.")
            if self.biomass.polygon not in self.region.polygons.use:
                raise ValueError(f'biomass.polygon "{self.biomass.polygon}" is not in region.polygons.use.')
        for stage in filter(self.uses_kriged_series, self.stages):
            if not self.biomass:
                raise ValueError(f"{stage} needs a biomass section, or your own table in {stage}.series.")
            if stage in self.models and not (self.advice and self.advice.landings):
                raise ValueError(f"{stage} needs advice.landings, or your own table in {stage}.series.")
        if self.advice and self.survey and not self.advice.series:
            for name in (self.advice.commercial_category, self.advice.residual_category):
                if name not in self.survey.categories or self.survey.categories[name].unit != "t":
                    raise ValueError(f'advice needs the category "{name}" in survey.categories, with unit: t.')
        return self
