from opilio.stages.depletion.settings import (
    FittingDepletion,
    GatheringDepletion,
    GriddingRecords,
    PresentingDepletion,
    ReadingGridded,
    SelftestingDepletion,
)
from opilio.stages.logbooks.confidentiality import FEWEST_VESSELS

DEPLETION = CONFIG.depletion
DEPLETION_DATA = WORK / "depletion/data"
DEPLETION_DESCRIPTION = WORK / "depletion/description"
DEPLETION_SIMULATED = SIMULATED or bool(DEPLETION.gridded and DEPLETION.gridded.simulated)
DEPLETION_VESSELS = CONFIG.logbooks.min_vessels if CONFIG.logbooks else FEWEST_VESSELS
DEPLETION_FIT = {"model": DEPLETION.model, "fewest_cell_weeks": DEPLETION.fewest_cell_weeks}

if DEPLETION.gridded:

    rule read_gridded:
        """Read the cells, neighbours, cell-weeks and tows of a fishery that is already on a grid."""
        input:
            cells=data(DEPLETION.gridded.cells),
            neighbours=data(DEPLETION.gridded.neighbours),
            logbook=data(DEPLETION.gridded.logbook),
            survey=data(DEPLETION.gridded.survey),
        output:
            data=directory(DEPLETION_DATA),
            description=directory(DEPLETION_DESCRIPTION),
        log:
            LOGS / "read_gridded.log",
        conda:
            ENVS / "core.yaml"
        params:
            step(
                "stages.depletion.read.take_gridded",
                ReadingGridded(
                    incomplete_records=DEPLETION.incomplete_records,
                    own_survey_week=DEPLETION.model.own_survey_week,
                    min_vessels=DEPLETION_VESSELS,
                    **READING_YEARS,
                ),
            ),
        shell:
            RUN_STEP

else:

    rule grid_fishery:
        """Lay the cells, put the logbooks and the survey in them, and account for every record."""
        input:
            records=rules.read_logbooks.output.records,
            densities=expand(rules.clean.output.densities, year=CONFIG.surveyed_years),
            shapes=rules.region.output.shapes,
            areas=rules.region.output.areas,
            outlines=rules.region.output.outlines,
        output:
            data=directory(DEPLETION_DATA),
            description=directory(DEPLETION_DESCRIPTION),
        log:
            LOGS / "grid_fishery.log",
        conda:
            ENVS / "core.yaml"
        params:
            step(
                "stages.depletion.read.grid_records",
                GriddingRecords(
                    projection=CONFIG.region.projection,
                    grid=DEPLETION.grid,
                    polygon=DEPLETION.polygon(CONFIG),
                    category=DEPLETION.survey_category,
                    tow_area_km2=DEPLETION.model.tow_area_km2,
                    incomplete_records=DEPLETION.incomplete_records,
                    min_vessels=DEPLETION_VESSELS,
                ),
            ),
        shell:
            RUN_STEP


READ_FIRST.append(DEPLETION_DATA)


rule fit_depletion:
    """Fit the spatial depletion model."""
    input:
        data=DEPLETION_DATA,
        after=ancient(INPUTS_READ),
    output:
        fit=directory(WORK / "depletion/fits/base"),
    log:
        LOGS / "fit_depletion.log",
    priority: 2
    conda:
        ENVS / "jax.yaml"
    params:
        step("stages.depletion.steps.fit.fit_base", FittingDepletion(**DEPLETION_FIT)),
    shell:
        RUN_STEP


rule gather_depletion:
    """Write the fit's tables and map, Leslie's and DeLury's estimates, and the account of the catch."""
    input:
        fit=rules.fit_depletion.output.fit,
        description=DEPLETION_DESCRIPTION,
        biomass=staged("biomass"),
        quality=[] if DEPLETION.gridded else rules.read_logbooks.output.quality,
        shapes=[] if DEPLETION.gridded else rules.region.output.shapes,
    output:
        folder=directory(staged("depletion")),
    log:
        LOGS / "gather_depletion.log",
    conda:
        ENVS / "core.yaml"
    params:
        step(
            "stages.depletion.steps.gather.gather",
            GatheringDepletion(
                model=DEPLETION.model,
                seasons=DEPLETION.seasons,
                incomplete_records=DEPLETION.incomplete_records,
                polygon=DEPLETION.polygon(CONFIG),
                categories=[CONFIG.biomass.category, DEPLETION.survey_category] if CONFIG.biomass else [],
                projection=CONFIG.region and CONFIG.region.projection,
                simulated=DEPLETION_SIMULATED,
            ),
        ),
    shell:
        RUN_STEP


rule present_depletion:
    """Draw the depletion figures and write their section of the report."""
    input:
        stage=rules.gather_depletion.output.folder,
        fit=rules.fit_depletion.output.fit,
        description=DEPLETION_DESCRIPTION,
        outlines=rules.region.output.outlines if CONFIG.region else [],
    output:
        folder=directory(presented("depletion")),
    log:
        LOGS / "present_depletion.log",
    conda:
        ENVS / "core.yaml"
    params:
        step(
            "stages.depletion.section.present_model",
            PresentingDepletion(
                model=DEPLETION.model,
                polygon=DEPLETION.polygon(CONFIG),
                min_vessels=DEPLETION_VESSELS,
                simulated=DEPLETION_SIMULATED,
                labels=CONFIG.labels,
            ),
        ),
    shell:
        RUN_STEP


rule selftest_depletion:
    """Simulate fisheries and surveys from the fit, and fit them again."""
    input:
        data=DEPLETION_DATA,
        fit=rules.fit_depletion.output.fit,
    output:
        replicates=selftest_batch("depletion"),
    log:
        LOGS / "selftest_depletion/{batch}.log",
    conda:
        ENVS / "jax.yaml"
    params:
        step(
            "stages.depletion.steps.fit.run_selftest",
            SelftestingDepletion(**DEPLETION_FIT, **SELFTESTING),
        ),
    shell:
        RUN_STEP


include: "sensitivity.smk"
