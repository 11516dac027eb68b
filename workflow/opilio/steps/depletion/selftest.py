"""Simulate fisheries and surveys from the depletion model, also with a trawl that it does not expect, and refit."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.stats import norm
from threadpoolctl import threadpool_limits

from opilio.depletion.fit import find_optimum, fit_depletion
from opilio.depletion.records import DepletionFit, Formulation, GriddedData, SizeLimits
from opilio.depletion.simulation import simulate, with_varying_survey_catchability
from opilio.errors import InputError
from opilio.io.write import write_table
from opilio.steps.depletion.stored import formulation_of, load_data, load_fit, size_limits
from opilio.steps.job import Job

ESTIMATES = {"": "initial_t", "_bias_corrected": "initial_bias_corrected_t"}
QUANTILES = {"estimate": 0.5, "lower_50": 0.25, "upper_50": 0.75, "lower_95": 0.025, "upper_95": 0.975}


def run(job: Job) -> None:
    selftest, formulation = job.settings["selftest"], formulation_of(job.settings["model"])
    data, base, limits = load_data(job.input("data")), load_fit(job.input("fit")), size_limits(job.settings)
    rows = []
    with threadpool_limits(1):
        fitted = find_optimum(data, replace(formulation, survey_error="tweedie"), base, limits=limits).laplace
        for replicate in range(int(job.settings["batch"]), selftest["model_replicates"], selftest["batches"]):
            job.progress(f"replicate {replicate + 1} of {selftest['model_replicates']}")
            random = np.random.default_rng([job.settings["seed"], replicate])
            simulated, truth_t = simulate(fitted, random)
            cases = {"": simulated, "survey_catchability_varies": with_varying_survey_catchability(simulated, random)}
            for broken_assumption, case in cases.items():
                for quantity, bounds in _final_biomass(case, formulation, base, limits):
                    rows.append(("depletion", quantity, replicate, truth_t.iloc[-1], *bounds, broken_assumption))
    table = pd.DataFrame(rows, columns=["stage", "quantity", "replicate", "truth", *QUANTILES, "broken_assumption"])
    write_table(table, job.output("replicates"))


def _final_biomass(
    data: GriddedData, model: Formulation, start: DepletionFit, limits: SizeLimits
) -> Iterator[tuple[str, np.ndarray]]:
    """The last year's only: the years of one replicate share their errors, and would overstate the evidence."""
    under_both_errors = [replace(model, survey_error="gaussian"), replace(model, survey_error="tweedie")]
    for formulation in [model] if model.patchy_tows else under_both_errors:
        last = _last_year(data, formulation, start, limits)
        spread = np.exp(norm.ppf(list(QUANTILES.values())) * last["initial_cv"])
        for suffix, column in ESTIMATES.items():
            yield f"initial_biomass_{formulation.survey_error}{suffix}", last[column] * spread


def _last_year(data: GriddedData, formulation: Formulation, start: DepletionFit, limits: SizeLimits) -> pd.Series:
    """Blank if the fit is refused or does not converge."""
    blank = pd.Series(np.nan, start.years.columns)
    try:
        fit = fit_depletion(data, formulation, start=start, limits=limits)
    except InputError:
        return blank
    converged = fit.checks.set_index("check").loc[["max_gradient", "hessian_min_eigenvalue"], "passed"].all()
    return fit.years.iloc[-1] if converged else blank
