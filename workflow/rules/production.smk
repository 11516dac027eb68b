from opilio.stages.production.settings import (
    FittingProduction,
    PresentingProduction,
    ReadingSeries,
    SelftestingProduction,
)

# A fit takes the series from a table, so must not rerun when the user's file is only renamed.
PRODUCTION = CONFIG.production.model_copy(update={"series": None})


rule production_series:
    """Read and check each stock's indices and landings: the user's own, or the kriged ones."""
    input:
        series=data(CONFIG.production.series),
        biomass=[] if CONFIG.production.series else staged("biomass"),
        landings=[] if CONFIG.production.series else rules.yearly_tables.output.landings,
    output:
        table=WORK / "production_series.csv",
    log:
        LOGS / "production_series.log",
    conda:
        ENVS / "core.yaml"
    params:
        step(
            "stages.production.read.run",
            ReadingSeries(
                production=PRODUCTION,
                stock=CONFIG.name,
                polygon=CONFIG.biomass and CONFIG.biomass.polygon,
                **READING_YEARS,
            ),
        ),
    shell:
        RUN_STEP


if CONFIG.production.series:
    READ_FIRST.append(rules.production_series.output)


rule fit_production:
    """Fit the production model to each stock, with projections, advice and retrospectives."""
    input:
        table=rules.production_series.output.table,
        after=ancient(INPUTS_READ),
    output:
        folder=directory(staged("production")),
    log:
        LOGS / "fit_production.log",
    priority: 3
    conda:
        ENVS / "bayes.yaml"
    threads: max(1, min(4, workflow.cores // 2))
    params:
        step(
            "stages.production.steps.fit_production",
            FittingProduction(production=PRODUCTION, seed=CONFIG.seed, hindcast_fits=CONFIG.outputs.hindcast_fits),
        ),
    shell:
        RUN_STEP


rule present_production:
    """Draw the production figures and write their section of the report."""
    input:
        stage=rules.fit_production.output.folder,
        table=rules.production_series.output.table,
    output:
        folder=directory(presented("production")),
    log:
        LOGS / "present_production.log",
    conda:
        ENVS / "core.yaml"
    params:
        step(
            "stages.production.section.run",
            PresentingProduction(production=PRODUCTION, **PRESENTING),
        ),
    shell:
        RUN_STEP


rule selftest_production:
    """Refit the production model to one batch of simulated stocks."""
    input:
        stage=rules.fit_production.output.folder,
        table=rules.production_series.output.table,
    output:
        replicates=selftest_batch("production"),
    log:
        LOGS / "selftest_production/{batch}.log",
    conda:
        ENVS / "bayes.yaml"
    params:
        step(
            "stages.production.steps.run_selftest",
            SelftestingProduction(production=PRODUCTION, **SELFTESTING),
        ),
    shell:
        RUN_STEP
