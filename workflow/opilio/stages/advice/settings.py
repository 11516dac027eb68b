"""The `advice` section: a harvest rule on biomass, or three metrics with their reference points."""

from collections.abc import Sequence
from itertools import pairwise
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import (
    Field,
    NonNegativeFloat,
    NonNegativeInt,
    PositiveFloat,
    PositiveInt,
    field_validator,
    model_validator,
)

from opilio.base.settings import DataFile, Name, Presenting, ReadingYears, Section, Stage, StepSettings
from opilio.stages.advice.points import Rate, RulePoints
from opilio.stages.survey.settings.region import PolygonName

if TYPE_CHECKING:
    from opilio.engine.config.schema import Config

Share = Annotated[float, Field(gt=0, lt=1)]
CpuePredictor = Literal["exploitation_index", "combined_biomass_index", "nao_lagged"]
DiscardPredictor = Literal["weighted_cpue", "median_fishing_day", "exploitable_to_pre_recruit"]
ForecastChoice = Literal["wade", "population", "ratio", "no_change", "best"]
BASE_SCENARIO = "base"
_HARVEST_RULE_KEYS = ["blim_t", "busr_t", "flim", "harvest_rule"]


def points_in_tonnes(
    section: str, blim_t: float, busr_t: float, rule: Sequence[tuple[float, float]]
) -> dict[str, float]:
    """By key. A point of the rule at which the rate is nil, or stays as it was, says nothing of the stock's size."""
    points = {f"{section}.blim_t": blim_t, f"{section}.busr_t": busr_t}
    for place, (earlier, (biomass_t, rate)) in enumerate(pairwise([(0, 0), *rule]), 1):
        if biomass_t and rate not in (0, earlier[1]):
            points[f"advice.harvest_rule[{place}]"] = biomass_t
    return points


def refuse_blim_above_busr(blim_t: float | None, busr_t: float | None) -> None:
    if blim_t and busr_t and blim_t > busr_t:
        raise ValueError(
            f"blim_t, {blim_t:.10g}, is above busr_t, {busr_t:.10g}. The limit lies under the upper reference: "
            "look for swapped values, and give both in tonnes."
        )


class CpueMetric(Section):
    limit: PositiveFloat = 5
    """In kg a trap. A lower catch rate is critical."""
    upper_reference: PositiveFloat | None = None
    """From here up, the catch rate is healthy."""
    predictors: list[CpuePredictor] = Field(
        default=["exploitation_index", "combined_biomass_index", "nao_lagged"], min_length=1
    )
    """Each has a smooth in the model. Remove one that you have no data for."""


class DiscardMetric(Section):
    limit: Share = 0.2
    """A fraction of the catch. More discards are critical."""
    upper_reference: Share | None = None
    """From here down, discards are healthy. It lies under the limit."""
    predictors: list[DiscardPredictor] = Field(
        default=["weighted_cpue", "median_fishing_day", "exploitable_to_pre_recruit"], min_length=1
    )
    """Each has a smooth in the model. Remove one that you have no data for."""


class ClutchMetric(Section):
    limit: Share = 0.6
    """The fraction of mature females with a full clutch. Fewer are critical."""
    upper_reference: Share | None = None
    """From here up, clutches are healthy."""


class Metrics(Section):
    series: DataFile | None = None
    """Your own table by year and division, in place of the fishery and indicators stages."""
    cpue: CpueMetric = CpueMetric()
    discards: DiscardMetric = DiscardMetric()
    clutches: ClutchMetric = ClutchMetric()
    exploitation_rates: list[Rate] = Field(default=[0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6], min_length=1)
    """The scenarios for next year's exploitation rate index."""
    status_quo: Literal["rate", "landings"] = "rate"
    """What stays as it was last year in the scenario that gives the status. Both are projected."""
    basis_size: int = Field(default=5, ge=3)
    """The most functions in each smooth: mgcv's k."""
    min_years: int = Field(default=2, ge=2)
    """A division with fewer complete years is reported and left out of a model."""
    min_rows: int = Field(default=12, ge=6)
    """A model with fewer complete years, over all divisions, is not fitted."""
    hindcasts: NonNegativeInt = 5
    """Each of this many last years is projected from the years before it, to test the models."""
    max_extrapolation: NonNegativeFloat = 0.1
    """A check fails if a status rests on a predictor further outside its fitted range than this share of the range."""

    @model_validator(mode="after")
    def _upper_references_lie_on_the_good_side(self) -> Self:
        for name, side, sign in (("cpue", "above", 1), ("clutches", "above", 1), ("discards", "under", -1)):
            metric = getattr(self, name)
            if metric.upper_reference is not None and sign * (metric.upper_reference - metric.limit) <= 0:
                raise ValueError(f"{name}.upper_reference must lie {side} its limit, {metric.limit:g}.")
            if len(set(predictors := getattr(metric, "predictors", []))) < len(predictors):
                raise ValueError(f"{name}.predictors names a predictor twice.")
        return self


