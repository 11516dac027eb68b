"""Whether a failed check bears on this year's advice, and how it is told.

A check bears unless the config shows that the advice does not rest on what was checked. So one of a new stage, or
with a subject of a new form, bears.
"""

import math
import operator
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from opilio.base.language import say
from opilio.engine.config.schema import Config
from opilio.stages.advice.outputs import QUOTA_WHILE_CRITICAL
from opilio.stages.declared import outputs_by_target

type Reading = Mapping[str, str]
"""The year, category, polygon and method that a subject names, or some of them."""
type Use = Mapping[str, Collection[str]]
"""Survey totals that the advice uses: the names allowed in each part of a reading. A part left out allows all."""

# Each is a view of its own, which bears only where the advice is built on it.
_SIDE_STAGES = {"biomass", "production", "depletion", "sensitivity", "index", "habitat", "indicators", "fishery", "mse"}
_ESTIMATORS = {"kriging", "ogmap", "strap", "conditional_simulation", "ogtrap", "trap survey"}
_OF_EVERY_ESTIMATOR = {"survey", "published"}
# Of the indicators, the three metrics read only the clutches and the climate.
_SIDE_INDICATORS = {
    "maturity_misfit",
    "species_codes_that_lapse",
    "negative_eigenvalue_share",
    "pairs_without_correlation",
}
_OWN_FORECAST = {"recruitment": "model", "population": "population"}
_OF_A_FORECAST = {"hindcast_skill", "beats_ratio", "interval_misses"}
_SMALLEST_SHOWN = 0.001


def stated_stages(config: Config) -> list[str]:
    """Those whose results the advice states. Without an advice section, that is whatever estimates the stock."""
    stated = ["decision", "recruitment", "population", *(["advice"] if config.advice else ["production", "biomass"])]
    return [stage for stage in config.targets if stage in stated] or config.stages


