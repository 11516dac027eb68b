for stage in CONFIG.models:

    rule:
        name:
            f"{stage}_series"
        input:
            series=data(getattr(CONFIG, stage).series),
            biomass=staged("biomass") if CONFIG.uses_kriged_series(stage) else [],
            landings=rules.yearly_tables.output.landings if CONFIG.uses_kriged_series(stage) else [],
        output:
            table=WORK / f"{stage}_series.csv",
        log:
            LOGS / f"{stage}_series.log",
        conda:
            ENVS / "opilio.yaml"
        params:
            step(f"{stage}_series", **model_settings(stage)),
        shell:
            RUN_STEP

    rule:
        name:
            f"fit_{stage}"
        input:
            table=WORK / f"{stage}_series.csv",
            after=ancient(INPUTS_READ),
        output:
            folder=directory(staged(stage)),
        log:
            LOGS / f"fit_{stage}.log",
        conda:
            ENVS / "opilio.yaml"
        params:
            step(stage, **model_settings(stage)),
        shell:
            RUN_STEP