class SurveyBias(Section):
    since_year: int
    """The first survey that reads wrong."""
    share: float = Field(gt=-1, lt=1)
    """How far it reads too high: with 0.14, every quantity and its error is divided by 1.14."""


class Scenario(Section):
    """What differs from `base`."""

    survey_bias: SurveyBias | None = None
    """The models are fitted again to the rescaled surveys. The harvest rule still reads the survey as reported."""
    survival_series: DataFile | None = None
    """Survival is the mean of this table's last years, and is taken as known."""
    survival_years: PositiveInt = 5
    """How many of that table's years, up to the last survey."""
    survival_sd: NonNegativeFloat | None = None
    """The scatter of a year's survival; by default the model's, or 0 with `survival_series`."""
    recruitment_forecasts: DataFile | None = None
    """Another's forecasts, to replace ours where the table has the coming year."""


class Zones(Section):
    polygons: list[PolygonName] = Field(min_length=1)
    """The zones that share the quota, by their biomass. They must not overlap."""
    set_aside_t: NonNegativeFloat = 0
    """Taken off the quota before it is shared, as for the survey."""
    rates: dict[PolygonName, Rate] = {}
    """The highest exploitation rate that a zone accepts. What it forgoes is not fished."""
    buffers: dict[PolygonName, dict[PolygonName, Rate]] = {}
    """For a polygon between zones, the part of its biomass that counts for each, as `{buffer: {east: 1}}`."""
    shares: dict[PolygonName, Rate] = {}
    """Agreed shares. The other zones divide the rest by their biomass."""

    @model_validator(mode="after")
    def _zones_are_named_once_and_shares_add_up(self) -> Self:
        if len({*self.polygons, *self.buffers}) < len(self.polygons) + len(self.buffers):
            raise ValueError("a polygon is named twice in polygons and buffers, and would count twice.")
        named = {"rates": self.rates, "shares": self.shares} | {f"buffers.{k}": v for k, v in self.buffers.items()}
        for key, zones in named.items():
            if unknown := [zone for zone in zones if zone not in self.polygons]:
                raise ValueError(f'{key}: "{unknown[0]}" is not in advice.zones.polygons.')
            if key != "rates" and round(sum(zones.values()), 9) > 1:
                raise ValueError(f"{key} adds up to {sum(zones.values()):g}. Give fractions that add up to 1 at most.")
        if len(self.shares) == len(self.polygons) and round(sum(self.shares.values()), 9) < 1:
            raise ValueError("shares names every zone, and adds up to less than 1.")
        return self


