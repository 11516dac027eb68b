def averaged_lags(wildcards):
    return expand(rules.variogram.output.lags, year=ASSESSMENT.variogram_window(int(wildcards.year)))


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
        step("variogram", variogram=CONFIG.biomass.variogram),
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
            "krige",
            variogram=CONFIG.biomass.variogram,
            kriging=CONFIG.biomass.kriging,
            units={name: category.unit for name, category in CONFIG.survey.categories.items()},
            projection=CONFIG.region.projection,
            spacing_km=CONFIG.region.grid_spacing_km,
            simulated=bool(CONFIG.simulation),
        ),
    shell:
        RUN_STEP


rule gather_biomass:
    """Join the years into the stage's tables and maps."""
    input:
        tow_densities=expand(rules.clean.output.densities, year=ASSESSMENT.survey_years),
        quality=expand(rules.clean.output.quality, year=ASSESSMENT.survey_years),
        tow_members=expand(rules.clean.output.tow_members, year=CONFIG.years),
        variogram_lags=expand(rules.variogram.output.lags, year=CONFIG.years),
        variograms=expand(rules.krige.output.variograms, year=CONFIG.years),
        variogram_models=expand(rules.krige.output.models, year=CONFIG.years),
        cross_validation=expand(rules.krige.output.cross_validation, year=CONFIG.years),
        checks=expand(rules.krige.output.checks, year=CONFIG.years),
        totals=expand(rules.krige.output.totals, year=CONFIG.years),
        maps=expand(rules.krige.output.map, year=CONFIG.years),
    output:
        folder=directory(staged("biomass")),
    log:
        LOGS / "gather_biomass.log",
    conda:
        ENVS / "core.yaml"
    params:
        step("biomass", estimator=CONFIG.biomass.kriging.estimator),
    shell:
        RUN_STEP
