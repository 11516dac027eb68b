rule read_logbooks:
    """Read the fishery's records, place them, and put numbers in place of the vessels' names."""
    input:
        logbooks=data(CONFIG.logbooks.file),
        shapes=rules.region.output.shapes if CONFIG.region else [],
    output:
        records=WORK / "logbooks/records.parquet",
        quality=WORK / "logbooks/quality.csv",
    log:
        LOGS / "read_logbooks.log",
    conda:
        ENVS / "core.yaml"
    params:
        step(
            "stages.logbooks.read.run",
            logbooks=CONFIG.logbooks,
            projection=CONFIG.region and CONFIG.region.projection,
            first_year=CONFIG.first_year,
            last_year=CONFIG.last_year,
        ),
    shell:
        RUN_STEP


READ_FIRST.append(rules.read_logbooks.output)
