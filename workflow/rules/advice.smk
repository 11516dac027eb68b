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
            step("advice.metrics_read", stock=CONFIG.name, first_year=CONFIG.first_year, last_year=CONFIG.last_year),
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
            step("advice.metrics", metrics=METRICS.model_dump(exclude={"series"})),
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
            step(
                "advice.metrics_present",
                metrics=METRICS.model_dump(exclude={"series"}),
                simulated=SIMULATED,
                labels=CONFIG.labels,
            ),
        shell:
            RUN_STEP

else:

    rule advise:
        """Give each fishing year its status and quota."""
        input:
            biomass=[] if CONFIG.advice.series else staged("biomass"),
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
                "advice.quota",
                advice=CONFIG.advice,
                stock=CONFIG.name,
                polygon=CONFIG.biomass and CONFIG.biomass.polygon,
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
            step(
                "advice.present",
                simulated=SIMULATED,
                labels=CONFIG.labels,
                **CONFIG.advice.model_dump(include={"blim_t", "busr_t", "flim", "harvest_rule"}),
            ),
        shell:
            RUN_STEP
