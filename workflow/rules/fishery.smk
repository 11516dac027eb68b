from opilio.stages.fishery.settings import (
    AssessingFishery,
    Delury,
    PresentingFishery,
    ReadingFishery,
    SelftestingFishery,
)
from opilio.stages.logbooks.confidentiality import FEWEST_VESSELS

FISHERY = CONFIG.fishery
# The division of records that name none.
WHOLE_STOCK = CONFIG.biomass.polygon if CONFIG.biomass else CONFIG.name
FISHERY_VESSELS = CONFIG.logbooks.min_vessels if CONFIG.logbooks else FEWEST_VESSELS


rule read_fishery:
    """Read the at-sea samples and the fishery's yearly tables."""
    input:
        statistics=data(FISHERY.statistics and FISHERY.statistics.file),
        landings=data(FISHERY.landings),
        surveys=data(FISHERY.exploitation and FISHERY.exploitation.series),
        samples=data(FISHERY.at_sea and FISHERY.at_sea.file),
        bycatch=data(FISHERY.at_sea and FISHERY.at_sea.bycatch),
        measured_crabs=data(FISHERY.at_sea and FISHERY.at_sea.measured_crabs),
    output:
        folder=directory(WORK / "fishery"),
    log:
        LOGS / "read_fishery.log",
    conda:
        ENVS / "core.yaml"
    params:
        step(
            "stages.fishery.read.run",
            ReadingFishery(statistics=FISHERY.statistics, at_sea=FISHERY.at_sea, stock=WHOLE_STOCK, **READING_YEARS),
        ),
    shell:
        RUN_STEP


READ_FIRST.append(rules.read_fishery.output)


rule assess_fishery:
    """Total the fishery's landings, effort and discards, and fit its mixed models."""
    input:
        given=rules.read_fishery.output.folder,
        logbooks=rules.read_logbooks.output.records if CONFIG.logbooks else [],
        # The depletion stage publishes this account when it runs.
        quality=rules.read_logbooks.output.quality if CONFIG.logbooks and not staged("depletion") else [],
        biomass=staged("biomass") if CONFIG.builds_on("fishery") else [],
        after=ancient(INPUTS_READ),
    output:
        folder=directory(staged("fishery")),
    log:
        LOGS / "assess_fishery.log",
    conda:
        ENVS / "core.yaml"
    params:
        step(
            "stages.fishery.steps.assess.assess",
            AssessingFishery(
                fishery=FISHERY,
                stock=WHOLE_STOCK,
                category=FISHERY.exploitation
                and (FISHERY.exploitation.category or CONFIG.biomass and CONFIG.biomass.category),
                min_vessels=FISHERY_VESSELS,
                simulated=SIMULATED,
            ),
        ),
    shell:
        RUN_STEP


rule present_fishery:
    """Draw the fishery's figures and write its section of the report."""
    input:
        stage=rules.assess_fishery.output.folder,
        outlines=rules.region.output.outlines if CONFIG.region else [],
    output:
        folder=directory(presented("fishery")),
    log:
        LOGS / "present_fishery.log",
    conda:
        ENVS / "core.yaml"
    params:
        step(
            "stages.fishery.section.run",
            PresentingFishery(
                fishery=FISHERY,
                min_vessels=FISHERY_VESSELS,
                projection=CONFIG.region and CONFIG.region.projection,
                **PRESENTING,
            ),
        ),
    shell:
        RUN_STEP


rule selftest_fishery:
    """Refit DeLury's model to one batch of simulated seasons, with and without hyperstability."""
    input:
        stage=rules.assess_fishery.output.folder,
    output:
        replicates=selftest_batch("fishery"),
    log:
        LOGS / "selftest_fishery/{batch}.log",
    conda:
        ENVS / "core.yaml"
    params:
        step(
            "stages.fishery.steps.assess.run_selftest",
            SelftestingFishery(delury=FISHERY.delury or Delury(), min_years=FISHERY.min_years, **SELFTESTING),
        ),
    shell:
        RUN_STEP
