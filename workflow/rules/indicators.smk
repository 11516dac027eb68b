from opilio.stages.indicators import settings as indicator_settings

INDICATORS = CONFIG.indicators
INDICATOR_PARTS = WORK / "indicators"
INDICATOR_POLYGONS = CONFIG.region.polygon_names if CONFIG.region else []
INDICATOR_POLYGON = INDICATORS.main_polygon(CONFIG)
INDICATOR_CATEGORY = INDICATORS.main_category(CONFIG)
HAS_CRABS = CONFIG.has_survey and not CONFIG.survey.densities
# What gather_indicators joins. Each rule below adds its own.
indicator_parts = []


rule read_indicator_tables:
    """Read the user's tables of stomachs, predators, tags, climate and yearly indicators."""
    input:
        stomachs=indicator_file(INDICATORS.stomachs),
        predators=indicator_file(INDICATORS.predation),
        crab_biomass=indicator_file(INDICATORS.predation, "biomass"),
        tags=indicator_file(INDICATORS.tags),
        nao=indicator_file(INDICATORS.nao),
        exploitable_biomass=indicator_file(INDICATORS.nao, "biomass"),
        landings=indicator_file(INDICATORS.nao, "landings"),
        indicators=indicator_file(INDICATORS.ordination),
    output:
        tables=directory(INDICATOR_PARTS / "tables"),
        quality=directory(INDICATOR_PARTS / "tables_quality"),
    log:
        LOGS / "indicators/read.log",
    conda:
        ENVS / "core.yaml"
    params:
        step(
            "stages.indicators.read.read_tables",
            indicator_settings.ReadingTables(
                # A grid's polygons are named in its file.
                polygons=[] if CONFIG.region and CONFIG.region.grid else INDICATOR_POLYGONS,
                polygon=INDICATOR_POLYGON,
                rate_columns=INDICATORS.predation.rate_columns if INDICATORS.predation else [],
                tags=INDICATORS.tags,
                missing_codes=INDICATORS.ordination.missing_codes,
                **READING_YEARS,
            ),
        ),
    shell:
        RUN_STEP


READ_FIRST.append(rules.read_indicator_tables.output)
indicator_parts.append(rules.read_indicator_tables.output.quality)

if HAS_CRABS:

    rule crab_composition:
        """Tabulate sizes, instars, sexes, shells, clutches and disease."""
        input:
            **cleaned_survey("crabs"),
            after=ancient(INPUTS_READ),
        output:
            folder=directory(INDICATOR_PARTS / "composition"),
        log:
            LOGS / "indicators/composition.log",
        conda:
            ENVS / "core.yaml"
        params:
            step(
                "stages.indicators.steps.describe_composition",
                indicator_settings.DescribingComposition(
                    width_bin_mm=INDICATORS.width_bin_mm,
                    instars=INDICATORS.instars,
                    fecundity=INDICATORS.fecundity,
                    full_clutch_codes=INDICATORS.full_clutch_codes,
                    old_shell=INDICATORS.old_shell,
                    bitter_crab=INDICATORS.bitter_crab,
                    map_cell_km=INDICATORS.map_cell_km,
                    unclassed_females=INDICATORS.unclassed_females,
                ),
            ),
        shell:
            RUN_STEP

    rule size_at_maturity:
        """Fit the chance of a terminal moult, and find the widths at which it is a third, a half and two thirds."""
        input:
            **cleaned_survey("crabs"),
            after=ancient(INPUTS_READ),
        output:
            folder=directory(INDICATOR_PARTS / "maturity"),
        log:
            LOGS / "indicators/maturity.log",
        conda:
            ENVS / "core.yaml"
        params:
            step(
                "stages.indicators.steps.estimate_maturity",
                indicator_settings.EstimatingMaturity(
                    size_at_maturity=INDICATORS.size_at_maturity, unclassed_females=INDICATORS.unclassed_females
                ),
            ),
        shell:
            RUN_STEP


if CONFIG.has_survey:

    rule crab_distribution:
        """Find each category's centre, area, depth and temperature, and the thermal habitat."""
        input:
            **cleaned_survey("densities", *["crabs"] * HAS_CRABS),
            nodes=rules.region.output.nodes,
            members=rules.region.output.members,
            after=ancient(INPUTS_READ),
        output:
            folder=directory(INDICATOR_PARTS / "distribution"),
        log:
            LOGS / "indicators/distribution.log",
        conda:
            ENVS / "core.yaml"
        params:
            step(
                "stages.indicators.steps.describe_distribution",
                indicator_settings.DescribingDistribution(
                    distribution=INDICATORS.distribution,
                    unclassed_females=INDICATORS.unclassed_females,
                    by_female_maturity=[
                        name
                        for name, category in CONFIG.survey.categories.items()
                        if category.sex != "male" and category.mature is not None
                    ],
                ),
            ),
        shell:
            RUN_STEP

    rule total_mortality:
        """Compare each year's old-shelled biomass with the exploitable biomass of the year before."""
        input:
            **cleaned_survey("densities"),
            biomass=staged("biomass"),
            after=ancient(INPUTS_READ),
        output:
            folder=directory(INDICATOR_PARTS / "mortality"),
        log:
            LOGS / "indicators/mortality.log",
        conda:
            ENVS / "core.yaml"
        params:
            step(
                "stages.indicators.steps.estimate_mortality",
                indicator_settings.EstimatingMortality(mortality=INDICATORS.mortality),
            ),
        shell:
            RUN_STEP

    computed = ["crab_composition", "crab_distribution", "size_at_maturity"] if HAS_CRABS else ["crab_distribution"]
    indicator_parts += [getattr(rules, name).output.folder for name in [*computed, "total_mortality"]]


