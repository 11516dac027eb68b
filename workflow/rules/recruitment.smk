from opilio.stages.recruitment.settings import Forecasting, PresentingForecast, ReadingStages, SelftestingForecast

HARVEST_RULE = CONFIG.advice.harvest_rule if CONFIG.advice else None
SCENARIOS = CONFIG.advice.scenarios if CONFIG.advice else {}


rule recruitment_series:
    """Read and check the stages and landings: the user's own, or the kriged ones."""
    input:
        series=data(CONFIG.recruitment.series),
        biomass=[] if CONFIG.recruitment.series else staged("biomass"),
        landings=[] if CONFIG.recruitment.series else rules.yearly_tables.output.landings,
    output:
        table=WORK / "recruitment_series.csv",
    log:
        LOGS / "recruitment_series.log",
    conda:
        ENVS / "core.yaml"
    params:
        step(
            "stages.recruitment.read.run",
            ReadingStages(
                stock=CONFIG.name,
                polygon=CONFIG.biomass and CONFIG.biomass.polygon,
                categories=CONFIG.recruitment.categories,
                quotas_t=CONFIG.recruitment.quotas_t,
                points_t=CONFIG.recruitment.points_in_tonnes(CONFIG),
                **READING_YEARS,
            ),
        ),
    shell:
        RUN_STEP


if CONFIG.recruitment.series:
    READ_FIRST.append(rules.recruitment_series.output)


rule fit_recruitment:
    """Forecast recruitment and biomass, with the risk of each quota and the hindcasts."""
    input:
        table=rules.recruitment_series.output.table,
        advice=staged("advice") if "advice" in CONFIG.builds_on("recruitment") else [],
        after=ancient(INPUTS_READ),
    output:
        folder=directory(staged("recruitment")),
    log:
        LOGS / "fit_recruitment.log",
    priority: 4
    conda:
        ENVS / "bayes.yaml"
    threads: max(1, min(4, workflow.cores // 2))
    params:
        step(
            "stages.recruitment.steps.fit_forecast",
            Forecasting(
                recruitment=CONFIG.recruitment,
                reference_points=CONFIG.recruitment.reference_points(CONFIG) or None,
                harvest_rule=HARVEST_RULE,
                survey_biases={name: each.survey_bias for name, each in SCENARIOS.items() if each.survey_bias},
                hindcast_fits=CONFIG.outputs.hindcast_fits,
                seed=CONFIG.seed,
            ),
        ),
    shell:
        RUN_STEP


rule present_recruitment:
    """Draw the recruitment figures and write their section of the report."""
    input:
        stage=rules.fit_recruitment.output.folder,
        table=rules.recruitment_series.output.table,
    output:
        folder=directory(presented("recruitment")),
    log:
        LOGS / "present_recruitment.log",
    conda:
        ENVS / "core.yaml"
    params:
        step(
            "stages.recruitment.section.run",
            PresentingForecast(
                stock=CONFIG.name,
                recruitment=CONFIG.recruitment,
                has_harvest_rule=bool(HARVEST_RULE),
                **PRESENTING,
            ),
        ),
    shell:
        RUN_STEP


rule selftest_recruitment:
    """Forecast recruitment from one batch of simulated surveys."""
    input:
        stage=rules.fit_recruitment.output.folder,
        table=rules.recruitment_series.output.table,
    output:
        replicates=selftest_batch("recruitment"),
    log:
        LOGS / "selftest_recruitment/{batch}.log",
    conda:
        ENVS / "bayes.yaml"
    params:
        step(
            "stages.recruitment.steps.run_selftest",
            SelftestingForecast(
                stage_scale=CONFIG.recruitment.stage_scale,
                draws=CONFIG.recruitment.draws,
                target_accept=CONFIG.recruitment.target_accept,
                **SELFTESTING,
            ),
        ),
    shell:
        RUN_STEP


if "decision" in CONFIG.targets:

    include: "decision.smk"
