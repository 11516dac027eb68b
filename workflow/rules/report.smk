from opilio.report.settings import ReadingOwnText, WritingAdvice, WritingLayers, WritingPages, WritingWorkbook

ANY_SIMULATED = SIMULATED or bool("depletion" in CONFIG.stages and DEPLETION_SIMULATED)
OWN_FILES = [path for name in CONFIG.advice_document.files for path in data(name)]


if OWN_FILES:

    rule read_advice_text:
        """Read the biologist's text and Word template."""
        input:
            own_files=OWN_FILES,
        output:
            read=WORK / "advice_text.read",
        log:
            LOGS / "read_advice_text.log",
        conda:
            ENVS / "core.yaml"
        params:
            step("report.advice.steps.read_own_files", ReadingOwnText(advice_document=CONFIG.advice_document)),
        shell:
            RUN_STEP

    READ_FIRST.append(rules.read_advice_text.output)


rule write_advice:
    """Write the advice for managers in English and in French, as a page and as a Word file."""
    input:
        stages=lambda wildcards: [staged(stage) for stage in stages_reported()],
        outlines=rules.region.output.outlines if CONFIG.biomass else [],
        own_files=OWN_FILES,
    output:
        folder=directory(ADVICE_DOCUMENT),
    log:
        LOGS / "write_advice.log",
    conda:
        ENVS / "core.yaml"
    params:
        step("report.advice.steps.write", WritingAdvice(config=WIRING.provenance.config, simulated=ANY_SIMULATED)),
    shell:
        RUN_STEP


rule write_report:
    """Write the technical report in English and in French."""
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
    priority: 1
    conda:
        ENVS / "core.yaml"
    params:
        step(
            "report.steps.write_tables",
            WritingWorkbook(most_rows=CONFIG.outputs.workbook_rows, simulated=ANY_SIMULATED),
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
