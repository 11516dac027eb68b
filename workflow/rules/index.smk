from opilio.stages.index.settings import FittingIndex, PresentingIndex, ReadingIndex, SelftestingIndex

INDEX = CONFIG.index


rule read_index:
    """Place every survey's tows in strata, and give each its count and offset."""
    input:
        **{f"survey_{number}": data(survey.file) for number, survey in enumerate(INDEX.surveys.values())},
        crab_tows=of_crab_survey(rules.clean.output.tows) if INDEX.crab_survey else [],
        crabs=of_crab_survey(rules.clean.output.crabs) if INDEX.crab_survey else [],
        densities=of_crab_survey(rules.clean.output.densities) if INDEX.crab_survey else [],
        odd_tows=of_crab_survey(rules.clean.output.odd_tows) if INDEX.crab_survey else [],
        region_strata=[] if INDEX.strata or INDEX.stratum_areas else rules.region.output.strata,
        shapes=data(INDEX.strata and INDEX.strata.file),
        stratum_areas=data(INDEX.stratum_areas),
    output:
        tows=WORK / "index/tows.parquet",
        areas=WORK / "index/areas.parquet",
        quality=WORK / "index/quality.csv",
        shares=WORK / "index/shares.csv",
    log:
        LOGS / "read_index.log",
    conda:
        ENVS / "core.yaml"
    params:
        step(
            "stages.index.read.run",
            ReadingIndex(index=INDEX, projection=CONFIG.region and CONFIG.region.projection, **READING_YEARS),
        ),
    shell:
        RUN_STEP


READ_FIRST.append(rules.read_index.output)


rule fit_index:
    """Fit the index with its vessels free and constrained, and again without its last years."""
    input:
        **rules.read_index.output,
        after=ancient(INPUTS_READ),
    output:
        folder=directory(staged("index")),
    log:
        LOGS / "fit_index.log",
    conda:
        ENVS / "jax.yaml"
    params:
        step("stages.index.steps.fit_models", FittingIndex(index=INDEX)),
    shell:
        RUN_STEP


rule present_index:
    """Draw the index and write its section of the report."""
    input:
        stage=staged("index"),
    output:
        folder=directory(presented("index")),
    log:
        LOGS / "present_index.log",
    conda:
        ENVS / "core.yaml"
    params:
        step("stages.index.section.run", PresentingIndex(index=INDEX, missing_years=CONFIG.missing_years, **PRESENTING)),
    shell:
        RUN_STEP


rule selftest_index:
    """Refit one batch of surveys simulated from the fitted index."""
    input:
        tows=rules.read_index.output.tows,
        areas=rules.read_index.output.areas,
        after=ancient(INPUTS_READ),
    output:
        replicates=selftest_batch("index"),
    log:
        LOGS / "selftest_index/{batch}.log",
    conda:
        ENVS / "jax.yaml"
    params:
        step("stages.index.steps.run_selftest", SelftestingIndex(index=INDEX, **SELFTESTING)),
    shell:
        RUN_STEP
