# The file by which Snakemake knows that a stage is in the results folder.
HEADLINE_FILES = {
    "biomass": "tables/biomass.csv",
    "advice": "tables/advice.csv",
    "recruitment": "tables/recruitment_forecast.csv",
    "production": "tables/production_parameters.csv",
    "report": "report.en.html",
}
INPUTS_READ = WORK / "inputs.read"
COMPARISON = WORK / "comparison.csv" if CONFIG.biomass and CONFIG.biomass.published else []


def data(name):
    """The files behind a name in the config; none if it is not set."""
    return ASSESSMENT.with_sidecars(name) if name else []


def staged(stage):
    return WORK / "stages" / stage if stage in [*CONFIG.stages, "report"] else []


def stages_of(target):
    """The stages that a target computes, and so must publish to keep the results consistent."""
    if target in ("all", "report"):
        return [*CONFIG.stages, "report"]
    if CONFIG.uses_kriged_series(target):
        return ["biomass", target]
    return [target] if target in CONFIG.stages else []


def published(target):
    return [RESULTS / HEADLINE_FILES[stage] for stage in stages_of(target)]


def requested_targets():
    return sorted(workflow.dag_settings.targets) or ["all"]


def every_requested_stage(wildcards):
    stages = {stage for target in requested_targets() for stage in stages_of(target)}
    return [ancient(staged(stage)) for stage in sorted(stages)]


def averaged_lags(wildcards):
    return expand(rules.variogram.output.lags, year=ASSESSMENT.variogram_window(int(wildcards.year)))


def model_settings(stage):
    return {
        stage: getattr(CONFIG, stage),
        "stock": CONFIG.name,
        "polygon": CONFIG.biomass and CONFIG.biomass.polygon,
        "first_year": CONFIG.first_year,
        "last_year": CONFIG.last_year,
        "seed": CONFIG.seed,
        "simulated": bool(CONFIG.simulation),
        "cores": 1,
        "reference_points": CONFIG.advice and CONFIG.advice.model_dump(include={"blim_t", "busr_t", "flim"}),
    }
