"""The `advice` section: a harvest rule on biomass, or three metrics with their reference points."""

from itertools import pairwise
from typing import TYPE_CHECKING, Annotated, Literal, Self

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat, field_validator, model_validator

from opilio.config.section import DataFile, Name, Section, Stage

if TYPE_CHECKING:
    from opilio.config.assessment import Config

Rate = Annotated[float, Field(ge=0, le=1)]
Share = Annotated[float, Field(gt=0, lt=1)]
CpuePredictor = Literal["exploitation_index", "combined_biomass_index", "nao_lagged"]
DiscardPredictor = Literal["weighted_cpue", "median_fishing_day", "exploitable_to_pre_recruit"]
_HARVEST_RULE_KEYS = ["blim_t", "busr_t", "flim", "harvest_rule"]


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


class AdviceSettings(Stage):
    blim_t: PositiveFloat | None = None
    """The limit reference point, on residual biomass. Required without `metrics`, as are the next three."""
    busr_t: PositiveFloat | None = None
    """The upper stock reference, on commercial biomass."""
    flim: Annotated[Rate, Field(gt=0)] | None = None
    """The limit exploitation rate, as a fraction."""
    harvest_rule: Annotated[list[tuple[NonNegativeFloat, Rate]], Field(min_length=1)] | None = None
    """Points of [commercial biomass in t, exploitation rate], joined by straight lines."""
    landings: DataFile | None = None
    """The stock's landings: year, landings_t."""
    assumed_landings_t: dict[int, NonNegativeFloat] = {}
    """For years that `landings` lacks, as `{2025: 18503}`. The report labels them as assumed."""
    series: DataFile | None = None
    """The user's own biomass table, in place of the kriged one."""
    commercial_category: Name = "commercial"
    """The survey category that the harvest rule and Busr read."""
    residual_category: Name = "residual"
    """The survey category that Blim reads."""
    metrics: Metrics | None = None
    """Status from catch rates, discards and egg clutches (Baker et al. 2021), in place of the harvest rule."""

    @field_validator("harvest_rule")
    @classmethod
    def _biomass_rises(cls, points: list[tuple[float, float]] | None) -> list[tuple[float, float]] | None:
        if any(later[0] <= earlier[0] for earlier, later in pairwise(points or [])):
            raise ValueError("list the points as [biomass_t, rate] by rising biomass.")
        return points

    @model_validator(mode="after")
    def _one_framework(self) -> Self:
        if self.metrics and (extra := [key for key in [*_HARVEST_RULE_KEYS, "series"] if getattr(self, key)]):
            raise ValueError(f"advice.{extra[0]} belongs to the harvest rule. Remove it, or remove advice.metrics.")
        if not self.metrics and (missing := [f"advice.{key}" for key in _HARVEST_RULE_KEYS if not getattr(self, key)]):
            raise ValueError(f"the harvest rule needs {', '.join(missing)}. For status alone, use advice.metrics.")
        return self

    def builds_on(self, config: "Config") -> list[str]:
        if self.metrics:
            return [] if self.metrics.series else [name for name in ("indicators", "fishery") if name in config.stages]
        return [] if self.series else ["biomass"]

    def check_against(self, config: "Config") -> None:
        if self.metrics:
            if not (self.metrics.series or self.builds_on(config)):
                raise ValueError("advice.metrics needs the fishery and indicators sections, or advice.metrics.series.")
        elif config.survey and not self.series:
            for name in (self.commercial_category, self.residual_category):
                if name not in config.survey.categories or config.survey.categories[name].unit != "t":
                    raise ValueError(f'advice needs the category "{name}" in survey.categories, with unit: t.')
