from opilio.engine.terminal.summary import ODD_TOWS
from opilio.stages.survey.settings.records import Cleaning, ComparingYears, FittingMatureShares

SURVEY = CONFIG.survey
MATURE_SHARES = WORK / "years/mature_shares.csv" if SURVEY.pools_years else []


if MATURE_SHARES:

    rule fit_mature_shares:
        """Fit the share of males that are mature at each size and shell, to the claws of all years."""
        input:
            tows=[path for year in ASSESSMENT.survey_years for path in data(SURVEY.tows, year)],
            crabs=[path for year in ASSESSMENT.survey_years for path in data(SURVEY.crabs, year)],
        output:
            shares=MATURE_SHARES,
        log:
            LOGS / "fit_mature_shares.log",
        conda:
            ENVS / "core.yaml"
        params:
            step(
                "stages.survey.steps.mature_shares.run",
                FittingMatureShares(survey=SURVEY, years=ASSESSMENT.survey_years),
            ),
        shell:
            RUN_STEP


rule clean:
    """Turn one year's tows and crabs into clean tables and densities, and account for every row."""
    input:
        **{"soundings" if CONFIG.region.bathymetry else "grid_depths": rules.region.output.soundings},
        tows=lambda wildcards: data(SURVEY.tow_file, wildcards.year),
        crabs=lambda wildcards: data(SURVEY.crabs, wildcards.year),
        stratum_areas=lambda wildcards: data(SURVEY.stratum_areas, wildcards.year),
        mature_shares=MATURE_SHARES,
        shapes=rules.region.output.shapes,
    output:
        densities=WORK / "years/{year}/densities.csv",
        tows=WORK / "years/{year}/tows.csv",
        crabs=WORK / "years/{year}/crabs.parquet",
        tow_members=WORK / "years/{year}/tow_members.csv",
        quality=WORK / "years/{year}/quality.csv",
        odd_tows=WORK / ODD_TOWS,
        checks=WORK / "years/{year}/survey_checks.csv",
    log:
        LOGS / "clean/{year}.log",
    conda:
        ENVS / "core.yaml"
    params:
        step(
            "stages.survey.steps.clean.clean_year",
            Cleaning(
                survey=SURVEY,
                projection=CONFIG.region.projection,
                first_assessed_year=None if "{year}" in SURVEY.tow_file else CONFIG.first_year,
            ),
        ),
    shell:
        RUN_STEP


rule compare_years:
    """Refuse a unit that changes between years, and give each of the survey's checks once."""
    input:
        tows=expand(rules.clean.output.tows, year=ASSESSMENT.survey_years),
        crabs=expand(rules.clean.output.crabs, year=ASSESSMENT.survey_years),
        densities=expand(rules.clean.output.densities, year=ASSESSMENT.survey_years) if SURVEY.densities else [],
        checks=expand(rules.clean.output.checks, year=ASSESSMENT.survey_years),
    output:
        typical=WORK / "years/typical.csv",
        checks=WORK / "years/survey_checks.csv",
    log:
        LOGS / "compare_years.log",
    conda:
        ENVS / "core.yaml"
    params:
        step(
            "stages.survey.steps.clean.compare_years",
            ComparingYears(survey=SURVEY, years=ASSESSMENT.survey_years),
        ),
    shell:
        RUN_STEP


READ_FIRST.append(expand(rules.clean.output.quality, year=ASSESSMENT.survey_years))
READ_FIRST.append(rules.compare_years.output)
