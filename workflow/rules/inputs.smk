if ASSESSMENT.downloads:

    rule download:
        """Fetch the public data by commit, and check its SHA-256."""
        input:
            sources=ASSESSMENT.setting_file(CONFIG.download.sources),
        output:
            files=[update(path) for path in ASSESSMENT.supplied_files()],
            # Without this, files put there by hand would never be checked.
            verified=touch(DOWNLOADS_VERIFIED),
        log:
            LOGS / "download.log",
        conda:
            ENVS / "core.yaml"
        params:
            uncached_step("download", url=CONFIG.download.url),
        shell:
            RUN_STEP


rule yearly_tables:
    """Read the landings, the user's own series and the estimates to compare with."""
    input:
        landings=data(CONFIG.advice and CONFIG.advice.landings),
        series=data(CONFIG.advice and CONFIG.advice.series),
        published=data(CONFIG.biomass and CONFIG.biomass.published),
    output:
        landings=WORK / "landings.csv",
        series=WORK / "series.csv",
        comparison=COMPARISON,
    log:
        LOGS / "yearly_tables.log",
    conda:
        ENVS / "core.yaml"
    params:
        step(
            "yearly_tables",
            first_year=CONFIG.first_year,
            last_year=CONFIG.last_year,
            source="truth" if CONFIG.simulation else "published",
        ),
    shell:
        RUN_STEP


READ_FIRST.append(rules.yearly_tables.output)


# `opilio check` keeps going, but a failed job still holds back those that need its output.
onerror:
    if workflow.execution_settings.keep_going:
        from opilio.jobs.hidden_faults import print_hidden_faults

        print_hidden_faults(workflow.dag)
