"""Which of a config's methods estimate the same crabs in the same area. The comparison has no section of its own."""

from typing import TYPE_CHECKING

from opilio.base.settings import Presenting, StepSettings

if TYPE_CHECKING:
    from opilio.engine.config.schema import Config


class ComparisonPlan(StepSettings):
    category: str | None
    polygon: str
    unit: str
    fished: bool
    """Whether the category is the one that the landings come from."""
    methods: dict[str, str]
    """The stage of each."""
    estimators: dict[str, str]
    """For a method that reads the survey alone, its name in its stage's table."""
    left_out: dict[str, str]
    """The key of the reason, by method."""
    survey_is_relative: bool
    """The run scales the survey to DeLury's estimates, and nowhere takes it for the whole stock."""
    surveyed_before_fishery: list[str]
    production_catch_timing: str | None
    """None unless the production model is compared."""
    largest_unsampled_share: float
    natural_mortality: float
    survey_week: int
    residual_category: str | None
    """These last three are the depletion model's."""


def compared_stages(config: "Config") -> list[str]:
    """The stages that the comparison reads; none where there are not two methods."""
    plan = plan_comparison(config)
    if plan is None or len(plan.methods) < 2:
        return []
    # The fishery stage has landings, and knows which divisions there are.
    return [stage for stage in config.stages if stage in {*plan.methods.values(), "fishery"}]


def plan_comparison(config: "Config") -> ComparisonPlan | None:
    """Without a region, nothing says that two methods cover the same ground."""
    if not config.region:
        return None
    stages, biomass = config.stages, config.biomass
    depletion = config.depletion if "depletion" in stages else None
    fishery = config.fishery if "fishery" in stages else None
    exploitation = fishery.exploitation if fishery else None
    polygon = biomass.polygon if biomass else depletion.polygon(config) if depletion else None
    polygon = polygon or config.region.polygon_names[0]
    name = _fishable_category(config)
    category = config.survey.categories.get(name) if config.survey and name else None
    fished = category is None or (category.unit == "t" and category.sex != "female")

    estimators = _survey_estimators(config)
    methods = {method: "habitat" if method == "habitat" else "biomass" for method in estimators}
    left_out = {"ogtrap": "trap_index"} if biomass and biomass.trap_survey else {}
    if config.habitat and name not in config.habitat.modelled(config):
        left_out["habitat"] = "other_category"
    if depletion:
        methods["depletion"] = "depletion"
        left_out["leslie_delury"] = "fishing_grounds"
        if not fished or depletion.polygon(config) != polygon:
            left_out["depletion"] = "other_area" if fished else "other_category"
    if fishery and fishery.delury and config.logbooks:
        methods["delury"] = "fishery"
        left_out |= {} if fished else {"delury": "other_category"}
    if config.production:
        methods["production"] = "production"
        if config.production.series or config.production.category != name:
            left_out["production"] = "own_series" if config.production.series else "other_category"
    if population := config.population:
        methods["population"] = "population"
        if population.totals or population.categories.commercial != name:
            left_out["population"] = "own_series" if population.totals else "other_category"
    if "index" in stages:
        left_out["index"] = "relative_index"

    methods = {method: stage for method, stage in methods.items() if method not in left_out}
    absolute = _advises_from_survey(config) or {"depletion", "production"} & set(methods)
    model = depletion.model if depletion else None
    production = config.production if "production" in methods else None
    return ComparisonPlan(
        category=name,
        polygon=polygon,
        unit=category.unit if category else "t",
        fished=fished,
        methods=methods,
        estimators={method: estimator for method, estimator in estimators.items() if method in methods},
        left_out=left_out,
        survey_is_relative=bool("delury" in methods and exploitation and not exploitation.series and not absolute),
        surveyed_before_fishery=exploitation.surveyed_before_fishery if exploitation else [],
        production_catch_timing=production.catch_timing_of(config.name) if production else None,
        largest_unsampled_share=biomass.strap.max_unsampled_share if biomass and biomass.strap else 0,
        natural_mortality=model.natural_mortality if model else 0,
        survey_week=model.survey_week if model else 1,
        residual_category=depletion.survey_category if depletion else None,
    )


def _advises_from_survey(config: "Config") -> bool:
    return bool(config.advice and not config.advice.metrics and not config.advice.series)


def _fishable_category(config: "Config") -> str | None:
    if config.advice and _advises_from_survey(config):
        return config.advice.commercial_category
    if config.fishery and config.fishery.exploitation and config.fishery.exploitation.category:
        return config.fishery.exploitation.category
    if config.biomass:
        return config.biomass.category
    return next(iter(config.habitat.modelled(config)), None) if config.habitat else None


def _survey_estimators(config: "Config") -> dict[str, str]:
    estimators: dict[str, str] = {}
    if biomass := config.biomass:
        estimators |= {"kriging": biomass.mapped} if biomass.krige else {}
        estimators |= {name: name for name in ("ogmap", "strap", "conditional_simulation") if getattr(biomass, name)}
    return estimators | ({"habitat": "habitat_weighted"} if config.habitat else {})


class PresentingComparison(Presenting):
    plan: ComparisonPlan
