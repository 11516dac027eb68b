from opilio.terminal.summary import ODD_TOWS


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
            "clean",
            survey=CONFIG.survey,
            projection=CONFIG.region.projection,
            first_assessed_year=None if "{year}" in CONFIG.survey.tows else CONFIG.first_year,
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
        step("compare_years", survey=CONFIG.survey, years=ASSESSMENT.survey_years),
    shell:
        RUN_STEP


if CONFIG.biomass:

    rule odd_tows:
        """Estimate the totals again without each odd tow."""
        input:
            odd_tows=of_crab_survey(rules.clean.output.odd_tows),
            densities=expand(rules.clean.output.densities, year=ASSESSMENT.survey_years),
            tow_members=of_crab_survey(rules.clean.output.tow_members),
            nodes=rules.region.output.nodes,
            members=rules.region.output.members,
            areas=rules.region.output.areas,
            shapes=rules.region.output.shapes,
            strata=rules.region.output.strata,
            after=ancient(INPUTS_READ),
        output:
            checks=WORK / "years/odd_tow_checks.csv",
        log:
            LOGS / "odd_tows.log",
        conda:
            ENVS / "core.yaml"
        params:
            step(
                "odd_tows",
                biomass=CONFIG.biomass,
                years=CONFIG.surveyed_years,
                survey_years=ASSESSMENT.survey_years,
                units={name: category.unit for name, category in CONFIG.survey.categories.items()},
                spacing_km=CONFIG.region.grid_spacing_km,
                seed=CONFIG.seed,
            ),
        shell:
            RUN_STEP


READ_FIRST.append(expand(rules.clean.output.quality, year=ASSESSMENT.survey_years))
READ_FIRST.append(rules.compare_years.output)
