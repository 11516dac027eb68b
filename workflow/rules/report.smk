rule write_report:
    """Draw the figures and write the report."""
    input:
        biomass=staged("biomass"),
        advice=staged("advice"),
        models=[],
        outlines=rules.region.output.outlines if CONFIG.biomass else [],
        comparison=COMPARISON,
    output:
        folder=directory(staged("report")),
    log:
        LOGS / "write_report.log",
    conda:
        ENVS / "core.yaml"
    params:
        step(
            "report",
            name=CONFIG.name,
            simulated=bool(CONFIG.simulation),
            credit=CONFIG.credit,
            category=CONFIG.biomass and CONFIG.biomass.category,
            polygon=CONFIG.biomass and CONFIG.biomass.polygon,
            estimator=CONFIG.biomass and CONFIG.biomass.kriging.estimator,
            reference_points=CONFIG.advice
            and CONFIG.advice.model_dump(include={"blim_t", "busr_t", "flim", "harvest_rule"}),
        ),
    shell:
        RUN_STEP
