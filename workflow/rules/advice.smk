rule advise:
    """Give each fishing year its status and quota."""
    input:
        biomass=[] if CONFIG.advice.series else staged("biomass"),
        series=rules.yearly_tables.output.series,
        landings=rules.yearly_tables.output.landings,
        after=ancient(INPUTS_READ),
    output:
        folder=directory(staged("advice")),
    log:
        LOGS / "advise.log",
    conda:
        ENVS / "core.yaml"
    params:
        step(
            "advice.quota", advice=CONFIG.advice, stock=CONFIG.name, polygon=CONFIG.biomass and CONFIG.biomass.polygon
        ),
    shell:
        RUN_STEP
