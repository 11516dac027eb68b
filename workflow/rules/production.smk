rule production_series:
    input:
        series=data(CONFIG.production.series),
        biomass=staged("biomass") if not CONFIG.production.series else [],
        landings=rules.yearly_tables.output.landings if not CONFIG.production.series else [],
    output:
        table=WORK / "production_series.csv",
    log:
        LOGS / "production_series.log",
    conda:
        ENVS / "bayes.yaml"
    params:
        step("production_series", **model_settings("production")),
    shell:
        RUN_STEP


rule fit_production:
    input:
        table=WORK / "production_series.csv",
        after=ancient(INPUTS_READ),
    output:
        folder=directory(staged("production")),
    log:
        LOGS / "fit_production.log",
    conda:
        ENVS / "bayes.yaml"
    params:
        step("production", **model_settings("production")),
    shell:
        RUN_STEP


if CONFIG.production.series:
    READ_FIRST.append(rules.production_series.output)
