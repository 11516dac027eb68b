INPUTS_READ = WORK / "inputs.read"
# The outputs of the rules that read the user's files. No model starts before all are there.
READ_FIRST = []
COMPARISON = WORK / "comparison.csv" if CONFIG.biomass and CONFIG.biomass.published else []
SIMULATED = bool(CONFIG.simulation)
PRESENTING = {"simulated": SIMULATED, "labels": CONFIG.labels}
READING_YEARS = {"first_year": CONFIG.first_year, "last_year": CONFIG.last_year}
SELFTESTING = {"selftest": CONFIG.selftest, "seed": CONFIG.seed}
# A folder is published with the stage whose name it has.
WORKBOOK = WORK / "workbook/report"
ADVICE_DOCUMENT = WORK / "advice_document/report"
GEOPACKAGE = WORK / "geopackage/report"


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


def stages_reported():
    """For input functions only. A sensitivity run follows the model that it varies."""
    stages = [stage for stage in WIRING.run.stages if stage != "report"]
    return sorted(stages, key=lambda stage: stages.index("depletion" if stage == "sensitivity" else stage))


def sections_shown(wildcards):
    """The figures of biomass and advice wait for the report, so that those two targets stay quick."""
    if "report" not in WIRING.run.stages:
        return [presented(stage) for stage in stages_reported() if stage not in ("biomass", "advice")]
    return [*map(presented, stages_reported()), ADVICE_DOCUMENT, WORKBOOK, *([GEOPACKAGE] if CONFIG.region else [])]


def of_crab_survey(output):
    return expand(output, year=CONFIG.surveyed_years)


def indicator_file(section, key="file"):
    return data(section and getattr(section, key))


def cleaned_survey(*names):
    yearly = {name: of_crab_survey(getattr(rules.clean.output, name)) for name in ("tows", "tow_members", *names)}
    return yearly | {"areas": rules.region.output.areas}


def if_trawled(output):
    return lambda wildcards: [] if int(wildcards.year) in CONFIG.missing_years else expand(output, year=wildcards.year)


def if_trapped(wildcards):
    return WORK / f"years/{wildcards.year}/traps" if int(wildcards.year) in TRAP_YEARS else []


def averaged_lags(wildcards):
    return expand(rules.variogram.output.lags, year=ASSESSMENT.variogram_window(int(wildcards.year)))
