"""The share of the catch discarded, standardised by the binomial mixed model of Baker et al. 2021."""

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from opilio.fishery.ledger import Ledger
from opilio.fishery.parameters import parameter_table
from opilio.fishery.ratios import Z_95, ratio_of_totals
from opilio.fishery.records import DIVISION_YEAR
from opilio.fishery.season_model import SeasonModel, Standardised, faults_of_soak
from opilio.mixed.binomial import fit_binomial
from opilio.mixed.design import Design
from opilio.mixed.effects import MixedFit


def standardise_discards(
    samples: pd.DataFrame,
    ledger: Ledger,
    *,
    min_years: int,
    use_soak: bool,
    max_soak_days: float,
    at_reference: bool,
    allow_overdispersion: bool,
    max_dispersion: float,
) -> Standardised:
    """Each kilogram caught is a trial. With overdispersion, a trial is as many kilograms as the dispersion."""
    use_soak = use_soak and samples.soak_h.notna().any()
    samples = samples.assign(caught_kg=samples.kept_kg + samples.discarded_kg)
    faults = {"no_weights": samples.caught_kg.isna(), "zero_catch": samples.caught_kg == 0}
    faults |= faults_of_soak(samples, max_soak_days) if use_soak else {}
    used = ledger.keep_divisions(ledger.keep(samples, faults), min_years)
    discarded_kg, caught_kg = used.discarded_kg.to_numpy(), used.caught_kg.to_numpy()
    model = SeasonModel.of(used, use_soak)
    fit = fit_binomial(model.design, discarded_kg, caught_kg)
    dispersion = _dispersion(model.design, fit, discarded_kg, caught_kg)
    if not allow_overdispersion:
        ledger.at_most("dispersion", dispersion, max_dispersion)
    elif dispersion > 1:
        fit = fit_binomial(model.design, discarded_kg / dispersion, caught_kg / dispersion)
    ledger.count("used", len(used))

    predicted = expit(model.linear_predictor(fit, at_reference))
    weights = caught_kg * used.weight.to_numpy()
    means = ratio_of_totals(used.assign(part=predicted * weights, whole=weights), DIVISION_YEAR, "part", "whole")
    estimate = means.ratio.reset_index(drop=True)
    # Other sets could have been sampled, on other days and in other areas: that error adds to the model's.
    model_se = model.yearly_errors(fit, predicted * (1 - predicted), weights, at_reference)
    se = np.hypot(model_se, means.se.fillna(0).to_numpy())
    margin = Z_95 * se / (estimate * (1 - estimate))
    yearly = model.years.assign(
        estimate=estimate,
        se=se,
        lower=expit(logit(estimate) - margin),
        upper=expit(logit(estimate) + margin),
        observed=model.yearly_means(discarded_kg / caught_kg, caught_kg),
    )
    others = {"dispersion": dispersion} | {f"mean_{name}": mean for name, mean in model.means.items()}
    return Standardised(yearly, parameter_table(fit, model.scales, others), pd.Series(predicted, used.index), fit)


def _dispersion(design: Design, fit: MixedFit, successes: np.ndarray, trials: np.ndarray) -> float:
    """Pearson's χ² over the degrees of freedom that the fixed and the shrunken random effects leave."""
    fitted = expit(design.predict(fit.coefficients))
    variance = (trials * fitted * (1 - fitted)).clip(min=1e-12)
    spent = len(fit.fixed) + np.trace(fit.elimination.absorption, axis1=1, axis2=2).sum()
    return ((successes - trials * fitted) ** 2 / variance).sum() / (len(trials) - spent)
