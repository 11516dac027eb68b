from opilio.stages.biomass.settings import (
    ComparingPublished,
    EstimatingSurvey,
    FindingLags,
    GatheringBiomass,
    KrigingSurvey,
    MatchingStrata,
    PresentingBiomass,
    ReadingTraps,
    SelftestingBiomass,
    TryingOddTows,
)

BIOMASS = CONFIG.biomass
CATEGORY_UNITS = {name: category.unit for name, category in CONFIG.survey.categories.items()}
SPACING_KM = CONFIG.region.grid_spacing_km
MAPPING_SURVEY = {
    "units": CATEGORY_UNITS,
    "mapped": BIOMASS.mapped,
    "projection": CONFIG.region.projection,
    "spacing_km": SPACING_KM,
    "simulated": SIMULATED,
}
KRIGED_YEARS = CONFIG.surveyed_years if BIOMASS.krige else []
BESIDE_KRIGING = {name: getattr(BIOMASS, name) for name in ("ogmap", "strap", "conditional_simulation", "trap_survey")}
TRAPS = BIOMASS.trap_survey
# A trap survey can go on in a year without a trawl survey, and the reverse.
TRAP_YEARS = [
    year for year in CONFIG.years if TRAPS and ASSESSMENT.file(TRAPS.sets, year) in ASSESSMENT.files(TRAPS.sets)
]
ESTIMATED_YEARS = sorted({*CONFIG.surveyed_years, *TRAP_YEARS}) if any(BESIDE_KRIGING.values()) else []
SELFTEST_YEAR = CONFIG.surveyed_years[-1]


rule variogram:
    """Compute one year's empirical variograms."""
    input:
        densities=rules.clean.output.densities,
        after=ancient(INPUTS_READ),
    output:
        lags=WORK / "years/{year}/lags.csv",
    log:
        LOGS / "variogram/{year}.log",
    conda:
        ENVS / "core.yaml"
    params:
        step("stages.biomass.steps.variogram.run", FindingLags(variogram=BIOMASS.variogram)),
    shell:
        RUN_STEP


rule krige:
    """Map one survey year and total it over each polygon."""
    input:
        densities=rules.clean.output.densities,
        tow_members=rules.clean.output.tow_members,
        lags=averaged_lags,
        nodes=rules.region.output.nodes,
        members=rules.region.output.members,
        areas=rules.region.output.areas,
    output:
        totals=WORK / "years/{year}/totals.csv",
        variograms=WORK / "years/{year}/variograms.csv",
        models=WORK / "years/{year}/models.csv",
        cross_validation=WORK / "years/{year}/cross_validation.csv",
        checks=WORK / "years/{year}/checks.csv",
        map=WORK / "maps/{year}.nc",
    log:
        LOGS / "krige/{year}.log",
    conda:
        ENVS / "core.yaml"
    params:
        step(
            "stages.biomass.steps.krige.run",
            KrigingSurvey(**MAPPING_SURVEY, variogram=BIOMASS.variogram, kriging=BIOMASS.kriging),
        ),
    shell:
        RUN_STEP


if TRAPS:

    rule read_trap_survey:
        """Turn a trap survey's files into clean sets and crabs for each year, and account for every row."""
        input:
            sets=data(TRAPS.sets),
            crabs=data(TRAPS.crabs),
            footprint=data(TRAPS.footprint and TRAPS.footprint.file),
            soundings=rules.region.output.soundings,
            nodes=rules.region.output.nodes,
            shapes=rules.region.output.shapes,
        output:
            years=[directory(WORK / f"years/{year}/traps") for year in TRAP_YEARS],
        log:
            LOGS / "read_trap_survey.log",
        conda:
            ENVS / "core.yaml"
        params:
            step(
                "stages.biomass.read.traps.run",
                ReadingTraps(
                    trap_survey=TRAPS,
                    categories=TRAPS.categories(BIOMASS.category),
                    survey=CONFIG.survey,
                    projection=CONFIG.region.projection,
                    years=TRAP_YEARS,
                ),
            ),
        shell:
            RUN_STEP

    READ_FIRST.append(rules.read_trap_survey.output)


if BIOMASS.strap and CONFIG.survey.names_strata:

    rule match_strata:
        """Find an area for each stratum that the tows name."""
        input:
            densities=of_crab_survey(rules.clean.output.densities),
            tow_members=of_crab_survey(rules.clean.output.tow_members),
            areas=rules.region.output.areas,
            shapes=rules.region.output.shapes,
            strata=rules.region.output.strata,
        output:
            matched=WORK / "years/strata.matched",
        log:
            LOGS / "match_strata.log",
        conda:
            ENVS / "core.yaml"
        params:
            step("stages.biomass.steps.strap.match_strata", MatchingStrata(years=CONFIG.surveyed_years)),
        shell:
            RUN_STEP

    READ_FIRST.append(rules.match_strata.output)