if INDICATORS.species:

    rule read_species:
        """Read which other species each tow caught."""
        input:
            species=indicator_file(INDICATORS.species),
            names=indicator_file(INDICATORS.species.names),
            tows=of_crab_survey(rules.clean.output.tows),
        output:
            tables=directory(INDICATOR_PARTS / "species_records"),
            quality=directory(INDICATOR_PARTS / "species_quality"),
        log:
            LOGS / "indicators/read_species.log",
        priority: 5
        conda:
            ENVS / "core.yaml"
        params:
            step(
                "stages.indicators.read.read_other_species",
                indicator_settings.ReadingSpecies(species=INDICATORS.species, survey=CONFIG.survey),
            ),
        shell:
            RUN_STEP

    rule other_species:
        """Tabulate, map and ordinate the other species, and relate them to crab density."""
        input:
            **cleaned_survey("densities"),
            records=rules.read_species.output.tables,
            after=ancient(INPUTS_READ),
        output:
            folder=directory(INDICATOR_PARTS / "species"),
        log:
            LOGS / "indicators/species.log",
        conda:
            ENVS / "core.yaml"
        params:
            step(
                "stages.indicators.steps.describe_species",
                indicator_settings.DescribingSpecies(
                    maps=INDICATORS.species.maps,
                    map_cell_km=INDICATORS.map_cell_km,
                    min_occurrence=INDICATORS.species.min_occurrence,
                    category=INDICATORS.species.category or INDICATOR_CATEGORY,
                ),
            ),
        shell:
            RUN_STEP

    READ_FIRST.append(rules.read_species.output)
    indicator_parts += [rules.read_species.output.quality, rules.other_species.output.folder]


if INDICATORS.stomachs or INDICATORS.tags:

    rule predators_and_tags:
        """Summarise stomachs and recaptures, and compute the predation index."""
        input:
            tables=rules.read_indicator_tables.output.tables,
            composition=rules.crab_composition.output.folder if HAS_CRABS else [],
            after=ancient(INPUTS_READ),
        output:
            folder=directory(INDICATOR_PARTS / "predators_and_tags"),
        log:
            LOGS / "indicators/predators_and_tags.log",
        conda:
            ENVS / "core.yaml"
        params:
            step(
                "stages.indicators.steps.describe_predators_and_tags",
                indicator_settings.DescribingPredators(predation=INDICATORS.predation),
            ),
        shell:
            RUN_STEP

    indicator_parts.append(rules.predators_and_tags.output.folder)


if INDICATORS.nao:

    rule nao_model:
        """Relate biomass to the lagged North Atlantic Oscillation and to exploitation."""
        input:
            tables=rules.read_indicator_tables.output.tables,
            biomass=staged("biomass"),
            fishery=staged("fishery") if INDICATORS.uses_exploitation_index(CONFIG) else [],
            landings=rules.yearly_tables.output.landings,
            after=ancient(INPUTS_READ),
        output:
            folder=directory(INDICATOR_PARTS / "climate"),
        log:
            LOGS / "indicators/climate.log",
        conda:
            ENVS / "core.yaml"
        params:
            step(
                "stages.indicators.steps.model_climate",
                indicator_settings.ModellingClimate(
                    nao=INDICATORS.nao,
                    category=INDICATOR_CATEGORY,
                    landings_polygon=CONFIG.biomass.polygon if CONFIG.biomass else INDICATOR_POLYGON,
                ),
            ),
        shell:
            RUN_STEP

    indicator_parts.append(rules.nao_model.output.folder)


rule gather_indicators:
    """Ordinate the yearly indicators, and join all parts into the stage's tables."""
    input:
        parts=indicator_parts,
        survey_checks=rules.compare_years.output.checks if CONFIG.has_survey and not CONFIG.biomass else [],
        tables=rules.read_indicator_tables.output.tables,
        biomass=staged("biomass"),
        after=ancient(INPUTS_READ),
    output:
        folder=directory(staged("indicators")),
    log:
        LOGS / "indicators/gather.log",
    conda:
        ENVS / "core.yaml"
    params:
        step(
            "stages.indicators.steps.gather",
            indicator_settings.GatheringIndicators(
                ordination=INDICATORS.ordination, polygon=INDICATOR_POLYGON, category=INDICATOR_CATEGORY
            ),
        ),
    shell:
        RUN_STEP


rule present_indicators:
    """Draw the indicators, and write their section of the report."""
    input:
        stage=staged("indicators"),
        outlines=rules.region.output.outlines if CONFIG.has_survey else [],
    output:
        folder=directory(presented("indicators")),
    log:
        LOGS / "indicators/present.log",
    conda:
        ENVS / "core.yaml"
    params:
        step(
            "stages.indicators.section.whole.run",
            indicator_settings.PresentingIndicators(
                indicators=INDICATORS,
                polygons=INDICATOR_POLYGONS,
                polygon=INDICATOR_POLYGON,
                category=INDICATOR_CATEGORY,
                missing_years=CONFIG.missing_years,
                **PRESENTING,
            ),
        ),
    shell:
        RUN_STEP
