from opilio.stages.habitat import settings as habitat_settings

HABITAT = CONFIG.habitat
HABITAT_CATEGORIES = HABITAT.modelled(CONFIG)
HABITAT_GRID = {"projection": CONFIG.region.projection, "spacing_km": CONFIG.region.grid_spacing_km}


rule habitat_sites:
    """Read the stage's own tables, and give every tow, record and node its terrain and covariates."""
    input:
        **{f"covariate_{name}": data(table.file) for name, table in HABITAT.covariates.items()},
        **{f"survey_{name}": data(table.file) for name, table in HABITAT.surveys.items()},
        temperatures=data(HABITAT.temperature.extra and HABITAT.temperature.extra.file),
        logbooks=rules.read_logbooks.output.records if HABITAT.logbooks else [],
        tows=of_crab_survey(rules.clean.output.tows),
        nodes=rules.region.output.nodes,
        soundings=rules.region.output.soundings,
    output:
        grid=WORK / "habitat/sites/grid.parquet",
        records=WORK / "habitat/sites/records.parquet",
        temperatures=WORK / "habitat/sites/temperatures.parquet",
        quality=WORK / "habitat/sites/quality.csv",
    log:
        LOGS / "habitat/sites.log",
    conda:
        ENVS / "core.yaml"
    params:
        step(
            "stages.habitat.read.run",
            habitat_settings.ReadingSites(
                covariates=HABITAT.covariates,
                surveys=HABITAT.surveys,
                extra=HABITAT.temperature.extra,
                terrain_soundings=HABITAT.terrain_soundings,
                reference_week=HABITAT.reference_week,
                years=CONFIG.surveyed_years,
                **HABITAT_GRID,
            ),
        ),
    shell:
        RUN_STEP


READ_FIRST.append(rules.habitat_sites.output)


rule habitat_temperature:
    """Fit bottom temperature, and add its yearly fields to the records and the grid."""
    input:
        grid=rules.habitat_sites.output.grid,
        records=rules.habitat_sites.output.records,
        temperatures=rules.habitat_sites.output.temperatures,
        members=rules.region.output.members,
        after=ancient(INPUTS_READ),
    output:
        grid=WORK / "habitat/grid.parquet",
        records=WORK / "habitat/records.parquet",
        folder=directory(WORK / "habitat/temperature"),
    log:
        LOGS / "habitat/temperature.log",
    conda:
        ENVS / "core.yaml"
    params:
        step(
            "stages.habitat.steps.add_temperature",
            habitat_settings.FittingTemperature(
                position_basis=HABITAT.temperature.position_basis,
                varying_basis=HABITAT.temperature.varying_basis,
                week_basis=HABITAT.temperature.week_basis,
                fewest_records=HABITAT.temperature.fewest_records,
                season_weeks=HABITAT.temperature.season_weeks,
            ),
        ),
    shell:
        RUN_STEP


habitat_fields = rules.habitat_temperature.output

if HABITAT.species:

    rule habitat_species:
        """Ordinate the other species, and add each axis's yearly field to the records and the grid."""
        input:
            grid=rules.habitat_temperature.output.grid,
            records=rules.habitat_temperature.output.records,
            # From read_species, whose rule file comes later.
            species=WORK / "indicators/species_records",
            crabs=of_crab_survey(rules.clean.output.crabs),
        output:
            grid=WORK / "habitat/species_grid.parquet",
            records=WORK / "habitat/species_records.parquet",
            folder=directory(WORK / "habitat/species"),
        log:
            LOGS / "habitat/species.log",
        conda:
            ENVS / "core.yaml"
        params:
            step(
                "stages.habitat.steps.add_species",
                habitat_settings.FittingScores(
                    species=HABITAT.species, min_occurrence=CONFIG.indicators.species.min_occurrence
                ),
            ),
        shell:
            RUN_STEP

    habitat_fields = rules.habitat_species.output


rule habitat_fit:
    """Fit one category's presence and density, and simulate its totals."""
    input:
        grid=habitat_fields.grid,
        records=habitat_fields.records,
        densities=of_crab_survey(rules.clean.output.densities),
        members=rules.region.output.members,
        areas=rules.region.output.areas,
    output:
        folder=directory(WORK / "habitat/fits/{category}"),
    log:
        LOGS / "habitat/fit/{category}.log",
    conda:
        ENVS / "core.yaml"
    params:
        step(
            "stages.habitat.steps.fit_category",
            habitat_settings.FittingHabitat(
                terms=HABITAT.terms,
                position_basis=HABITAT.position_basis,
                yearly_position_basis=HABITAT.yearly_position_basis,
                covariate_basis=HABITAT.covariate_basis,
                cutoff=HABITAT.cutoff,
                draws=HABITAT.draws,
                effects={name: covariate.effect for name, covariate in HABITAT.covariates.items()},
                sources={category: HABITAT.other_sources(category, CONFIG) for category in HABITAT_CATEGORIES},
                seed=CONFIG.seed,
            ),
        ),
    shell:
        RUN_STEP


rule gather_habitat:
    """Join the categories into the stage's tables and maps, and set their errors beside kriging's."""
    input:
        fits=expand(rules.habitat_fit.output.folder, category=HABITAT_CATEGORIES),
        temperature=rules.habitat_temperature.output.folder,
        species=rules.habitat_species.output.folder if HABITAT.species else [],
        grid=habitat_fields.grid,
        quality=rules.habitat_sites.output.quality,
        tows=of_crab_survey(rules.clean.output.tows),
        tow_members=of_crab_survey(rules.clean.output.tow_members),
        biomass=staged("biomass"),
    output:
        folder=directory(staged("habitat")),
    log:
        LOGS / "habitat/gather.log",
    conda:
        ENVS / "core.yaml"
    params:
        step(
            "stages.habitat.steps.gather",
            habitat_settings.GatheringHabitat(
                units={name: CONFIG.survey.categories[name].unit for name in HABITAT_CATEGORIES},
                simulated=SIMULATED,
                **HABITAT_GRID,
            ),
        ),
    shell:
        RUN_STEP


rule present_habitat:
    """Draw the stage's figures and write its section of the report."""
    input:
        habitat=rules.gather_habitat.output.folder,
        biomass=staged("biomass"),
        outlines=rules.region.output.outlines,
    output:
        folder=directory(presented("habitat")),
    log:
        LOGS / "habitat/present.log",
    conda:
        ENVS / "core.yaml"
    params:
        step(
            "stages.habitat.section.run",
            habitat_settings.PresentingHabitat(
                category=HABITAT_CATEGORIES[0],
                polygon=CONFIG.biomass.polygon if CONFIG.biomass else CONFIG.region.polygon_names[0],
                cutoff=HABITAT.cutoff,
                draws=HABITAT.draws,
                missing_years=CONFIG.missing_years,
                **PRESENTING,
            ),
        ),
    shell:
        RUN_STEP