class AdviceSettings(Stage):
    blim_t: PositiveFloat | None = None
    """The limit reference point, on residual biomass. Required without `metrics`, as are the next three."""
    busr_t: PositiveFloat | None = None
    """The upper stock reference, on commercial biomass."""
    flim: Annotated[Rate, Field(gt=0)] | None = None
    """The limit exploitation rate, as a fraction."""
    harvest_rule: RulePoints | None = None
    """Points of [commercial biomass in t, exploitation rate], joined by straight lines."""
    landings: DataFile | None = None
    """The stock's landings: year, landings_t."""
    assumed_landings_t: dict[int, NonNegativeFloat] = {}
    """For years that `landings` lacks, as `{2025: 18503}`. The report labels them as assumed."""
    tacs: DataFile | None = None
    """The quotas that were set, to draw with the landings: year, tac_t."""
    series: DataFile | None = None
    """The user's own biomass table, in place of the kriged one."""
    commercial_category: Name = "commercial"
    """The survey category that the harvest rule and Busr read."""
    residual_category: Name = "residual"
    """The survey category that Blim reads."""
    survey_error: Literal["interval", "se"] = "interval"
    """The bounds and probabilities of advice.csv follow the survey's own interval where that is wider than the
    lognormal of its standard error. With `se` they always follow that lognormal."""
    catches_t: list[NonNegativeFloat] = []
    """The decision table's catches, beside the rule's; by default round steps from a closure."""
    scenarios: dict[Name, Scenario] = {}
    """Named sets of assumptions for the decision table, beside `base`. `null` removes one."""
    forecast: ForecastChoice = "wade"
    """Whose forecast of recruitment feeds the decision table: the recruitment stage's, one of the population stage's,
    or the one with the best hindcasts."""
    zones: Zones | None = None
    """How zone_quotas.csv shares the rule's quota."""
    metrics: Metrics | None = None
    """Status from catch rates, discards and egg clutches (Baker et al. 2021), in place of the harvest rule."""

    @field_validator("scenarios", "assumed_landings_t", mode="before")
    @classmethod
    def _null_removes(cls, given: Any) -> Any:
        """So that a config can take out what the one that it extends has put in."""
        if isinstance(given, dict):
            return {key: value for key, value in given.items() if value is not None}
        return {} if given is None else given

    @field_validator("scenarios")
    @classmethod
    def _none_is_called_base(cls, scenarios: dict[str, Scenario]) -> dict[str, Scenario]:
        if BASE_SCENARIO in scenarios:
            raise ValueError(f'"{BASE_SCENARIO}" is the models as they are fitted. Give this scenario another name.')
        return scenarios

    @model_validator(mode="after")
    def _one_framework(self) -> Self:
        of_the_rule = [*_HARVEST_RULE_KEYS, "series", "tacs", "catches_t", "scenarios", "zones"]
        if self.metrics and (extra := [key for key in of_the_rule if getattr(self, key)]):
            raise ValueError(f"advice.{extra[0]} belongs to the harvest rule. Remove it, or remove advice.metrics.")
        if not self.metrics and (missing := [f"advice.{key}" for key in _HARVEST_RULE_KEYS if not getattr(self, key)]):
            raise ValueError(f"the harvest rule needs {', '.join(missing)}. For status alone, use advice.metrics.")
        refuse_blim_above_busr(self.blim_t, self.busr_t)
        return self

    def builds_on(self, config: "Config") -> list[str]:
        if self.metrics:
            return [] if self.metrics.series else [name for name in ("indicators", "fishery") if name in config.stages]
        return [] if self.series and not self.zones else ["biomass"]

    def check_against(self, config: "Config") -> None:
        lacking = [name for name in ("recruitment", "population") if name not in config.stages]
        if self.forecast != "wade" and lacking:
            raise ValueError(f"advice.forecast: {self.forecast} needs a {lacking[0]} section. Add it, or choose wade.")
        if self.metrics:
            if not (self.metrics.series or self.builds_on(config)):
                raise ValueError("advice.metrics needs the fishery and indicators sections, or advice.metrics.series.")
        elif config.survey and self.builds_on(config):
            for name in (self.commercial_category, self.residual_category):
                if name not in config.survey.categories or config.survey.categories[name].unit != "t":
                    raise ValueError(f'advice needs the category "{name}" in survey.categories, with unit: t.')
        if self.zones and config.region and config.biomass:
            for name in [*self.zones.polygons, *self.zones.buffers]:
                if not config.region.may_have(name):
                    raise ValueError(f'advice.zones: "{name}" is not in region.polygons.use.')
                if name == config.biomass.polygon and len(self.zones.polygons) > 1:
                    raise ValueError(f'advice.zones: "{name}" is the whole stock, so it overlaps the other zones.')


SECTION = AdviceSettings


class ReadingMetrics(ReadingYears):
    stock: str
    cpue: CpueMetric


class AdvisingByMetrics(StepSettings):
    metrics: Metrics


class PresentingMetrics(Presenting):
    metrics: Metrics


class ReadingAdviceTables(ReadingYears):
    """The names of the scenarios that have each table."""

    with_survival: list[str]
    with_forecasts: list[str]


class ComparingAdviceTables(StepSettings):
    busr_t: float
    points_t: dict[str, float]
    catches_t: dict[str, float]
    """Both by their key in the config."""

    @classmethod
    def of(cls, advice: AdviceSettings) -> Self:
        assert advice.blim_t and advice.busr_t and advice.harvest_rule
        catches_t = {"advice.catches_t": max(advice.catches_t, default=0)}
        catches_t["advice.zones.set_aside_t"] = advice.zones.set_aside_t if advice.zones else 0
        points_t = points_in_tonnes("advice", advice.blim_t, advice.busr_t, advice.harvest_rule)
        return cls(busr_t=advice.busr_t, points_t=points_t, catches_t=catches_t)


class _ApplyingRule(StepSettings):
    blim_t: float
    busr_t: float
    flim: float
    harvest_rule: tuple[tuple[float, float], ...]
    zones: Zones | None


class AdvisingQuota(_ApplyingRule):
    stock: str
    polygon: str | None
    commercial_category: str
    residual_category: str
    survey_error: Literal["interval", "se"]
    has_series: bool
    has_tacs: bool


class PresentingQuota(Presenting, _ApplyingRule):
    pass
