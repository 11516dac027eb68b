rule recruitment_series:
    input:
        series=data(CONFIG.recruitment.series),
        biomass=staged("biomass") if not CONFIG.recruitment.series else [],
        landings=rules.yearly_tables.output.landings if not CONFIG.recruitment.series else [],
    output:
        table=WORK / "recruitment_series.csv",
    log:
        LOGS / "recruitment_series.log",
    conda:
        ENVS / "bayes.yaml"
    params:
        step("recruitment_series", **model_settings("recruitment")),
    shell:
        RUN_STEP


rule fit_recruitment:
    input:
        table=WORK / "recruitment_series.csv",
        after=ancient(INPUTS_READ),
    output:
        folder=directory(staged("recruitment")),
    log:
        LOGS / "fit_recruitment.log",
    conda:
        ENVS / "bayes.yaml"
    params:
        step("recruitment", **model_settings("recruitment")),
    shell:
        RUN_STEP


if CONFIG.recruitment.series:
    READ_FIRST.append(rules.recruitment_series.output)
