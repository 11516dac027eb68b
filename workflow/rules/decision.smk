from opilio.stages.decision.settings import Deciding, PresentingDecision, chosen_forecast


rule decide:
    """Give the risks of each catch in the coming fishery, under each scenario."""
    input:
        **{stage: staged(stage) for stage in CONFIG.builds_on("decision")},
        scenario_tables=ADVICE_TABLES if HARVEST_RULE else [],
    output:
        folder=directory(staged("decision")),
    log:
        LOGS / "decide.log",
    conda:
        ENVS / "core.yaml"
    params:
        step(
            "stages.decision.steps.run",
            Deciding(
                reference_points=CONFIG.recruitment.reference_points(CONFIG),
                harvest_rule=HARVEST_RULE,
                forecast=chosen_forecast(CONFIG),
                scenarios=SCENARIOS,
                catches_t=CONFIG.advice.catches_t if HARVEST_RULE else [],
                decided_quotas_t=CONFIG.recruitment.quotas_t,
                seed=CONFIG.seed,
            ),
        ),
    shell:
        RUN_STEP


rule present_decision:
    """Draw the risks and what they rest on, and write their section of the report."""
    input:
        stage=rules.decide.output.folder,
    output:
        folder=directory(presented("decision")),
    log:
        LOGS / "present_decision.log",
    conda:
        ENVS / "core.yaml"
    params:
        step(
            "stages.decision.section.run",
            PresentingDecision(stock=CONFIG.name, forecast=chosen_forecast(CONFIG), scenarios=SCENARIOS, **PRESENTING),
        ),
    shell:
        RUN_STEP
