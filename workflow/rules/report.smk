if CONFIG.biomass:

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
                "biomass.present",
                biomass=CONFIG.biomass,
                spacing_km=CONFIG.region.grid_spacing_km,
                simulated=SIMULATED,
                labels=CONFIG.labels,
            ),
        shell:
            RUN_STEP


if CONFIG.advice and not CONFIG.advice.metrics:

    rule present_advice:
        """Draw the stock's status and the harvest rule, and write their section of the report."""
        input:
            stage=staged("advice"),
        output:
            folder=directory(presented("advice")),
        log:
            LOGS / "present_advice.log",
        conda:
            ENVS / "core.yaml"
        params:
            step(
                "advice.present",
                simulated=SIMULATED,
                labels=CONFIG.labels,
                **CONFIG.advice.model_dump(include={"blim_t", "busr_t", "flim", "harvest_rule"}),
            ),
        shell:
            RUN_STEP


rule write_report:
    """Write the report in English and in French."""
    input:
        stages=lambda wildcards: [staged(stage) for stage in stages_reported()],
        sections=lambda wildcards: [presented(stage) for stage in stages_reported()],
        supplied=ASSESSMENT.supplied_files(),
    output:
        folder=directory(staged("report")),
    log:
        LOGS / "write_report.log",
    conda:
        ENVS / "core.yaml"
    params:
        step("report.pages", provenance=asdict(WIRING.provenance)),
    shell:
        RUN_STEP


rule write_workbook:
    """Put every table, with its units, in one workbook."""
    input:
        stages=lambda wildcards: [staged(stage) for stage in stages_reported()],
    output:
        folder=directory(WORKBOOK),
    log:
        LOGS / "write_workbook.log",
    conda:
        ENVS / "core.yaml"
    params:
        step("report.workbook", simulated=SIMULATED or bool("depletion" in CONFIG.stages and DEPLETION_SIMULATED)),
    shell:
        RUN_STEP


if CONFIG.region:

    rule write_geopackage:
        """Put the polygons, strata and tows in one file for GIS tools."""
        input:
            shapes=rules.region.output.shapes,
            areas=rules.region.output.areas,
            strata=rules.region.output.strata,
            densities=expand(rules.clean.output.densities, year=CONFIG.years) if CONFIG.survey else [],
        output:
            folder=directory(GEOPACKAGE),
        log:
            LOGS / "write_geopackage.log",
        conda:
            ENVS / "core.yaml"
        params:
            step(
                "report.geopackage",
                projection=CONFIG.region.projection,
                units=CONFIG.survey and {name: category.unit for name, category in CONFIG.survey.categories.items()},
                simulated=SIMULATED,
            ),
        shell:
            RUN_STEP
