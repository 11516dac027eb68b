from opilio.base.settings import NoSettings, Presenting

if CONFIG.selftested:

    rule gather_selftest:
        """Join every stage's refits into bias and coverage."""
        input:
            batches=expand([selftest_batch(stage) for stage in CONFIG.selftested], batch=range(CONFIG.selftest.batches)),
        output:
            folder=directory(staged("selftest")),
        log:
            LOGS / "selftest/gather.log",
        conda:
            ENVS / "core.yaml"
        params:
            step("stages.selftest.steps.run", NoSettings()),
        shell:
            RUN_STEP

    rule present_selftest:
        """Draw the self-test, whose data is always simulated."""
        input:
            stage=staged("selftest"),
        output:
            folder=directory(presented("selftest")),
        log:
            LOGS / "selftest/present.log",
        conda:
            ENVS / "core.yaml"
        params:
            step("stages.selftest.section.run", Presenting(simulated=True, labels=CONFIG.labels)),
        shell:
            RUN_STEP
