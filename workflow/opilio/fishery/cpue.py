"""Catch rates standardised by the weighted mixed model of Baker et al. 2021."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from opilio.fishery.cells import Grid
from opilio.fishery.ledger import Ledger
from opilio.fishery.parameters import parameter_table
from opilio.fishery.ratios import lognormal_interval
from opilio.fishery.records import with_catch_and_effort
from opilio.fishery.season_model import SeasonModel, Standardised, faults_of_soak
from opilio.mixed.linear import fit_linear


def standardise_cpue(
    records: pd.DataFrame,
    grid: Grid,
    ledger: Ledger,
    *,
    min_years: int,
    omit_months: Collection[int],
    use_soak: bool,
    max_soak_days: float,
    at_reference: bool,
    add_residual_variance: bool,
) -> Standardised:
    """The square root of each record's catch rate is weighted by the number of years in which its cell was fished."""
    use_soak = use_soak and records.soak_h.notna().any()
    faults = {
        "no_catch_or_traps": ~with_catch_and_effort(records),
        "zero_catch": records.catch_kg == 0,
        "omitted_month": records.date.dt.month.isin(omit_months),
    } | (faults_of_soak(records, max_soak_days) if use_soak else {})
    used = ledger.keep_divisions(ledger.keep(records, faults), min_years)
    weights = grid.years_fished(records)[used.index].to_numpy()
    model = SeasonModel.of(used, use_soak)
    fit = fit_linear(model.design, np.sqrt(used.catch_kg / used.traps).to_numpy(), weights)
    ledger.count("used", len(used))

    root, equal = model.linear_predictor(fit, at_reference).clip(min=0), np.ones(len(used))
    predicted = root**2 + add_residual_variance * fit.residual_variance / weights
    estimate, se = model.yearly_means(predicted, equal), model.yearly_errors(fit, 2 * root, equal, at_reference)
    others = {"sd_residual": np.sqrt(fit.residual_variance)} | {f"mean_{name}": x for name, x in model.means.items()}
    return Standardised(
        model.years.assign(**lognormal_interval(estimate, se), unit="kg/trap"),
        parameter_table(fit, model.scales, others),
        pd.Series(predicted, used.index),
        fit,
    )
