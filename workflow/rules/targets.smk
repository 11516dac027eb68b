rule check:
    """Read every input. Models wait for this, so bad input stops a run before any of them."""
    input:
        rules.download.output.verified if ASSESSMENT.downloads else [],
        READ_FIRST,
    output:
        touch(INPUTS_READ),
    log:
        LOGS / "check.log",
    localrule: True


rule publish:
    """Copy out the results once all that was asked for is there, so that a failed run changes none."""
    input:
        stages=lambda wildcards: [staged(stage) for stage in WIRING.run.stages],
        sections=sections_shown,
        supplied=ASSESSMENT.supplied_files(),
        after=INPUTS_READ,
    output:
        published=PUBLISHED,
    log:
        LOGS / "publish.log",
    localrule: True
    conda:
        ENVS / "core.yaml"
    params:
        uncached_step(
            "engine.publish.run",
            Publishing(
                provenance=WIRING.provenance,
                targets=CONFIG.targets,
                data_dir=str(ASSESSMENT.data_dir),
                config_dir=str(ASSESSMENT.config_dir),
            ),
        ),
    shell:
        RUN_STEP


for target in CONFIG.targets:

    rule:
        name:
            target
        input:
            PUBLISHED,
