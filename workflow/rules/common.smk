INPUTS_READ = WORK / "inputs.read"
# The outputs of the rules that read the user's files. No model starts before all are there.
READ_FIRST = []
COMPARISON = WORK / "comparison.csv" if CONFIG.biomass and CONFIG.biomass.published else []
SIMULATED = bool(CONFIG.simulation)


def data(name, year=None):
    """The files behind a name in the config; none if it is not set."""
    if not name:
        return []
    paths = ASSESSMENT.files(name) if year is None else [ASSESSMENT.file(name, year)]
    # A step's param holds the checksums of the user's files, and their dates must count for nothing.
    return [ancient(path) if path in WIRING.source_sha256 else path for path in paths]


def staged(stage):
    """The folder of a stage's tables, fits and maps; none if the config lacks the stage."""
    return WORK / "stages" / stage if stage in CONFIG.targets else []


def presented(stage):
    """The folder of a stage's figures and its section of the report."""
    return WORK / "sections" / stage if stage in CONFIG.targets else []


def selftest_batch(stage):
    return WORK / f"selftest/{stage}/{{batch}}.csv"


def sections_shown(wildcards):
    """The figures of biomass and advice wait for the report, so that those two targets stay quick."""
    undrawn = ["report"] if "report" in WIRING.run.stages else ["biomass", "advice"]
    return [presented(stage) for stage in WIRING.run.stages if stage not in [*undrawn, "biomass", "advice"]]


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
