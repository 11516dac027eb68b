from opilio.base.settings import Presenting
from opilio.stages.depletion.settings import GatheringSensitivity, RefittingDepletion

FORMULATIONS = DEPLETION.alternatives()


rule fit_formulation:
    """Fit the depletion model with another mortality, saturation or density dependence."""
    input:
        data=DEPLETION_DATA,
        base=rules.fit_depletion.output.fit,
    output:
        fit=directory(WORK / "depletion/formulations/{model}"),
    log:
        LOGS / "fit_formulation/{model}.log",
    conda:
        ENVS / "jax.yaml"
    params:
        step(
            "stages.depletion.steps.fit.refit",
            RefittingDepletion(models=FORMULATIONS, fewest_cell_weeks=DEPLETION.fewest_cell_weeks),
        ),
    shell:
        RUN_STEP


rule fit_retrospective:
    """Fit the depletion model without its last years."""
    input:
        data=DEPLETION_DATA,
        base=rules.fit_depletion.output.fit,
    output:
        fit=directory(WORK / "depletion/peels/{peel}"),
    log:
        LOGS / "fit_retrospective/{peel}.log",
    conda:
        ENVS / "jax.yaml"
    params:
        step(
            "stages.depletion.steps.fit.refit",
            RefittingDepletion(models={"base": DEPLETION.model}, fewest_cell_weeks=DEPLETION.fewest_cell_weeks),
        ),
    shell:
        RUN_STEP


rule gather_sensitivity:
    """Compare the formulations by AIC, and the retrospective fits by Mohn's rho."""
    input:
        base=rules.fit_depletion.output.fit,
        fits=expand(rules.fit_formulation.output.fit, model=list(FORMULATIONS)),
        peels=expand(rules.fit_retrospective.output.fit, peel=range(1, DEPLETION.sensitivity.retrospective_years)),
    output:
        folder=directory(staged("sensitivity")),
    log:
        LOGS / "gather_sensitivity.log",
    conda:
        ENVS / "core.yaml"
    params:
        step(
            "stages.depletion.steps.gather.gather_sensitivity",
            GatheringSensitivity(
                models={"base": DEPLETION.model, **FORMULATIONS},
                largest_mohns_rho=DEPLETION.sensitivity.largest_mohns_rho,
            ),
        ),
    shell:
        RUN_STEP


rule present_sensitivity:
    """Draw the formulations and the retrospective fits, and write their section of the report."""
    input:
        stage=rules.gather_sensitivity.output.folder,
    output:
        folder=directory(presented("sensitivity")),
    log:
        LOGS / "present_sensitivity.log",
    conda:
        ENVS / "core.yaml"
    params:
        step(
            "stages.depletion.section.present_sensitivity",
            Presenting(simulated=DEPLETION_SIMULATED, labels=CONFIG.labels),
        ),
    shell:
        RUN_STEP
