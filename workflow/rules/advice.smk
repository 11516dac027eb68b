from opilio.stages.advice.settings import (
    AdvisingByMetrics,
    AdvisingQuota,
    ComparingAdviceTables,
    PresentingMetrics,
    PresentingQuota,
    ReadingAdviceTables,
    ReadingMetrics,
)

METRICS = CONFIG.advice.metrics

if METRICS and METRICS.series:

    rule read_metrics:
        """Read the user's own catch rates, discards, egg clutches and predictors."""
        input:
            series=data(METRICS.series),
        output:
            series=WORK / "metric_series.csv",
        log:
            LOGS / "read_metrics.log",
        conda:
            ENVS / "core.yaml"
        params:
            step(
                "stages.advice.read.read_metrics",
                ReadingMetrics(**READING_YEARS, stock=CONFIG.name, cpue=METRICS.cpue),
            ),
        shell:
            RUN_STEP

    READ_FIRST.append(rules.read_metrics.output)


if METRICS:

    rule advise_by_metrics:
        """Project catch rates and discards, and give each division the worst zone of its three metrics."""
        input:
            **{stage: staged(stage) for stage in CONFIG.builds_on("advice")},
            series=rules.read_metrics.output.series if METRICS.series else [],
            after=ancient(INPUTS_READ),
        output:
            folder=directory(staged("advice")),
        log:
            LOGS / "advise_by_metrics.log",
        conda:
            ENVS / "core.yaml"
        params:
            step("stages.advice.steps.metrics.run", AdvisingByMetrics(metrics=METRICS)),
        shell:
            RUN_STEP

    rule present_advice:
        """Draw the three metrics by division, and write their section of the report."""
        input:
            stage=staged("advice"),
        output:
            folder=directory(presented("advice")),
        log:
            LOGS / "present_advice.log",
        conda:
            ENVS / "core.yaml"
        params:
            step("stages.advice.section.metrics.run", PresentingMetrics(**PRESENTING, metrics=METRICS)),
        shell:
            RUN_STEP

else:
    QUOTA_RULE = {key: getattr(CONFIG.advice, key) for key in ("blim_t", "busr_t", "flim", "harvest_rule", "zones")}
    SCENARIOS = CONFIG.advice.scenarios
    WITH_SURVIVAL = [name for name in SCENARIOS if SCENARIOS[name].survival_series]
    WITH_FORECASTS = [name for name in SCENARIOS if SCENARIOS[name].recruitment_forecasts]

    rule read_advice_tables:
        """Read the quotas that were set, and the tables of the decision table's scenarios."""
        input:
            tacs=data(CONFIG.advice.tacs),
            survival_series=[data(SCENARIOS[name].survival_series)[0] for name in WITH_SURVIVAL],
            recruitment_forecasts=[data(SCENARIOS[name].recruitment_forecasts)[0] for name in WITH_FORECASTS],
        output:
            folder=directory(WORK / "advice_tables"),
        log:
            LOGS / "read_advice_tables.log",
        conda:
            ENVS / "core.yaml"
        params:
            step(
                "stages.advice.read.read_tables",
                ReadingAdviceTables(**READING_YEARS, with_survival=WITH_SURVIVAL, with_forecasts=WITH_FORECASTS),
            ),
        shell:
            RUN_STEP

    ADVICE_TABLES = (
        rules.read_advice_tables.output.folder if CONFIG.advice.tacs or WITH_SURVIVAL or WITH_FORECASTS else []
    )
    READ_FIRST.append(ADVICE_TABLES)

    rule compare_advice_tables:
        """Refuse landings, quotas, biomass and reference points that contradict each other."""
        input:
            series=rules.yearly_tables.output.series,
            landings=rules.yearly_tables.output.landings,
            tables=ADVICE_TABLES,
        output:
            compared=WORK / "advice_tables.compared",
        log:
            LOGS / "compare_advice_tables.log",
        conda:
            ENVS / "core.yaml"
        params:
            step("stages.advice.steps.agreement.compare_tables", ComparingAdviceTables.of(CONFIG.advice)),
        shell:
            RUN_STEP

    READ_FIRST.append(rules.compare_advice_tables.output)

    rule advise:
        """Give each fishing year its status and quota."""
        input:
            biomass=staged("biomass") if CONFIG.builds_on("advice") else [],
            tables=ADVICE_TABLES,
            series=rules.yearly_tables.output.series,
            landings=rules.yearly_tables.output.landings,
            after=ancient(INPUTS_READ),
        output:
            folder=directory(staged("advice")),
        log:
            LOGS / "advise.log",
        conda:
            ENVS / "core.yaml"
        params:
            step(
                "stages.advice.steps.quota.run",
                AdvisingQuota(
                    **QUOTA_RULE,
                    stock=CONFIG.name,
                    polygon=CONFIG.biomass and CONFIG.biomass.polygon,
                    commercial_category=CONFIG.advice.commercial_category,
                    residual_category=CONFIG.advice.residual_category,
                    survey_error=CONFIG.advice.survey_error,
                    has_series=bool(CONFIG.advice.series),
                    has_tacs=bool(CONFIG.advice.tacs),
                ),
            ),
        shell:
            RUN_STEP

    rule present_advice:
        """Draw the stock's status and the harvest rule, and write their section of the report."""
        input:
            stage=staged("advice"),
        output:
            folder=directory(presented("advice")),
        log:
            LOGS / "present_advice.log",
        conda:
            ENVS / "core.yaml"
        params:
            step("stages.advice.section.quota.run", PresentingQuota(**PRESENTING, **QUOTA_RULE)),
        shell:
            RUN_STEP
