from opilio.stages.comparison.settings import PresentingComparison, plan_comparison

COMPARED = plan_comparison(CONFIG)


rule compare_estimates:
    """Put every method's biomass and harvest rate on one footing, and check each pair."""
    input:
        **{stage: staged(stage) for stage in CONFIG.builds_on("comparison")},
        landings=rules.yearly_tables.output.landings,
        areas=rules.region.output.areas,
        shapes=rules.region.output.shapes,
    output:
        folder=directory(staged("comparison")),
    log:
        LOGS / "compare_estimates.log",
    conda:
        ENVS / "core.yaml"
    params:
        step("stages.comparison.steps.run", COMPARED),
    shell:
        RUN_STEP


rule present_comparison:
    """Draw the estimates side by side and write their section of the report."""
    input:
        stage=rules.compare_estimates.output.folder,
    output:
        folder=directory(presented("comparison")),
    log:
        LOGS / "present_comparison.log",
    conda:
        ENVS / "core.yaml"
    params:
        step(
            "stages.comparison.section.run",
            PresentingComparison(
                plan=COMPARED,
                labels=CONFIG.labels,
                simulated=SIMULATED or bool("depletion" in COMPARED.methods and DEPLETION_SIMULATED),
            ),
        ),
    shell:
        RUN_STEP
