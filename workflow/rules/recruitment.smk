RULED = bool(CONFIG.advice and CONFIG.advice.harvest_rule)
DECISION = CONFIG.advice.model_dump(include={"harvest_rule", "scenarios", "catches_t"}) if RULED else {}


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
            stock=CONFIG.name,
            polygon=CONFIG.biomass and CONFIG.biomass.polygon,
            first_year=CONFIG.first_year,
            last_year=CONFIG.last_year,
            categories=CONFIG.recruitment.categories,
            quota_years=list(CONFIG.recruitment.quotas_t),
        ),
    shell:
        RUN_STEP


if CONFIG.recruitment.series:
    READ_FIRST.append(rules.recruitment_series.output)


rule fit_recruitment:
    """Forecast recruitment and biomass, with the risk of each quota, the decision table and the hindcasts."""
    input:
        table=rules.recruitment_series.output.table,
        advice=staged("advice") if "advice" in CONFIG.builds_on("recruitment") else [],
        scenario_tables=ADVICE_TABLES if RULED else [],
        after=ancient(INPUTS_READ),
    output:
        folder=directory(staged("recruitment")),
    log:
        LOGS / "fit_recruitment.log",
    conda:
        ENVS / "bayes.yaml"
    threads: max(1, min(4, workflow.cores // 2))
    params:
        step(
            "stages.recruitment.steps.fit_forecast",
            recruitment=CONFIG.recruitment.model_dump(exclude={"series", "categories", "blim_t", "busr_t", "flim"}),
            reference_points=CONFIG.recruitment.reference_points(CONFIG),
            seed=CONFIG.seed,
            **DECISION,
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
            simulated=SIMULATED,
            labels=CONFIG.labels,
            stock=CONFIG.name,
            **CONFIG.recruitment.model_dump(include={"start", "survival_years", "accepted_risk"}),
            harvest_rule=DECISION.get("harvest_rule"),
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
            selftest=CONFIG.selftest,
            seed=CONFIG.seed,
            stage_scale=CONFIG.recruitment.stage_scale,
            sampler=CONFIG.recruitment.model_dump(include={"draws", "target_accept"}),
        ),
    shell:
        RUN_STEP
