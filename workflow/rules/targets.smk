rule check:
    """Read every input. Models wait for this, so bad input stops a run before any of them."""
    input:
        rules.download.output.verified if ASSESSMENT.downloads else [],
        rules.yearly_tables.output,
        [WORK / f"{stage}_series.csv" for stage in CONFIG.models if not CONFIG.uses_kriged_series(stage)],
        expand(rules.clean.output.quality, year=ASSESSMENT.survey_years) if CONFIG.biomass else [],
    output:
        touch(INPUTS_READ),
    log:
        LOGS / "check.log",
    localrule: True


for stage in stages_of("all"):

    rule:
        name:
            stage
        input:
            published(stage),

    # Publishing waits for all that was asked for, so a failed run changes no result.
    rule:
        name:
            f"publish_{stage}"
        input:
            folder=staged(stage),
            after=every_requested_stage,
        output:
            headline=update(RESULTS / HEADLINE_FILES[stage]),
        log:
            LOGS / f"publish_{stage}.log",
        localrule: True
        conda:
            ENVS / "opilio.yaml"
        params:
            step(
                "publish",
                stage=stage,
                stages=CONFIG.stages,
                results_dir=RESULTS,
                ledger=WORK / f"stages/{stage}.published",
            ),
        shell:
            RUN_STEP
