from opilio.engine.terminal.summary import ODD_TOWS
from opilio.stages.survey.settings.records import Cleaning, ComparingYears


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
        odd_tows=WORK / ODD_TOWS,
    log:
        LOGS / "clean/{year}.log",
    conda:
        ENVS / "core.yaml"
    params:
        step(
            "stages.survey.steps.clean.clean_year",
            Cleaning(
                survey=CONFIG.survey,
                projection=CONFIG.region.projection,
                first_assessed_year=None if "{year}" in CONFIG.survey.tows else CONFIG.first_year,
            ),
        ),
    shell:
        RUN_STEP


rule compare_years:
    """Refuse a unit that changes between years. No result is made from its output."""
    input:
        tows=expand(rules.clean.output.tows, year=ASSESSMENT.survey_years),
        crabs=expand(rules.clean.output.crabs, year=ASSESSMENT.survey_years),
    output:
        typical=WORK / "years/typical.csv",
    log:
        LOGS / "compare_years.log",
    conda:
        ENVS / "core.yaml"
    params:
        step(
            "stages.survey.steps.clean.compare_years",
            ComparingYears(survey=CONFIG.survey, years=ASSESSMENT.survey_years),
        ),
    shell:
        RUN_STEP


READ_FIRST.append(expand(rules.clean.output.quality, year=ASSESSMENT.survey_years))
READ_FIRST.append(rules.compare_years.output)
