from opilio.base.settings import NoSettings, ReadingYears
from opilio.stages.population.settings import (
    Fitting,
    Hindcasting,
    JoiningSurveys,
    KrigingStages,
    PresentingPopulation,
    SelftestingPopulation,
)

POPULATION = CONFIG.population
OWN_STAGES = WORK / "population/own_stages.csv" if POPULATION.series else []
OWN_TOTALS = WORK / "population/own_totals.csv" if POPULATION.totals else []
KRIGED_STAGES = WORK / "population/kriged_stages.csv"
POPULATION_RULE = CONFIG.advice.harvest_rule if CONFIG.advice else None

if POPULATION.series or POPULATION.totals:

    rule read_population:
        """Read the user's own stages, biomass and landings."""
        input:
            stages=data(POPULATION.series),
            totals=data(POPULATION.totals),
        output:
            stages=OWN_STAGES,
            totals=OWN_TOTALS,
        log:
            LOGS / "read_population.log",
        conda:
            ENVS / "core.yaml"
        params:
            step("stages.population.read.read_own_tables", ReadingYears(**READING_YEARS)),
        shell:
            RUN_STEP

    READ_FIRST.append(rules.read_population.output)


if POPULATION.kriges:

    rule krige_stages:
        """Total the 16 stages of males in every survey."""
        input:
            **{
                name: expand(getattr(rules.clean.output, name), year=ASSESSMENT.survey_years)
                for name in ("densities", "tows", "crabs", "tow_members")
            },
            nodes=rules.region.output.nodes,
            members=rules.region.output.members,
            areas=rules.region.output.areas,
            after=ancient(INPUTS_READ),
        output:
            stages=KRIGED_STAGES,
        log:
            LOGS / "krige_stages.log",
        conda:
            ENVS / "core.yaml"
        params:
            step(
                "stages.population.steps.krige.run",
                KrigingStages(
                    stages=POPULATION.stages,
                    survey_years=ASSESSMENT.survey_years,
                    windows={year: ASSESSMENT.variogram_window(year) for year in CONFIG.surveyed_years},
                    polygon=CONFIG.biomass.polygon,
                    variogram=CONFIG.biomass.variogram,
                    kriging=CONFIG.biomass.kriging.model_copy(update={"estimator": CONFIG.biomass.mapped}),
                    spacing_km=CONFIG.region.grid_spacing_km,
                ),
            ),
        shell:
            RUN_STEP


rule population_surveys:
    """Join the stages to each year's biomass and landings, and check that they agree."""
    input:
        stages=OWN_STAGES or KRIGED_STAGES,
        totals=OWN_TOTALS,
        biomass=[] if POPULATION.totals else staged("biomass"),
        landings=[] if POPULATION.totals else rules.yearly_tables.output.landings,
    output:
        folder=directory(WORK / "population/surveys"),
    log:
        LOGS / "population_surveys.log",
    conda:
        ENVS / "core.yaml"
    params:
        step(
            "stages.population.read.join_surveys",
            JoiningSurveys(
                stock=CONFIG.name, polygon=CONFIG.biomass and CONFIG.biomass.polygon, categories=POPULATION.categories
            ),
        ),
    shell:
        RUN_STEP


if POPULATION.series and POPULATION.totals:
    READ_FIRST.append(rules.population_surveys.output)


rule fit_population:
    """Fit the population model, and forecast four surveys."""
    input:
        surveys=rules.population_surveys.output.folder,
        after=ancient(INPUTS_READ),
    output:
        folder=directory(WORK / "population/fitted"),
    log:
        LOGS / "fit_population.log",
    priority: 3
    conda:
        ENVS / "bayes.yaml"
    params:
        step(
            "stages.population.steps.sample.fit_population",
            Fitting(
                model=POPULATION.model,
                draws=POPULATION.draws,
                quotas_t=(CONFIG.recruitment.quotas_t if CONFIG.recruitment else {}) | POPULATION.quotas_t,
                harvest_rule=POPULATION_RULE,
                seed=CONFIG.seed,
            ),
        ),
    shell:
        RUN_STEP


rule hindcast_population:
    """Forecast from each of the last surveys, blind to those after it."""
    input:
        surveys=rules.population_surveys.output.folder,
        after=ancient(INPUTS_READ),
    output:
        hindcasts=WORK / "population/hindcasts.csv",
        checks=WORK / "population/hindcast_checks.csv",
    log:
        LOGS / "hindcast_population.log",
    priority: 3
    conda:
        ENVS / "bayes.yaml"
    params:
        step(
            "stages.population.steps.sample.hindcast_population",
            Hindcasting(
                model=POPULATION.model,
                hindcasts=POPULATION.hindcasts,
                draws=POPULATION.hindcast_draws,
                seed=CONFIG.seed,
            ),
        ),
    shell:
        RUN_STEP


rule gather_population:
    """Score every method's hindcasts, and set the kriged stages beside the user's."""
    input:
        surveys=rules.population_surveys.output.folder,
        fitted=rules.fit_population.output.folder,
        hindcasts=rules.hindcast_population.output.hindcasts if POPULATION.hindcasts else [],
        hindcast_checks=rules.hindcast_population.output.checks if POPULATION.hindcasts else [],
        recruitment=staged("recruitment") if "recruitment" in CONFIG.builds_on("population") else [],
        kriged=KRIGED_STAGES if POPULATION.series and POPULATION.compare_kriged else [],
    output:
        folder=directory(staged("population")),
    log:
        LOGS / "gather_population.log",
    conda:
        ENVS / "core.yaml"
    params:
        step("stages.population.steps.gather.run", NoSettings()),
    shell:
        RUN_STEP


rule present_population:
    """Draw the population model's figures and write their section of the report."""
    input:
        stage=rules.gather_population.output.folder,
        surveys=rules.population_surveys.output.folder,
    output:
        folder=directory(presented("population")),
    log:
        LOGS / "present_population.log",
    conda:
        ENVS / "core.yaml"
    params:
        step(
            "stages.population.section.run",
            PresentingPopulation(
                stock=CONFIG.name, population=POPULATION, has_harvest_rule=bool(POPULATION_RULE), **PRESENTING
            ),
        ),
    shell:
        RUN_STEP


rule selftest_population:
    """Refit the population model to one batch of simulated stocks."""
    input:
        surveys=rules.population_surveys.output.folder,
        fitted=rules.fit_population.output.folder,
    output:
        replicates=selftest_batch("population"),
    log:
        LOGS / "selftest_population/{batch}.log",
    conda:
        ENVS / "bayes.yaml"
    params:
        step(
            "stages.population.steps.sample.run_selftest",
            SelftestingPopulation(model=POPULATION.model, draws=POPULATION.hindcast_draws, **SELFTESTING),
        ),
    shell:
        RUN_STEP