@dataclass(frozen=True)
class Grounds:
    """What the advice of a config rests on."""

    config: Config
    forecasts: Collection[str] = ()
    """The `recruitment_source` of each scenario of the decision table, if there is one."""

    @cached_property
    def stages(self) -> list[str]:
        return self.config.stages_of(stated_stages(self.config))

    def _bears(self, stage: str, subject: str, check: str) -> bool:
        if stage == "comparison":
            return not all(map(self._is_unused_method, subject.split(" against ")))
        if stage == "selftest":
            return not self._is_aside(subject.partition(" ")[0])
        if self._is_aside(stage):
            return False
        if stage == "biomass":
            readings = self._readings(subject)
            return not readings or any(_is_in(reading, use) for reading in readings for use in self._uses)
        if stage in _OWN_FORECAST and check in _OF_A_FORECAST:
            return not self.forecasts or _OWN_FORECAST[stage] in self.forecasts
        if stage == "population" and check == "scale_from_priors":
            return not self.config.advice  # The advice takes only what is on the survey's scale.
        return not (stage == "indicators" and check in _SIDE_INDICATORS and stage not in stated_stages(self.config))

    def split(self, checks: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The failed rows of checks.csv that bear, and the other failed rows."""
        checks = checks.assign(subject=checks.subject.fillna(""))
        failed = checks[checks.passed.astype(str) != "True"]
        bearing = pd.Series(list(map(self._bears, failed.stage, failed.subject, failed.check)), failed.index, bool)
        # This one has a row for each year whose status is known, in order, and the earlier quotas are history.
        yearly = checks.index[checks.check == QUOTA_WHILE_CRITICAL.name]
        bearing &= ~failed.index.isin(yearly[:-1])
        # A hindcast's model of residual biomass serves only to score past forecasts of biomass, which choose nothing.
        fitted_to = checks.subject[checks.stage == "recruitment"].astype(str).str.extract(r"^residual to (\d+)$")[0]
        fitted_to = fitted_to.dropna().astype(int)
        bearing &= ~failed.index.isin(fitted_to.index[fitted_to < fitted_to.max()])
        return failed[bearing], failed[~bearing]

    def _is_aside(self, stage: str) -> bool:
        return stage in _SIDE_STAGES and {"sensitivity": "depletion"}.get(stage, stage) not in self.stages

    def _is_unused_method(self, method: str) -> bool:
        if method in _ESTIMATORS:
            return "biomass" not in self.stages or method != _as_checked(self.config.biomass.chosen)
        return self._is_aside({"delury": "fishery"}.get(method, method))

    def _readings(self, subject: str) -> list[Reading]:
        """Every way to read the whole subject as the config's own names. What follows a comma names a tow."""
        assert self.config.survey
        names: dict[str, Collection[str]] = {
            "year": [str(year) for year in self.config.years],
            "category": self.config.survey.categories,
            "polygon": self._polygons,
            "method": _ESTIMATORS | _OF_EVERY_ESTIMATOR,
        }
        partial: list[tuple[dict[str, str], str]] = [({}, f" {subject}")]
        for part, known in names.items():
            partial += [
                (read | {part: name}, rest.removeprefix(f" {name}"))
                for read, rest in partial
                for name in known
                if rest.startswith(f" {name}")
            ]
        return [read for read, rest in partial if read and (not rest or rest.startswith(", "))]

    @cached_property
    def _polygons(self) -> set[str]:
        assert self.config.region
        polygons, zones = self.config.region.polygons, self.config.advice and self.config.advice.zones
        return {self.config.biomass.polygon, *(polygons.use if polygons else ()), *(zones.polygons if zones else ())}

    @cached_property
    def _uses(self) -> list[Use]:
        readers = [stage for stage in self.stages if "biomass" in self.config.builds_on(stage)]
        stated = ["biomass"] if "biomass" in stated_stages(self.config) else []
        return [use for stage in readers + stated for use in self._uses_by(stage)]

    def _uses_by(self, stage: str) -> Iterator[Use]:
        config, biomass = self.config, self.config.biomass
        whole = _OF_EVERY_ESTIMATOR | {_as_checked(biomass.chosen), _as_checked(biomass.mapped)}
        in_zones = whole | {_as_checked(biomass.chosen_for_zones)}
        stocks = [name for own in (biomass.ogmap, biomass.conditional_simulation) if own for name in own.stocks]
        headline: dict[str, Collection[str]] = {"polygon": {biomass.polygon, *stocks}, "method": whole}
        if stage == "advice" and not config.advice.metrics:
            advice, last = config.advice, config.surveyed_years[-1]
            averaged = range(last, last - (biomass.variogram.average_years if biomass.krige else 1), -1)
            # The advice also says how the biomass has changed since the total before.
            with_totals = config.years if biomass.fill_missing_years else config.surveyed_years
            years = {str(year) for year in [*averaged, *with_totals[-2:]]}
            categories = {biomass.category, advice.commercial_category, advice.residual_category}
            yield headline | {"year": years, "category": categories}
            if advice.zones:
                yield {
                    "year": {str(last)},
                    "category": {advice.commercial_category},
                    "polygon": {*advice.zones.polygons, *advice.zones.buffers},
                    "method": in_zones,
                }
        elif stage == "recruitment":
            yield headline | {"category": {biomass.category, *dict(config.recruitment.categories).values()}}
        elif stage == "production":
            yield headline | {"category": {biomass.category, config.production.category}}
        elif stage == "population":
            yield headline
        else:
            yield {"method": in_zones | {"ogtrap", "trap survey"}}


def _as_checked(estimator: str) -> str:
    return "kriging" if estimator in ("ked", "ok") else estimator


def _is_in(reading: Reading, use: Use) -> bool:
    return all(name in use[part] for part, name in reading.items() if part in use)


def finding(stage: str, check: str, value: float, limit: float) -> str:
    """What a failed check found, as a sentence."""
    declared = outputs_by_target()[stage].checks[check]
    about = declared.about.said()
    if math.isnan(value) or math.isnan(limit):
        return say("{about}: could not be computed.", about=about)
    if math.isinf(value):
        return say("{about}: without bound, where the limit is {limit:,.3g}.", about=about, limit=limit)
    if (value, limit, declared.passes) == (0, 1, operator.ge):
        return say("{about}: no.", about=about)
    # A value has more than two digits only where it would not differ from its limit.
    digits = next((digits for digits in range(2, 10) if _to(digits, value) != _to(digits, limit)), 3)
    shown = {"about": about, "value": _to(digits, value), "limit": _to(max(digits, 3), limit)}
    if 0 < value < _SMALLEST_SHOWN <= limit:
        shown["value"] = _SMALLEST_SHOWN
        return say("{about}: less than {value:,.10g}, where the limit is {limit:,.10g}.", **shown)
    if value < limit:
        return say("{about}: {value:,.10g}, under the limit of {limit:,.10g}.", **shown)
    if value > limit:
        return say("{about}: {value:,.10g}, over the limit of {limit:,.10g}.", **shown)
    return say("{about}: {value:,.10g}, just at the limit.", **shown)


def _to(digits: int, value: float) -> float:
    """Significant digits, and all those before the decimal point."""
    return float(f"{value:.0f}" if abs(value) >= 10**digits else f"{value:.{digits}g}")


def remedy(stage: str, check: str) -> str:
    return outputs_by_target()[stage].checks[check].remedy.said()
