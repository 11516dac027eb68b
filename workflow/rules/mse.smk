from opilio.stages.mse.settings import PresentingTrial, Simulating, Summarising, Trial

TRIAL = Trial.of(CONFIG)


rule simulate_mse:
    """Run every harvest rule under every scenario, for one batch of the replicates."""
    input:
        population=staged("population"),
    output:
        folder=directory(WORK / "mse/{batch}"),
    log:
        LOGS / "simulate_mse/{batch}.log",
    conda:
        ENVS / "core.yaml"
    params:
        step("stages.mse.steps.simulate", Simulating(trial=TRIAL, jobs=CONFIG.mse.jobs)),
    shell:
        RUN_STEP


rule summarise_mse:
    """Join the replicates into each rule's catch and risks."""
    input:
        population=staged("population"),
        batches=expand(rules.simulate_mse.output.folder, batch=range(CONFIG.mse.jobs)),
    output:
        folder=directory(staged("mse")),
    log:
        LOGS / "summarise_mse.log",
    conda:
        ENVS / "core.yaml"
    params:
        step("stages.mse.steps.summarise", Summarising(trial=TRIAL)),
    shell:
        RUN_STEP


rule present_mse:
    """Draw catch against risk and the sample paths, and write their section of the report."""
    input:
        stage=staged("mse"),
    output:
        folder=directory(presented("mse")),
    log:
        LOGS / "present_mse.log",
    conda:
        ENVS / "core.yaml"
    params:
        step("stages.mse.section.run", PresentingTrial.of(CONFIG, PRESENTING)),
    shell:
        RUN_STEP
