from opilio.stages.logbooks.settings import ReadingLogbooks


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
            ReadingLogbooks(
                logbooks=CONFIG.logbooks, projection=CONFIG.region and CONFIG.region.projection, **READING_YEARS
            ),
        ),
    shell:
        RUN_STEP


READ_FIRST.append(rules.read_logbooks.output)
