rule clean:
    """Turn one year's tows and crabs into clean tables and densities, and account for every row."""
    input:
        tows=lambda wildcards: data(CONFIG.survey.tows, wildcards.year),
        crabs=lambda wildcards: data(CONFIG.survey.crabs, wildcards.year),
        soundings=rules.region.output.soundings,
        shapes=rules.region.output.shapes,
    output:
        densities=WORK / "years/{year}/densities.csv",
        tows=WORK / "years/{year}/tows.csv",
        crabs=WORK / "years/{year}/crabs.parquet",
        tow_members=WORK / "years/{year}/tow_members.csv",
        quality=WORK / "years/{year}/quality.csv",
    log:
        LOGS / "clean/{year}.log",
    conda:
        ENVS / "core.yaml"
    params:
        step("clean", survey=CONFIG.survey, projection=CONFIG.region.projection),
    shell:
        RUN_STEP


READ_FIRST.append(expand(rules.clean.output.quality, year=ASSESSMENT.survey_years))
