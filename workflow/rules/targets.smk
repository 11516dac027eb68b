rule check:
    """Read every input. Models wait for this, so bad input stops a run before any of them."""
    input:
        rules.download.output.files if ASSESSMENT.downloads else [],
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
                data_dir=str(WIRING.recorded_data_dir),
                config_dir=str(ASSESSMENT.config_dir),
            ),
        ),
    shell:
        RUN_STEP


rule published_file:
    """Lets any published file be a target, or another rule's input. It runs nothing: `publish` makes them together."""
    input:
        PUBLISHED,
    output:
        WIRING.results / "{published_file}",
    wildcard_constraints:
        published_file=PUBLISHED_FILE,
    localrule: True


for target in CONFIG.targets:

    rule:
        name:
            target
        input:
            PUBLISHED,
            WIRING.published_files,
