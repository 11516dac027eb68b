"""Simulated data for each of the fishery's mixed models, shared with the benchmark that asks lme4 for its answers."""

import numpy as np
import pandas as pd
from scipy.special import expit

from opilio.numerics.mixed import Design, fit_binomial, fit_linear


def cases(records=3000, groups=30):
    """By model: group, covariates x1 and x2, response y, and weight (the trials, for discards)."""
    rng = np.random.default_rng(1)

    def draw(rows, fixed, sd, correlation):
        group = np.r_[np.arange(groups), rng.choice(groups, rows - groups, p=rng.dirichlet(np.full(groups, 2)))]
        x1, x2 = rng.normal(size=rows) + rng.normal(0, 0.5, groups)[group], rng.normal(size=rows)
        first, second = rng.normal(size=(2, groups))[:, group]
        slope = sd[1] * (correlation * first + np.sqrt(1 - correlation**2) * second)
        linear = fixed[0] + sd[0] * first + (fixed[1] + slope) * x1 + fixed[2] * x2
        return pd.DataFrame({"group": group, "x1": x1, "x2": x2, "y": linear})

    def noisy(rows, sd, weight):
        return rows.assign(y=rows.y + rng.normal(0, sd, len(rows)) / np.sqrt(weight), weight=weight)

    periods = noisy(draw(15 * groups, [2.5, -0.3, 0], [0.4, 0.08], 0.3), 0.1, 1).drop(columns="x2")
    samples = draw(records // 10 + 20 * groups, [-1.7, 0.3, -0.1], [0.5, 0.2], 0.4)
    trials = rng.integers(5, 200, len(samples))
    return {
        "cpue": noisy(draw(records, [3.5, -0.25, 0.08], [0.7, 0.2], -0.4), 2, rng.integers(1, 21, records)),
        "delury": periods,
        "delury_random_slope": periods,
        "discards": samples.assign(y=rng.binomial(trials, expit(samples.y)), weight=trials),
    }


def fitted(model, rows):
    covariates = np.column_stack([np.ones(len(rows)), rows.filter(like="x")])
    design = Design(covariates, rows.group.to_numpy(), random_terms=1 if model == "delury" else 2)
    fit = fit_binomial if model == "discards" else fit_linear
    return fit(design, rows.y.to_numpy(float), rows.weight.to_numpy(float))


def gaps(model, fit, lme4):
    """The largest differences from lme4: of fixed effects in its standard errors; of variances and errors, relative."""
    fixed, variances = (lme4[(lme4.model == model) & (lme4.kind == kind)] for kind in ("fixed", "variance"))
    ours = np.r_[np.diag(fit.random_covariance), [] if model == "discards" else fit.residual_variance]
    return {
        "fixed": np.abs((fit.fixed - fixed.estimate) / fixed.se).max(),
        "variances": np.abs(ours / variances.estimate - 1).max(),
        "errors": np.abs(fit.fixed_se / fixed.se - 1).max(),
    }
