"""Fit the configured model, other formulations, fewer years, and simulated fisheries."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.stats import norm
from threadpoolctl import threadpool_limits

from opilio.base.errors import InputError
from opilio.base.job import Job
from opilio.files.limits import limit
from opilio.files.write import write_table
from opilio.stages.depletion.comparisons import ending_in
from opilio.stages.depletion.fit import find_optimum, fit_depletion
from opilio.stages.depletion.formulation import Formulation
from opilio.stages.depletion.outputs import LEAST_EIGENVALUE, MAX_GRADIENT
from opilio.stages.depletion.records import DepletionFit, GriddedData, SizeLimits
from opilio.stages.depletion.settings import FittingDepletion, RefittingDepletion, SelftestingDepletion
from opilio.stages.depletion.simulation import simulate, with_varying_survey_catchability
from opilio.stages.depletion.steps.stored import load_data, load_fit, save

# The walks in density and catchability need two steps to have a variance.
_FEWEST_YEARS = 3
_ESTIMATES = {"": "initial_t", "_bias_corrected": "initial_bias_corrected_t"}
_QUANTILES = {"estimate": 0.5, "lower_50": 0.25, "upper_50": 0.75, "lower_95": 0.025, "upper_95": 0.975}


def fit_base(job: Job[FittingDepletion]) -> None:
    data, formulation = load_data(job.input("data")), job.settings.model.formulation
    fit = fit_depletion(data, formulation, progress=job.progress, limits=_size_limits(job.settings.fewest_cell_weeks))
    save(vars(fit), job.output("fit"))


def refit(job: Job[RefittingDepletion]) -> None:
    """Another `model`, or `peel` fewer years, starting from the base fit. One that cannot be fitted stops no other."""
    data, peel = load_data(job.input("data")), int(job.wildcards.get("peel", 0))
    model, last_year = job.settings.models[job.wildcards.get("model", "base")], int(data.years[-1]) - peel
    try:
        if peel and last_year - data.years[0] + 1 < _FEWEST_YEARS:
            raise InputError(f"fewer than {_FEWEST_YEARS} years would be left")
        data = ending_in(data, last_year)
        if last_year not in {*data.logbook.year, *data.survey.year}:
            raise InputError(f"{last_year} has no data")
        base, limits = load_fit(job.input("base")), _size_limits(job.settings.fewest_cell_weeks)
        fit = fit_depletion(data, model.formulation, start=base, progress=job.progress, limits=limits)
    except InputError as refusal:
        job.progress(f"not fitted: {refusal}")
        save({"last_year": last_year, "refusal": str(refusal)}, job.output("fit"))
    else:
        save({"last_year": last_year, **vars(fit)}, job.output("fit"))


def run_selftest(job: Job[SelftestingDepletion]) -> None:
    selftest, formulation = job.settings.selftest, job.settings.model.formulation
    data, base, limits = (
        load_data(job.input("data")),
        load_fit(job.input("fit")),
        _size_limits(job.settings.fewest_cell_weeks),
    )
    rows = []
    with threadpool_limits(1):
        fitted = find_optimum(data, replace(formulation, survey_error="tweedie"), base, limits=limits).laplace
        for replicate in range(job.batch, selftest.model_replicates, selftest.batches):
            job.progress(f"replicate {replicate + 1} of {selftest.model_replicates}")
            random = np.random.default_rng([job.settings.seed, replicate])
            simulated, truth_t = simulate(fitted, random)
            cases = {"": simulated, "survey_catchability_varies": with_varying_survey_catchability(simulated, random)}
            for broken_assumption, case in cases.items():
                for quantity, bounds in _final_biomass(case, formulation, base, limits):
                    rows.append(("depletion", quantity, replicate, truth_t.iloc[-1], *bounds, broken_assumption))
    table = pd.DataFrame(rows, columns=["stage", "quantity", "replicate", "truth", *_QUANTILES, "broken_assumption"])
    write_table(table, job.output("replicates"))


def _size_limits(fewest_cell_weeks: int) -> SizeLimits:
    return SizeLimits(limit("depletion_fitted_cells"), limit("depletion_cell_years"), fewest_cell_weeks)


def _final_biomass(
    data: GriddedData, model: Formulation, start: DepletionFit, limits: SizeLimits
) -> Iterator[tuple[str, np.ndarray]]:
    """The last year's only: the years of one replicate share their errors, and would overstate the evidence."""
    under_both_errors = [replace(model, survey_error="gaussian"), replace(model, survey_error="tweedie")]
    for formulation in [model] if model.patchy_tows else under_both_errors:
        last = _last_year(data, formulation, start, limits)
        spread = np.exp(norm.ppf(list(_QUANTILES.values())) * last["initial_cv"])
        for suffix, column in _ESTIMATES.items():
            yield f"initial_biomass_{formulation.survey_error}{suffix}", last[column] * spread


def _last_year(data: GriddedData, formulation: Formulation, start: DepletionFit, limits: SizeLimits) -> pd.Series:
    """Blank if the fit is refused or does not converge."""
    blank = pd.Series(np.nan, start.years.columns)
    try:
        fit = fit_depletion(data, formulation, start=start, limits=limits)
    except InputError:
        return blank
    converged = fit.checks.set_index("check").loc[[MAX_GRADIENT.name, LEAST_EIGENVALUE.name], "passed"].all()
    return fit.years.iloc[-1] if converged else blank