rule estimate:
    """Total one survey year by Ogmap, STRAP, conditional simulation and OgTrap, as configured."""
    input:
        densities=if_trawled(rules.clean.output.densities),
        tow_members=if_trawled(rules.clean.output.tow_members),
        traps=if_trapped,
        nodes=rules.region.output.nodes,
        members=rules.region.output.members,
        areas=rules.region.output.areas,
        shapes=rules.region.output.shapes,
        strata=rules.region.output.strata,
        after=ancient(INPUTS_READ),
    output:
        folder=directory(WORK / "years/{year}/estimates"),
    log:
        LOGS / "estimate/{year}.log",
    conda:
        ENVS / "core.yaml"
    params:
        step(
            "stages.biomass.steps.estimate.run",
            EstimatingSurvey(
                **MAPPING_SURVEY,
                **BESIDE_KRIGING,
                category=BIOMASS.category,
                polygon=BIOMASS.polygon,
                chosen_for_zones=BIOMASS.chosen_for_zones,
                krige=BIOMASS.krige,
                seed=CONFIG.seed,
            ),
        ),
    shell:
        RUN_STEP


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
            "stages.biomass.steps.odd_tows.run",
            TryingOddTows(
                biomass=BIOMASS,
                years=CONFIG.surveyed_years,
                survey_years=ASSESSMENT.survey_years,
                units=CATEGORY_UNITS,
                spacing_km=SPACING_KM,
                seed=CONFIG.seed,
            ),
        ),
    shell:
        RUN_STEP


rule gather_biomass:
    """Join the years into the stage's tables and maps."""
    input:
        tow_densities=expand(rules.clean.output.densities, year=ASSESSMENT.survey_years),
        quality=expand(rules.clean.output.quality, year=ASSESSMENT.survey_years),
        variogram_lags=expand(rules.variogram.output.lags, year=KRIGED_YEARS),
        variograms=expand(rules.krige.output.variograms, year=KRIGED_YEARS),
        variogram_models=expand(rules.krige.output.models, year=KRIGED_YEARS),
        cross_validation=expand(rules.krige.output.cross_validation, year=KRIGED_YEARS),
        mature_shares=MATURE_SHARES,
        checks=[
            *expand(rules.krige.output.checks, year=KRIGED_YEARS),
            rules.odd_tows.output.checks,
            rules.compare_years.output.checks,
        ],
        totals=expand(rules.krige.output.totals, year=KRIGED_YEARS),
        maps=expand(rules.krige.output.map, year=KRIGED_YEARS),
        estimates=expand(rules.estimate.output.folder, year=ESTIMATED_YEARS),
        published=PUBLISHED_TOTALS,
        comparison=COMPARISON if FILLED_YEARS else [],
        areas=rules.region.output.areas,
    output:
        folder=directory(staged("biomass")),
    log:
        LOGS / "gather_biomass.log",
    conda:
        ENVS / "core.yaml"
    params:
        step(
            "stages.biomass.steps.gather.run",
            GatheringBiomass(
                estimator=BIOMASS.chosen,
                zone_estimator=BIOMASS.zone_estimator,
                polygon=BIOMASS.polygon,
                units=CATEGORY_UNITS,
            ),
        ),
    shell:
        RUN_STEP


rule present_biomass:
    """Draw the survey's totals, maps and diagnostics, and write their section of the report."""
    input:
        stage=staged("biomass"),
        outlines=rules.region.output.outlines,
        comparison=COMPARISON,
    output:
        folder=directory(presented("biomass")),
    log:
        LOGS / "present_biomass.log",
    conda:
        ENVS / "core.yaml"
    params:
        step(
            "stages.biomass.section.totals.run",
            PresentingBiomass(
                **PRESENTING,
                biomass=BIOMASS,
                missing_years=CONFIG.missing_years,
                spacing_km=None if CONFIG.region.grid else SPACING_KM,
            ),
        ),
    shell:
        RUN_STEP


rule selftest_biomass:
    """Estimate again the totals of one batch of fields simulated from the last survey."""
    input:
        densities=expand(rules.clean.output.densities, year=SELFTEST_YEAR),
        tow_members=expand(rules.clean.output.tow_members, year=SELFTEST_YEAR),
        nodes=rules.region.output.nodes,
        members=rules.region.output.members,
        areas=rules.region.output.areas,
        after=ancient(INPUTS_READ),
    output:
        replicates=selftest_batch("biomass"),
    log:
        LOGS / "selftest_biomass/{batch}.log",
    conda:
        ENVS / "core.yaml"
    params:
        step(
            "stages.biomass.steps.selftest.run",
            SelftestingBiomass(
                **SELFTESTING, biomass=BIOMASS, year=SELFTEST_YEAR, units=CATEGORY_UNITS, spacing_km=SPACING_KM
            ),
        ),
    shell:
        RUN_STEP


if COMPARISON:

    rule compare_published:
        """Refuse a published part that is above its whole."""
        input:
            comparison=COMPARISON,
            members=rules.region.output.members,
        output:
            compared=WORK / "comparison.compared",
        log:
            LOGS / "compare_published.log",
        conda:
            ENVS / "core.yaml"
        params:
            step("stages.biomass.read.yearly.compare_published", ComparingPublished.of(CONFIG)),
        shell:
            RUN_STEP

    READ_FIRST.append(rules.compare_published.output)
