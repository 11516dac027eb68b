"""The sensitivity target's figures, and its section of the report."""

import pandas as pd

from opilio.figures.depletion_sensitivity import beta_label, formulations_chart, retrospective_chart, saturation_label
from opilio.figures.depletion_series import quantity_label
from opilio.io.write import read_own_table
from opilio.language import say
from opilio.report.section import ReportSection, ShownTable
from opilio.steps.job import Job
from opilio.steps.presenting import present


def run(job: Job) -> None:
    present(job, compose)


def compose(job: Job) -> ReportSection:
    models, years, retrospective, rho, not_fitted = (
        read_own_table(job.input("stage") / f"tables/depletion_{name}.csv")
        for name in ("models", "biomass", "retrospective", "mohns_rho", "not_fitted")
    )
    final = years[years.year == years.year.max()].drop(columns="year")
    ranked = models.merge(final, on="model").sort_values("aic", kind="stable")
    results, charts = [_best(ranked, years.year.max())], [formulations_chart(models, years)]
    tables = [_model_table(ranked, years.year.max())]
    if len(rho):
        initial = rho.set_index("quantity").loc["initial_t"]
        pattern = say(
            "Mohn's ρ for biomass on 1 January is {rho:.3f}, over {peels:.0f} shorter fits. Above zero, a year's "
            "estimate tends to be lowered as later years are added.",
            rho=initial.rho,
            peels=initial.peels,
        )
        results.append(pattern)
        charts.append(retrospective_chart(retrospective, rho.set_index("quantity").rho))
        rows = {say("Series"): rho.quantity.map(quantity_label), say("Mohn's ρ"): rho.rho.round(4)}
        tables.append(ShownTable(say("Retrospective pattern of the depletion model"), pd.DataFrame(rows)))
    method = say(
        "The model is fitted again with each combination of natural mortality, saturation and density dependence, "
        "and with its last years removed one at a time. Mohn's ρ is the mean relative difference between a shorter "
        "fit's final year and the full fit's estimate of that year."
    )
    left_out = [
        say("{count} fits could not be made. depletion_not_fitted.csv says which, and why.", count=len(not_fitted))
    ]
    title = say("Sensitivity of the depletion model")
    return ReportSection(title, results, [method], charts, tables, left_out if len(not_fitted) else [])


def _best(ranked: pd.DataFrame, year: int) -> str:
    best = ranked.iloc[0]
    return say(
        "Of {count} formulations, the lowest AIC has M = {mortality:g}, {saturation} and {beta}; the base model's is "
        "{delta:,.1f} higher. Biomass on 1 January {year} ranges from {low:,.0f} to {high:,.0f} t among them.",
        count=len(ranked),
        mortality=best.natural_mortality,
        saturation=saturation_label(best.saturation),
        beta=beta_label(best.density_dependence),
        delta=ranked.set_index("model").delta_aic["base"],
        year=year,
        low=ranked.initial_t.min(),
        high=ranked.initial_t.max(),
    )


def _model_table(ranked: pd.DataFrame, year: int) -> ShownTable:
    rows = {
        "M": ranked.natural_mortality,
        say("Saturation"): ranked.saturation.map(saturation_label),
        say("Density dependence"): ranked.density_dependence.map(beta_label),
        say("Negative log-likelihood"): ranked.nll.round(2),
        "ΔAIC": ranked.delta_aic.round(1),
        quantity_label("initial_t"): ranked.initial_t.round(),
        quantity_label("harvest_rate"): ranked.harvest_rate.round(3),
        say("Checks of the fit"): ranked.checks_passed.map({True: say("all passed"), False: say("not all passed")}),
    }
    return ShownTable(say("The formulations by AIC, with their estimates for {year}", year=year), pd.DataFrame(rows))
