"""A whole config, and the rules that tie its sections together."""

from collections.abc import Iterable
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from pydantic import NonNegativeInt, ValidationInfo, create_model, field_validator, model_validator

from opilio.base.settings import Labels, Name, OutputSettings, Section, SelftestSettings, Stage
from opilio.engine.config.advice_document import AdviceDocument
from opilio.files.limits import InputLimits
from opilio.simulate.settings import SimulationSettings
from opilio.stages import STAGES
from opilio.stages.biomass.settings import with_sole_candidates
from opilio.stages.comparison.settings import compared_stages
from opilio.stages.decision.settings import deciding_stages
from opilio.stages.logbooks.settings import LogbookSettings
from opilio.stages.survey.settings.records import SurveySettings
from opilio.stages.survey.settings.region import RegionSettings


class DownloadSettings(Section):
    sources: str
    """A table of the files to fetch: file, github_repository, commit, path, sha256."""
    url: str = "https://raw.githubusercontent.com/{github_repository}/{commit}/{path}"
    """The address of a file, filled from its row of that table."""


class _Inputs(Section):
    name: Name
    """Names the stock and the results folder."""
    credit: str = ""
    """Whom to credit for the data, as the report prints it."""
    credit_fr: str = ""
    """The same for the French report; by default the English."""
    data_dir: Path | None = None
    """Where the input files are; by default beside the config. With it, nothing is downloaded or simulated."""
    results_dir: Path | None = None
    """By default results/NAME under the working folder."""
    cache_dir: Path | None = None
    """For downloads and finished jobs; by default in the user's cache folder."""
    first_year: int | None = None
    """The first year to assess. It also cuts the user's own tables."""
    last_year: int | None = None
    """The last year to assess, likewise."""
    seed: NonNegativeInt = 1
    """Seeds every simulation, bootstrap and sampler."""
    simulation: SimulationSettings | None = None
    download: DownloadSettings | None = None
    survey: SurveySettings | None = None
    region: RegionSettings | None = None
    logbooks: LogbookSettings | None = None


if TYPE_CHECKING:

    class _WithStages(_Inputs):
        def __getattr__(self, stage: str) -> Any: ...

else:
    _SECTIONS = {name: (import_module(f"opilio.stages.{name}.settings").SECTION | None, None) for name in STAGES}
    _WithStages = create_model("_WithStages", __base__=_Inputs, **_SECTIONS)


class Config(_WithStages):
    limits: InputLimits = InputLimits()
    selftest: SelftestSettings = SelftestSettings()
    labels: Labels = Labels()
    outputs: OutputSettings = OutputSettings()
    advice_document: AdviceDocument = AdviceDocument()
    _years_left_out: frozenset[int] = frozenset()

    @field_validator("biomass", mode="before")
    @classmethod
    def _biomass_has_defaults(cls, given: Any, info: ValidationInfo) -> Any:
        return with_sole_candidates(given, info.data.get("survey"), info.data.get("region"))

    @field_validator("mse", mode="before")
    @classmethod
    def _mse_needs_no_section(cls, given: Any, info: ValidationInfo) -> Any:
        """It runs only when named, so it is on offer wherever it can run."""
        can_run = info.data.get("population") and getattr(info.data.get("advice"), "harvest_rule", None)
        return {} if given is None and can_run else given

    def without_years(self, years: Iterable[int]) -> Self:
        """Only to check the files of the other years: no model expects the gap."""
        config = self.model_copy()
        config._years_left_out = frozenset(years)
        return config

    def stage(self, name: str) -> Stage:
        return getattr(self, name)

    @property
    def left_out(self) -> dict[str, str]:
        """The stages that have a section but not their data, each with the reason."""
        return {name: why for name in STAGES if getattr(self, name) and (why := self.stage(name).why_left_out(self))}

    @property
    def stages(self) -> list[str]:
        left_out = self.left_out
        return [name for name in STAGES if getattr(self, name) and name not in left_out]

    @property
    def selftested(self) -> list[str]:
        return [name for name in self.stages if self.stage(name).has_selftest(self)]

    @property
    def targets(self) -> list[str]:
        on_request = {"sensitivity": "depletion" in self.stages, "selftest": bool(self.selftested)}
        stages = self.stages
        if deciding := deciding_stages(self):
            stages.insert(stages.index(deciding[-1]) + 1, "decision")
        compared = ["comparison"] if compared_stages(self) else []
        return [*stages, *compared, *(name for name, possible in on_request.items() if possible), "report"]

    def builds_on(self, target: str) -> list[str]:
        routine = [name for name in self.stages if not self.stage(name).runs_only_when_named]
        fixed = {"all": ["report"], "report": [*routine, "decision", "comparison"]}
        fixed |= {"decision": deciding_stages(self), "comparison": compared_stages(self)}
        fixed |= {"sensitivity": ["depletion"], "selftest": self.selftested}
        return self.stage(target).builds_on(self) if target in self.stages else fixed.get(target, [])

    def stages_of(self, targets: Iterable[str]) -> list[str]:
        """All that these targets compute, and so must publish to keep the results consistent."""
        reached = set(targets)
        # Scenarios and the forecast are asked for under `advice`.
        if "advice" in reached and self.advice and (self.advice.scenarios or self.advice.forecast != "wade"):
            reached |= {"recruitment", "decision"}
        while earlier := {stage for target in reached for stage in self.builds_on(target)} - reached:
            reached |= earlier
        # The decision table costs nothing more, so it comes with its forecasts.
        if reached >= set(deciding_stages(self)):
            reached.add("decision")
        return [target for target in self.targets if target in reached]

    @property
    def has_survey(self) -> bool:
        return bool(self.survey and self.region)

    @property
    def years(self) -> list[int]:
        if self.first_year is None or self.last_year is None:
            return []
        return [year for year in range(self.first_year, self.last_year + 1) if year not in self._years_left_out]

    @property
    def missing_years(self) -> list[int]:
        """Those of `years` without a raw crab survey."""
        return [year for year in self.years if self.survey and year in self.survey.missing_years]

    @property
    def surveyed_years(self) -> list[int]:
        return [year for year in self.years if year not in self.missing_years]

    @model_validator(mode="after")
    def _sections_agree(self) -> Self:
        if not self.stages:
            reasons = "".join(f" {stage}: {reason}" for stage, reason in self.left_out.items())
            raise ValueError(f"nothing to run. Add a section for one of {', '.join(STAGES)}.{reasons}")
        if self.first_year is not None and self.last_year is not None and not self.years:
            raise ValueError(f"first_year {self.first_year} is after last_year {self.last_year}.")
        if (self.biomass or self.has_survey or self.simulation) and not self.years:
            raise ValueError("set first_year and last_year.")
        if self.has_survey and not self.surveyed_years:
            raise ValueError("survey.missing_years leaves no survey from first_year to last_year. Widen those years.")
        for name in self.stages:
            for earlier in self.builds_on(name):
                if earlier not in self.stages:
                    own_table = f", or your own table in {name}.series" if hasattr(self.stage(name), "series") else ""
                    raise ValueError(f"{name} needs a {earlier} section{own_table}.")
            self.stage(name).check_against(self)
        return self
