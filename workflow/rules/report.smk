from opilio.report.settings import WritingLayers, WritingPages, WritingWorkbook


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
        step("report.steps.write_pages", WritingPages(provenance=WIRING.provenance)),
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
        step(
            "report.steps.write_tables",
            WritingWorkbook(simulated=SIMULATED or bool("depletion" in CONFIG.stages and DEPLETION_SIMULATED)),
        ),
    shell:
        RUN_STEP


if CONFIG.region:

    rule write_geopackage:
        """Put the polygons, strata and tows in one file for GIS tools."""
        input:
            shapes=rules.region.output.shapes,
            areas=rules.region.output.areas,
            strata=rules.region.output.strata,
            densities=expand(rules.clean.output.densities, year=CONFIG.surveyed_years) if CONFIG.survey else [],
        output:
            folder=directory(GEOPACKAGE),
        log:
            LOGS / "write_geopackage.log",
        conda:
            ENVS / "core.yaml"
        params:
            step(
                "report.steps.write_layers",
                WritingLayers(
                    projection=CONFIG.region.projection,
                    units=(
                        {name: each.unit for name, each in CONFIG.survey.categories.items()} if CONFIG.survey else {}
                    ),
                    simulated=SIMULATED,
                ),
            ),
        shell:
            RUN_STEP
